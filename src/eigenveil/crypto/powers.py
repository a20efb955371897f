"""Many products of powers of the same ciphertexts: Πⱼ cⱼ^eᵢⱼ mod n², for each row i of exponents.

The ciphertexts are taken a few at a time, and each group gets a table of the products of its
subsets. One bit of all the exponents then costs a multiplication for each group, and a squaring.

An entry is kept as a·(1 + b·n), with a below n. The b's only add up, and multiplying by a
takes half as long as by a whole ciphertext.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import gmpy2
import numpy as np
from numpy.typing import NDArray

from eigenveil.crypto.paillier import Big

BITS = 55
"""Of an exponent, in two's complement."""
_PLANES = np.arange(BITS)[::-1, None]
_LARGEST_GROUP = 11


def plan(bases: int, rows: int) -> tuple[int, int]:
    """The least work, in multiplications by an entry, and the size of group that gives it."""
    return min(
        (math.ceil(bases / size) * (2 * 2**size + BITS * rows), size)
        for size in range(1, _LARGEST_GROUP + 1)
    )


class Factors(NamedTuple):
    """One group's a and b for each bit of the exponents, the highest first."""

    a: list[Big]
    b: list[Big]


class Tables:
    """For `rows` rows of exponents.

    Every entry has the factor `filler` too, so that a bit of 0 costs as much time as a bit of 1.
    """

    def __init__(self, bases: Sequence[Big], rows: int, filler: Big, n: Big) -> None:
        self.count, self._size = len(bases), plan(len(bases), rows)[1]
        first = _parted(filler, n)
        self._tables: list[tuple[Sequence[Big], ...]] = []
        for start in range(0, len(bases), self._size):
            table = [first]
            for a, b, inverse in (_parted(base, n) for base in bases[start : start + self._size]):
                for own_a, own_b, own_inverse in table[:]:
                    carry, low = divmod(a * own_a, n)
                    undone = inverse * own_inverse % n
                    table.append((low, b + own_b + carry * undone, undone))
            self._tables.append(tuple(zip(*table, strict=True))[:2])

    def factors(self, exponents: NDArray[np.int64]) -> list[Factors]:
        weighted = (exponents >> _PLANES & 1) << np.arange(self.count) % self._size
        indices = np.add.reduceat(weighted, range(0, self.count, self._size), axis=1)
        return [
            Factors([a[at] for at in own], [b[at] for at in own])
            for (a, b), own in zip(self._tables, indices.T.tolist(), strict=True)
        ]


def _parted(ciphertext: Big, n: Big) -> tuple[Big, Big, Big]:
    """a, b, and the inverse of a modulo n."""
    high, a = divmod(ciphertext, n)
    inverse = gmpy2.invert(a, n)
    return a, high * inverse % n, inverse


def product(factors: Sequence[Factors], n: Big) -> Big:
    """From the `factors` of any tables. It has a power of the filler that no exponent changes."""
    modulus, result, total = n * n, gmpy2.mpz(1), 0
    planes = (zip(*part, strict=True) for part in zip(*factors, strict=True))
    for bit, (every_a, every_b) in enumerate(zip(*planes, strict=True)):
        result, total = result * result % modulus, sum(every_b, 2 * total)
        for a in every_a:
            result = result * a % modulus
        if not bit:  # the sign
            result, total = gmpy2.invert(result, modulus), -total
    return result * (1 + total % n * n) % modulus


@dataclass
class Raiser:
    """Raises ciphertexts under one key, whose randomness is always a power of `base`."""

    n: Big
    base: Big
    refreshes: int
    """About how many results will get fresh randomness."""

    @property
    def random_exponents(self) -> int:
        """How many give a uniform power of the base, to within 2⁻¹²⁸."""
        return math.ceil((int(self.n).bit_length() + 128) / BITS)

    @cached_property
    def _refreshing(self) -> Tables:
        bases = [self.base]
        while len(bases) < self.random_exponents:
            bases.append(gmpy2.powmod(bases[-1], 1 << BITS, self.n**2))
        return Tables(bases, self.refreshes, self.base, self.n)

    def __call__(
        self, bases: Sequence[Big], exponents: NDArray[np.int64], random: NDArray[np.int64] | None
    ) -> list[Big]:
        """A product for each row of `exponents`, refreshed by that row of `random`, if any."""
        tables, results = Tables(bases, len(exponents), self.base, self.n), []
        for number, row in enumerate(exponents):
            fresh = [] if random is None else self._refreshing.factors(random[number])
            results.append(product(tables.factors(row) + fresh, self.n))
        return results
