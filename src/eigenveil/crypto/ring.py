"""Arrays over Z/2¹²⁸, held as two 64-bit words an entry.

A matrix product cuts each entry into six signed limbs of 22 bits. A product of two limbs is at most
2⁴², so a sum of 2,048 of them is exact in float64, and BLAS does the work: 21 products of limb
matrices, those whose weight lies below 2¹²⁸.
"""

import math
from collections.abc import Iterator, Sequence
from typing import Any, Self, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from eigenveil.crypto.generator import Generator

Words: TypeAlias = NDArray[np.uint64]
Shape: TypeAlias = tuple[int, ...]

BITS = 128
ENTRY_BYTES = BITS // 8
EXACT_TERMS = 2_048
_LIMBS = 6
_LIMB_BITS = 22
_HALF_WORD = 2**32 - 1
_STRIP_ENTRIES = 2**14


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
            return cls._signed(scaled.astype(np.int64))
        high = np.floor(np.abs(scaled) / 2.0**64)
        size = cls(np.stack([np.abs(scaled) - high * 2.0**64, high]).astype(np.uint64))
        return cls(np.where(scaled < 0, (-size).words, size.words))

    @classmethod
    def _signed(cls, integers: NDArray[np.int64]) -> Self:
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
        product = Ring.zeros((self.shape[0], other.shape[1]))
        part, total = np.empty(product.shape), np.empty(product.shape, np.int64)
        for start in range(0, self.shape[1], EXACT_TERMS):
            terms = slice(start, start + EXACT_TERMS)
            left, right = _limbs(self.words[:, :, terms]), _limbs(other.words[:, terms])
            for weight in range(_LIMBS):
                total.fill(0)
                for i in range(weight + 1):
                    np.matmul(left[i], right[weight - i], out=part)
                    np.add(total, part, out=total, dtype=np.int64, casting="unsafe")
                for rows in _strips(product.shape):
                    _accumulate(product.words[:, rows], total[rows], weight * _LIMB_BITS)
        return product


_LIMB_OFFSET = Ring.constant(sum(1 << (i * _LIMB_BITS + _LIMB_BITS - 1) for i in range(_LIMBS)))


def _strips(shape: Shape) -> Iterator[slice]:
    """Groups of rows small enough to stay in the processor's cache through several passes."""
    step = max(1, _STRIP_ENTRIES // shape[1])
    return (slice(start, start + step) for start in range(0, shape[0], step))


def _limbs(words: Words) -> NDArray[np.float64]:
    """Digits in [−2²¹, 2²¹): those of the entry with 2²¹ added to each, less 2²¹."""
    limbs = np.empty((_LIMBS, *words.shape[1:]))
    for rows in _strips(words.shape[1:]):
        low, high = (Ring(words[:, rows]) + _LIMB_OFFSET).words
        for i in range(_LIMBS):
            start = i * _LIMB_BITS
            digits = low >> start if start < 64 else high >> (start - 64)
            if start < 64 < start + _LIMB_BITS:
                digits |= high << (64 - start)
            digits &= 2**_LIMB_BITS - 1
            np.subtract(digits.view(np.int64), 2.0 ** (_LIMB_BITS - 1), out=limbs[i, rows])
    return limbs


def _accumulate(words: Words, integers: NDArray[np.int64], shift: int) -> None:
    """Add integers · 2^shift in place."""
    low, high = words
    if shift >= 64:
        high += integers.view(np.uint64) << (shift - 64)
        return
    added = integers.view(np.uint64) << shift
    low += added
    high += low < added
    high += (integers >> min(64 - shift, 63)).view(np.uint64)
