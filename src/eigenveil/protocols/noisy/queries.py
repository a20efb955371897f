"""What one party adds to each sum, in whole numbers, and how far one record can move it.

Each query is a sum over the records of something that depends on that record and on public values
alone. Its `squared_sensitivity` bounds the squared length of the change when one record is replaced
by any other, and holds after rounding because it is a fact about the integers.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from eigenveil.crypto.gaussian import Whole
from eigenveil.matrix.types import Floats

STEPS = 2**20
"""Whole numbers from the middle of the widest range to its end."""
ONE = 2**20
"""What a record adds to a count. It is large so that σ is, and rounding σ up costs nothing."""
RADIUS = 2**15
"""The length of the longest row in the moment matrix."""
BINS = 64
BINS_TO_HALVE = 4


@dataclass(frozen=True)
class Box:
    """The public bounds, and the unit in which each column is measured from their middle."""

    low: Floats
    high: Floats
    equal_ranges: bool
    """Under `standardize` every column matters alike, so every range gets the same length."""

    @cached_property
    def middle(self) -> Floats:
        return (self.low + self.high) / 2

    @cached_property
    def unit(self) -> Floats:
        half = (self.high - self.low) / 2
        return (half if self.equal_ranges else np.full_like(half, half.max())) / STEPS

    @cached_property
    def reach(self) -> Whole:
        return np.ceil((self.high - self.low) / 2 / self.unit).astype(np.int64)

    def inside(self, rows: Floats) -> Floats:
        """Rows clipped to the bounds, in these units. A gap stays NaN."""
        return np.asarray((np.clip(rows, self.low, self.high) - self.middle) / self.unit)


class Query(ABC):
    kind: str
    squared_sensitivity: int

    @abstractmethod
    def part(self, rows: Floats) -> Whole:
        """The sum over some rows, given as `Box.inside` returns them."""

    def weights(self, count: int) -> Whole:
        """How often each entry counts in the squared length."""
        return np.ones(count, np.int64)


class Totals(Query):
    """The column sums. A value can move from one end of its range to the other."""

    kind = "noisy_sum"

    def __init__(self, box: Box) -> None:
        self._reach = box.reach
        self.squared_sensitivity = sum((2 * reach) ** 2 for reach in box.reach.tolist())

    def part(self, rows: Floats) -> Whole:
        whole = np.rint(np.nan_to_num(rows)).astype(np.int64)
        return np.asarray(np.clip(whole, -self._reach, self._reach).sum(axis=0))


class Present(Query):
    """How many values each column has. A record can go from none to all."""

    kind = "noisy_present"

    def __init__(self, columns: int) -> None:
        self.squared_sensitivity = columns * ONE**2

    def part(self, rows: Floats) -> Whole:
        return np.asarray(ONE * (~np.isnan(rows)).sum(axis=0))


class Distances(Query):
    """A histogram of the rows' distances from the mean. A record can move between two bins."""

    kind = "noisy_distances"
    squared_sensitivity = 2 * ONE**2

    def __init__(self, box: Box, mean: Floats, kind: str = kind) -> None:
        self._mean, self.kind = mean, kind
        furthest = float(np.linalg.norm(box.reach + np.abs(mean)))
        self.edges = furthest * 2.0 ** (-np.arange(BINS + 1) / BINS_TO_HALVE)
        """Descending. The last bin also takes all that is nearer."""

    def part(self, rows: Floats) -> Whole:
        distances = np.linalg.norm(np.nan_to_num(rows - self._mean), axis=1)
        bins = np.searchsorted(-self.edges[1:-1], -distances)
        return np.asarray(ONE * np.bincount(bins, minlength=BINS))


class _Shortened(Query):
    """A sum over the centred rows y, each shortened to `radius` if it is longer."""

    def __init__(self, mean: Floats, radius: float) -> None:
        self._mean, self._radius = mean, radius
        self.gain = (RADIUS - math.sqrt(len(mean)) / 2 - 1) / radius
        """Whole numbers to a unit, with room for every entry to be rounded away from zero."""

    def whole(self, rows: Floats) -> Floats:
        centred = np.nan_to_num(rows - self._mean)
        lengths = np.linalg.norm(centred, axis=1, keepdims=True)
        whole = np.rint(centred * (self.gain * self._radius / np.maximum(lengths, self._radius)))
        # These squares are exact, so the bound does not rest on how the line above rounds.
        return np.asarray(whole * ((whole**2).sum(axis=1, keepdims=True) <= RADIUS**2))


class Offsets(_Shortened):
    """Σy, which says how far the mean is off. With ‖y‖ and ‖z‖ at most R, ‖y − z‖ ≤ 2R."""

    kind = "noisy_offsets"
    squared_sensitivity = (2 * RADIUS) ** 2

    def __init__(self, mean: Floats, radius: float, kind: str = kind) -> None:
        super().__init__(mean, radius)
        self.kind = kind

    def part(self, rows: Floats) -> Whole:
        return np.asarray(self.whole(rows).astype(np.int64).sum(axis=0))


class Moments(_Shortened):
    """Σyyᵀ.

    With ‖y‖ and ‖z‖ at most R, ‖yyᵀ − zzᵀ‖² = ‖y‖⁴ + ‖z‖⁴ − 2(y·z)² ≤ 2R⁴. The part is the upper
    triangle. An entry off the diagonal counts twice in that norm, so it needs half the variance.
    """

    kind = "noisy_moments"
    squared_sensitivity = 2 * RADIUS**4

    @cached_property
    def upper(self) -> NDArray[np.bool_]:
        return np.triu(np.ones((len(self._mean),) * 2, bool))

    def part(self, rows: Floats) -> Whole:
        """Exact in float64 for up to 2²³ rows at a time."""
        whole = self.whole(rows)
        return np.asarray((whole.T @ whole)[self.upper].astype(np.int64))

    def weights(self, count: int) -> Whole:
        return np.asarray(2 - np.eye(len(self.upper), dtype=np.int64)[self.upper])
