"""Shares of L·X for two parties, on packed Paillier. The turner holds L, and the solver the key.

X is the sum of their two shares, which are whole numbers of any size. The solver encrypts the rows
of his. The turner raises them to L's entries, adds L times her own share and a mask, and sends them
back under fresh randomness. He keeps what he decrypts, and she keeps minus the mask. No entry of L,
X or L·X may pass 1 in size.
"""

import math
import time
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import Any, NamedTuple, Self, TypeAlias

import gmpy2
import numpy as np
from gmpy2 import mpz
from numpy.typing import NDArray

from eigenveil.crypto import powers
from eigenveil.crypto.generator import Generator
from eigenveil.crypto.integers import Integers
from eigenveil.crypto.packing import Layout, Packing, join
from eigenveil.crypto.paillier import Big, CyclicKey, PublicKey, generate_primes
from eigenveil.errors import MalformedError
from eigenveil.matrix.types import Floats
from eigenveil.network import processes
from eigenveil.network.wire import Message
from eigenveil.protocols.interface import Party
from eigenveil.protocols.sealed import Post

Whole: TypeAlias = NDArray[Any]
"""A matrix of whole numbers, in Python's own type where they may not fit 64 bits."""

FRACTION = 58
"""The bits after the point in X, and in the shares that come out."""
HIDING = 41
"""How many bits longer a mask is than what it hides, sign included."""
L_FRACTION = powers.BITS - 1
_SLOT = Layout(FRACTION + L_FRACTION + HIDING + 1)
_STRIP = 1_024
_TABLE_MEMORY = 2**26
_WORTH_A_PROCESS = 300_000
"""In multiplications, which take about a second."""


class Key(Message, frozen=True):
    """The solver's public key, and the base of which all randomness is a power."""

    n: bytes
    base: bytes


class Long(Message, frozen=True):
    """Unsigned integers of `width` bytes each."""

    width: int
    data: bytes

    def __post_init__(self) -> None:
        if self.width < 1 or len(self.data) % self.width:
            raise ValueError("the data is not a whole number of integers")

    @classmethod
    def of(cls, values: Iterable[Big], bits: int) -> Self:
        return cls(-(-bits // 8), Integers.of(values, -(-bits // 8), signed=False).data)

    @property
    def integers(self) -> Integers:
        return Integers(self.data, self.width, signed=False)

    def recorded(self) -> dict[str, Any]:
        return {"values": self.integers}


def holding(count: int, key: PublicKey | None = None) -> Callable[[Long], None]:
    def check(message: Long) -> None:
        if len(message.data) != count * message.width:
            raise MalformedError(f"it does not hold the {count} numbers that were due")
        if key:
            key.validate(list(map(mpz, message.integers.values())))

    return check


def fixed(values: Floats, fraction: int = FRACTION) -> NDArray[np.int64]:
    return np.rint(np.ldexp(values, fraction)).astype(np.int64)


def uniform(shape: tuple[int, ...], bits: int, random: Generator) -> Whole:
    """From 0 up to 2^bits."""
    width = -(-bits // 8)
    drawn = Integers(random.take(width * math.prod(shape)), width, signed=False).values()
    return np.array([each % (1 << bits) for each in drawn], object).reshape(shape)


class Shape(NamedTuple):
    """Of a product: L is `rows` × `inner`, and X is `inner` × `columns`."""

    rows: int
    inner: int
    columns: int
    symmetric: bool = False
    """Whether the lower triangle is enough. What is left out comes back as 0."""

    def strips(self) -> list[slice]:
        """X's rows, as they are cut into messages."""
        return [slice(at, min(at + _STRIP, self.inner)) for at in range(0, self.inner, _STRIP)]

    def blocks(self, key_bits: int) -> list[tuple[slice, slice]]:
        """The rows and columns of the result that come from each ciphertext of a row of X."""
        slots = Packing(_SLOT, key_bits).slots
        return [
            (slice(at * self.symmetric, self.rows), slice(at, min(at + slots, self.columns)))
            for at in range(0, self.columns, slots)
        ]

    def inputs(self, key_bits: int) -> int:
        """How many ciphertexts the solver sends."""
        return self.inner * len(self.blocks(key_bits))

    def outputs(self, key_bits: int) -> int:
        return sum(_length(rows) for rows, _ in self.blocks(key_bits))

    def multiplications(self, key_bits: int) -> float:
        """The work of both parties, in multiplications by an entry of `powers.Tables`."""
        heights = [_length(rows) for rows, _ in self.blocks(key_bits)]
        strip = min(self.inner, _STRIP)
        raising = sum(powers.plan(strip, rows)[0] for rows in heights) * self.inner / strip
        encrypting, finishing = key_bits / 12, key_bits / 2
        return raising + self.inputs(key_bits) * encrypting + sum(heights) * finishing


def seconds_to_multiply(key_bits: int) -> float:
    """On this machine, now."""
    modulus = mpz(3) ** int(2 * key_bits / math.log2(3)) + 2
    value, entry, began = modulus - 1, gmpy2.isqrt(modulus) + 1, time.thread_time()
    for _ in range(5_000):
        value = value * entry % modulus
    return (time.thread_time() - began) / 5_000


def _length(span: slice) -> int:
    return int(span.stop - span.start)


class _Side:
    """One party's for one pass, whose progress is measured against the products `due`."""

    def __init__(self, me: Party, post: Post, peer: str, due: Sequence[Shape]) -> None:
        self._me, self._post, self._peer, self._due = me, post, peer, due
        self._bits = me.setting.protocol.key_bits
        self._done, self._work = 0.0, sum(each.multiplications(self._bits) for each in due)

    def _advance(self, shape: Shape, strip: slice, rows: slice) -> None:
        every = shape.outputs(self._bits) * shape.inner
        self._done += shape.multiplications(self._bits) * _length(strip) * _length(rows) / every
        self._me.endpoint.progress(0, self._done / self._work)


class SolversSide(_Side):
    async def open(self) -> None:
        me, size = self._me, self._bits // 8
        p, q = await me.endpoint.compute(partial(generate_primes, self._bits, me.random))
        me.endpoint.record("secret", "solver_key", {"p": p.to_bytes(size), "q": q.to_bytes(size)})
        self._key = CyclicKey(p, q, me.random)
        public = Key((p * q).to_bytes(size), self._key.base.to_bytes(2 * size))
        await self._post.send(self._peer, "key", public)
        count = sum(shape.inputs(self._bits) for shape in self._due)
        await me.endpoint.compute(partial(self._key.expect, count, _TABLE_MEMORY))

    async def product(self, shape: Shape, x: Whole) -> Whole:
        endpoint = self._me.endpoint
        strips, blocks = shape.strips(), shape.blocks(self._bits)
        for strip in strips:
            sent = await endpoint.compute(partial(self._encrypted, x[strip], blocks))
            await self._post.send(self._peer, "rows", sent, last=strip is strips[-1])
            for rows, _ in blocks if strip is not strips[-1] else ():
                self._advance(shape, strip, rows)
        share = np.zeros((shape.rows, shape.columns), object)
        for rows, columns in blocks:
            check = holding(_length(rows), self._key)
            sent = await self._post.receive(self._peer, "products", Long, check)
            pieces = np.array_split(np.array(sent.integers.values(), object), processes.CORES)
            jobs = [partial(self._decrypted, piece, _length(columns)) for piece in pieces]
            try:
                share[rows, columns] = np.vstack(await endpoint.compute_each(jobs))
            except MalformedError as error:
                raise endpoint.refusal(self._peer, "products", error) from None
            self._advance(shape, strips[-1], rows)
        stored = Integers.of(share.flat, _SLOT.width, signed=True)
        endpoint.record("decrypted", "masked_product", stored, shape=share.shape)
        return share >> L_FRACTION

    def _encrypted(self, x: Whole, blocks: Sequence[tuple[slice, slice]]) -> Long:
        """Block by block. A share may overflow its slot, since the other share undoes that."""
        packed = [join(row, _SLOT.bits) for _, columns in blocks for row in x[:, columns].tolist()]
        return Long.of(self._key.encrypt(packed, self._me.random), 2 * self._bits)

    def _decrypted(self, ciphertexts: Whole, count: int) -> Whole:
        plain = self._key.decrypt(ciphertexts.tolist(), count * _SLOT.bits + 1)
        packing = Packing(_SLOT, self._bits)
        return np.array([packing.unpack([each], count) for each in plain], object).reshape(
            -1, count
        )


class TurnersSide(_Side):
    async def open(self) -> None:
        def check(key: Key) -> None:
            if int.from_bytes(key.n).bit_length() != self._bits:
                raise MalformedError(f"it is not a key of {self._bits} bits")
            PublicKey(int.from_bytes(key.n)).validate([int.from_bytes(key.base)])

        key = await self._post.receive(self._peer, "key", Key, check)
        self._key = PublicKey(int.from_bytes(key.n))
        outputs = sum(shape.outputs(self._bits) for shape in self._due)
        self._raiser = powers.Raiser(self._key.n, mpz(int.from_bytes(key.base)), outputs)

    async def product(self, shape: Shape, matrix: Floats, x: Whole | None = None) -> Whole:
        """`matrix` is L, and `x` her share of X if she has one."""
        endpoint = self._me.endpoint
        strips, blocks = shape.strips(), shape.blocks(self._bits)
        left = fixed(matrix, L_FRACTION).clip(-(1 << L_FRACTION), (1 << L_FRACTION) - 1)
        endpoint.record("secret", "product_factor", left, fraction=L_FRACTION)
        mask = np.zeros((shape.rows, shape.columns), object)
        totals: list[list[Big]] = []
        for rows, columns in blocks:
            mask[rows, columns] = self.mask(mask[rows, columns].shape)
            totals.append([mpz(1)] * _length(rows))
        stored = Integers.of(mask.flat, _SLOT.width, signed=True)
        endpoint.record("secret", "product_mask", stored, shape=mask.shape)

        def finished(rows: slice, columns: slice, raised: Sequence[Big]) -> Long:
            own = mask[rows, columns] + (0 if x is None else left[rows] @ x[:, columns])
            n, plain = self._key.n, (join(row, _SLOT.bits) for row in own.tolist())
            return Long.of(self._key.add(raised, [1 + m % n * n for m in plain]), 2 * self._bits)

        cores = min(len(blocks), int(shape.multiplications(self._bits) / _WORTH_A_PROCESS))
        with processes.mapping(self._raiser, cores, endpoint.charge) as starmap:
            for strip in strips:
                last = strip is strips[-1]
                raised = starmap(await self._jobs(left[:, strip], blocks, refresh=last))
                for total, (rows, columns) in zip(totals, blocks, strict=True):
                    total[:] = self._key.add(total, await endpoint.compute(raised.__next__))
                    if last:
                        reply = await endpoint.compute(partial(finished, rows, columns, total))
                        final = total is totals[-1]
                        await self._post.send(self._peer, "products", reply, last=final)
                    self._advance(shape, strip, rows)
        return -(mask >> L_FRACTION)

    async def _jobs(
        self, left: Whole, blocks: Sequence[tuple[slice, slice]], *, refresh: bool
    ) -> list[tuple[Any, ...]]:
        """For each block of the next strip, the arguments of `powers.Raiser`."""
        check = holding(left.shape[1] * len(blocks), self._key)
        sent = (await self._post.receive(self._peer, "rows", Long, check)).integers.values()
        bases = np.array(sent, object).reshape(len(blocks), -1)
        return [
            (list(map(mpz, own)), left[rows], self.randomness(_length(rows)) if refresh else None)
            for own, (rows, _) in zip(bases, blocks, strict=True)
        ]

    def mask(self, shape: tuple[int, ...]) -> Whole:
        return uniform(shape, _SLOT.bits - 1, self._me.random) - (1 << _SLOT.bits - 2)

    def randomness(self, rows: int) -> NDArray[np.int64]:
        """The solver can read a ciphertext's randomness, which would otherwise show him L."""
        return self._me.random.array(rows * self._raiser.random_exponents, "<i8").reshape(rows, -1)
