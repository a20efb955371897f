"""Arrays over Z/2¹²⁸, held as two 64-bit words an entry."""

import math
from collections.abc import Sequence
from typing import Any, Self, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from eigenveil.crypto import limbs
from eigenveil.crypto.generator import Generator
from eigenveil.crypto.integers import Integers

Words: TypeAlias = NDArray[np.uint64]
Shape: TypeAlias = tuple[int, ...]

BITS = 128
ENTRY_BYTES = BITS // 8
EXACT_TERMS = limbs.EXACT_TERMS
_HALF_WORD = 2**32 - 1


class Ring:
    """An immutable array of at least one dimension. `words[0]` is low and `words[1]` high."""

    __slots__ = ("words",)

    def __init__(self, words: Words) -> None:
        self.words = words

    @classmethod
    def zeros(cls, shape: Shape) -> Self:
        return cls(np.zeros((2, *shape), np.uint64))

    @classmethod
    def constant(cls, value: int) -> Self:
        """One entry, which broadcasts."""
        high, low = divmod(value % 2**BITS, 2**64)
        return cls(np.array([[low], [high]], np.uint64))

    @classmethod
    def random(cls, shape: Shape, random: Generator, label: str) -> Self:
        data = random.expand(label, ENTRY_BYTES * math.prod(shape))
        return cls(np.frombuffer(data, "<u8").reshape(2, *shape))

    @classmethod
    def encode(cls, values: ArrayLike, fraction: int) -> "Ring":
        """The nearest multiples of 2^−fraction."""
        scaled = np.rint(np.ldexp(np.atleast_1d(np.asarray(values, np.float64)), fraction))
        largest = np.abs(scaled).max(initial=0)
        if not largest < 2.0 ** (BITS - 1):
            raise OverflowError("a value does not fit the ring")
        if largest < 2.0**63:
            return cls.signed(scaled.astype(np.int64))
        high = np.floor(np.abs(scaled) / 2.0**64)
        size = cls(np.stack([np.abs(scaled) - high * 2.0**64, high]).astype(np.uint64))
        return cls(np.where(scaled < 0, (-size).words, size.words))

    @classmethod
    def signed(cls, integers: NDArray[np.int64]) -> Self:
        return cls(np.stack([integers, integers >> 63]).view(np.uint64))

    @classmethod
    def concatenate(cls, parts: Sequence["Ring"]) -> Self:
        """Join along the last axis."""
        return cls(np.concatenate([part.words for part in parts], axis=-1))

    def decode(self, fraction: int) -> NDArray[np.float64]:
        """The entries as signed fixed-point numbers."""
        low, high = self.words.view(np.int64)
        carried = high.astype(np.float64) + (low < 0)
        return np.asarray(np.ldexp(carried * 2.0**64 + low, -fraction))

    def integer(self) -> int:
        """The one entry, unsigned."""
        low, high = self.words.ravel().tolist()
        return int(low + (high << 64))

    def integers(self) -> Integers:
        """All the entries, signed."""
        words = self.words.reshape(2, -1)[::-1].T.astype(">u8")
        return Integers(words.tobytes(), ENTRY_BYTES, signed=True)

    @property
    def shape(self) -> Shape:
        return self.words.shape[1:]

    @property
    def T(self) -> "Ring":
        return Ring(self.words.swapaxes(1, 2))

    def reshape(self, *shape: int) -> "Ring":
        return Ring(self.words.reshape(2, *shape))

    def __getitem__(self, index: Any) -> "Ring":
        """Index the last axis."""
        if isinstance(index, slice):
            return Ring(self.words[..., index])
        return Ring(self.words.take(index, axis=-1))

    def placed(self, start: int, length: int) -> "Ring":
        """These entries from `start` on, among zeros, in a last axis of `length`."""
        words = np.zeros((*self.words.shape[:-1], length), np.uint64)
        words[..., start : start + self.shape[-1]] = self.words
        return Ring(words)

    def _aligned(self, other: "Ring") -> tuple[Words, Words]:
        a, b = self.words, other.words
        if a.ndim == b.ndim:
            return a, b
        rank = max(a.ndim, b.ndim)
        return (
            a.reshape(2, *[1] * (rank - a.ndim), *a.shape[1:]),
            b.reshape(2, *[1] * (rank - b.ndim), *b.shape[1:]),
        )

    def __add__(self, other: "Ring") -> "Ring":
        a, b = self._aligned(other)
        words = a + b
        words[1] += words[0] < a[0]
        return Ring(words)

    def __sub__(self, other: "Ring") -> "Ring":
        a, b = self._aligned(other)
        words = a - b
        words[1] -= a[0] < b[0]
        return Ring(words)

    def __neg__(self) -> "Ring":
        return Ring.constant(0) - self

    def __mul__(self, other: "Ring") -> "Ring":
        """Entry by entry."""
        a, b = self._aligned(other)
        a0, a1, b0, b1 = a[0] & _HALF_WORD, a[0] >> 32, b[0] & _HALF_WORD, b[0] >> 32
        middle = a1 * b0 + (a0 * b0 >> 32)
        other_middle = a0 * b1 + (middle & _HALF_WORD)
        words = a * b[0]
        words[1] += a[0] * b[1] + a1 * b1 + (middle >> 32) + (other_middle >> 32)
        return Ring(words)

    def __lshift__(self, bits: int) -> "Ring":
        words: Words = np.left_shift(self.words, bits)  # zero for shifts of 64 and more
        words[1] |= self.words[0] >> (64 - bits) if bits < 64 else self.words[0] << (bits - 64)
        return Ring(words)

    def __rshift__(self, bits: int) -> "Ring":
        """Of the entries as unsigned integers."""
        words: Words = np.right_shift(self.words, bits)
        words[0] |= self.words[1] << (64 - bits) if bits < 64 else self.words[1] >> (bits - 64)
        return Ring(words)

    def top_bits(self) -> NDArray[np.bool_]:
        return np.asarray(self.words[1].view(np.int64) < 0)

    def where(self, keep: NDArray[np.bool_]) -> "Ring":
        """Zero wherever `keep` is false."""
        return Ring(self.words * keep)

    def sum(self) -> "Ring":
        """The total of up to 2³² entries, as one entry."""
        low, high = self.words
        lower, upper = int((low & _HALF_WORD).sum()), int((low >> 32).sum())
        return Ring.constant(lower + (upper << 32) + (int(high.sum()) << 64))

    def __matmul__(self, other: "Ring") -> "Ring":
        return Ring(limbs.product(limbs.split(self.words), other.words))

    def times(self, factor: int) -> "Ring":
        return self * Ring.constant(factor)


class Factor:
    """A matrix that is cut into limbs once, for many products in which it stands on the left."""

    def __init__(self, matrix: Ring) -> None:
        """Entries that fit one signed word, as a party's own numbers do, take half the limbs."""
        low, high = matrix.words.view(np.int64)
        short = np.array_equal(low >> 63, high)
        self._limbs = limbs.split(matrix.words, 3 if short else limbs.COUNT)

    def __matmul__(self, other: Ring) -> Ring:
        return Ring(limbs.product(self._limbs, other.words))
