"""Many products of powers of the same bases: Πⱼ baseⱼ^eᵢⱼ, for each row i of exponents.

The bases are taken a few at a time, and each group gets a table of the products of its subsets. One
bit of all the exponents then costs one multiplication for each group, and one squaring in all.
"""

import math
from collections.abc import Sequence

import gmpy2
import numpy as np
from numpy.typing import NDArray

from eigenveil.crypto.paillier import Big

BITS = 55
"""Of an exponent, in two's complement."""
_PLANES = np.arange(BITS)[::-1, None]
_LARGEST_GROUP = 11


def plan(bases: int, rows: int) -> tuple[int, int]:
    """The fewest multiplications for these bases, and the size of group that gives them."""
    return min(
        (math.ceil(bases / size) * (2**size + BITS * rows), size)
        for size in range(1, _LARGEST_GROUP + 1)
    )


class Tables:
    """For `rows` rows of exponents.

    Every entry has the factor `filler` too, so that a bit of 0 costs as much time as a bit of 1.
    """

    def __init__(self, bases: Sequence[Big], rows: int, filler: Big, modulus: Big) -> None:
        self.count, self._size = len(bases), plan(len(bases), rows)[1]
        self._tables: list[list[Big]] = []
        for start in range(0, len(bases), self._size):
            table = [filler]
            for base in bases[start : start + self._size]:
                table += [entry * base % modulus for entry in table]
            self._tables.append(table)

    def factors(self, exponents: NDArray[np.int64]) -> list[list[Big]]:
        """For each group, its factor for each bit, the highest first."""
        weighted = (exponents >> _PLANES & 1) << np.arange(self.count) % self._size
        indices = np.add.reduceat(weighted, range(0, self.count, self._size), axis=1)
        pairs = zip(self._tables, indices.T.tolist(), strict=True)
        return [list(map(table.__getitem__, own)) for table, own in pairs]


def product(factors: Sequence[Sequence[Big]], modulus: Big) -> Big:
    """From the `factors` of any tables. It has a power of the filler that no exponent changes."""
    result = gmpy2.mpz(1)
    for bit, plane in enumerate(zip(*factors, strict=True)):
        result = result * result % modulus
        for factor in plane:
            result = result * factor % modulus
        if not bit:  # the sign
            result = gmpy2.invert(result, modulus)
    return result
