"""Which variants pass `max_missing` and `min_maf`, by the rules of plink2's --geno and --maf."""

from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from eigenveil.matrix.moments import column_sums
from eigenveil.matrix.types import Floats, Matrix

KEPT, GAPPY, RARE = range(3)
"""A variant's fate. One that fails both filters counts as gappy, since plink2 tests that first."""
Fates = NDArray[np.intp]

_TIE = 2.0**-44
"""A variant exactly at a threshold stays, whichever way the threshold's decimals were rounded."""


class Thresholds(Protocol):
    """The two keys of `[data]`."""

    @property
    def min_maf(self) -> float: ...

    @property
    def max_missing(self) -> float: ...


def filtering(keys: Thresholds) -> bool:
    return keys.min_maf > 0 or keys.max_missing < 1


def fewest_minor(calls: Floats, min_maf: float) -> Floats:
    """The fewest copies of its rarer allele with which a variant stays."""
    return 2 * calls * (min_maf - _TIE)


def minor(copies: Floats, calls: Floats) -> Floats:
    return np.asarray(np.clip(np.minimum(copies, 2 * calls - copies), 0, None))


def fates(copies: Floats, calls: Floats, people: int, keys: Thresholds) -> Fates:
    """A variant with no calls has no frequency, so only `max_missing` can leave it out."""
    gappy = people - calls > people * (keys.max_missing + _TIE)
    rare = minor(copies, calls) < fewest_minor(calls, keys.min_maf)
    return np.select([gappy, rare], [GAPPY, RARE], KEPT)


def passing(values: Matrix, keys: Thresholds) -> int:
    """How many of these columns stay, where they are held whole, as in a feature split."""
    if not filtering(keys):
        return int(values.shape[1])
    copies, calls = tally(values)
    return int(np.sum(fates(copies, calls, values.shape[0], keys) == KEPT))


def tally(values: Matrix) -> Floats:
    """Two rows: each variant's copies of the counted allele, and its calls."""
    calls, pivot, remainder = column_sums(values)
    return np.array([calls * pivot + remainder, calls])
