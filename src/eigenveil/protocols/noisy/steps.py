"""Which noisy sum comes next, what it may cost, and what the sums give in the end.

Nothing here sees a record. Every choice follows from the setting, the count of records and the
earlier noisy sums, so all parties choose alike, and an attacker can follow them. The tuned
constants come from trials on the shipped survey and digits. They affect only the accuracy.
"""

import math
from collections.abc import Generator
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias, TypeVar

import numpy as np

from eigenveil.matrix.blocks import Adjustment
from eigenveil.matrix.moments import binomial_deviation
from eigenveil.matrix.types import Floats
from eigenveil.protocols.noisy import budget
from eigenveil.protocols.noisy.histogram import CLEAR, SOME_BIN, Histogram
from eigenveil.protocols.noisy.queries import (
    BINS,
    ONE,
    Box,
    Distances,
    Moments,
    Offsets,
    Present,
    Query,
    Totals,
)
from eigenveil.protocols.noisy_matrix import NoisyMatrix
from eigenveil.protocols.statistics import Statistics
from eigenveil.scenario import Setting

PASSES = 3
"""The most corrections of the mean. On the survey at ε = 1, each cuts its error to a quarter."""
_PASS_KINDS = [(f"{Distances.kind}_{n}", f"{Offsets.kind}_{n}") for n in range(1, PASSES + 1)]

# Shares of the budget. The moments get what is left, which is never less than half.
_PRESENT = 0.03
_ONLY_MEAN, _FIRST_MEAN = 0.1, 0.03
_OFFSETS = 0.07
_MOST_FOR_A_HISTOGRAM = 0.05

_SHORTENED_PER_NOISE = 20


class _Choice(NamedTuple):
    """How a radius is chosen from a histogram."""

    rows_per_noise: int
    """The histogram's share of the budget aims at this many rows to a deviation of its noise."""
    least_share: float
    most_shortened: float


# A pass need only find the bulk of the rows, but shortening pulls its mean towards the old one.
# The moments need the tails too, to give back what shortening took.
_FOR_A_PASS = _Choice(12, 0.005, 0.5)
_FOR_MOMENTS = _Choice(30, 0.035, 0.95)


def schedule(setting: Setting) -> dict[str, int]:
    """Each sum that a run may need, in order, with its length. Trent can work this out."""
    k = setting.shared_side
    sizes = {Present.kind: k} if setting.data.missing == "mean" else {}
    sizes[Totals.kind] = k
    for distances, offsets in _PASS_KINDS:
        sizes |= {distances: BINS, offsets: k}
    return sizes | {Distances.kind: BINS, Moments.kind: k * (k + 1) // 2}


@dataclass(frozen=True)
class Step:
    """A sum, and the budget that it spends."""

    query: Query
    rho: float
    honest_parties: int

    def deviation(self, weight: int = 1) -> int:
        """Of one party's noise, on an entry of this weight."""
        squared = self.query.squared_sensitivity
        return budget.deviation(squared, self.rho * weight, self.honest_parties)


T = TypeVar("T")
_Asking: TypeAlias = Generator[Step, Floats, T]
"""Yields each step, is sent its noisy total, and returns what it has worked out."""


class _Mean(NamedTuple):
    """In the box's units, with the deviation of each column's error."""

    value: Floats
    error: Floats


class _Cut(NamedTuple):
    """A radius, the share of the rows past it, and the share of their squared length within it."""

    radius: float
    shortened: float = 0.0
    kept: float = 1.0


class Steps:
    """Give `answer` the noisy total of `next`, until there are `statistics`."""

    def __init__(self, setting: Setting, count: int) -> None:
        privacy = setting.privacy
        assert privacy.epsilon
        low, high = np.array(setting.bounds).T
        self.box = Box(low, high, equal_ranges=bool(setting.data.standardize))
        self._setting, self._count = setting, count
        self._rho = budget.rho_of(privacy.epsilon, privacy.delta)
        self._left = 1.0
        """The share of the budget that is not yet spent."""
        self._present, self._present_noise = np.full(len(low), float(count)), 0.0
        self._cut = _Cut(0.0)
        self.statistics: Statistics | None = None
        self._asking = self._learn()
        self.next = next(self._asking)

    def answer(self, total: Floats) -> None:
        try:
            self.next = self._asking.send(total)
        except StopIteration as end:
            self.statistics = end.value

    def _learn(self) -> _Asking[Statistics]:
        if self._setting.data.missing == "mean":
            counts, noise = yield from self._ask(Present(len(self._present)), _PRESENT)
            self._present, self._present_noise = np.clip(counts / ONE, 1, self._count), noise / ONE
        mean = yield from self._mean()
        yield from self._choose_radius(Distances(self.box, mean.value), _FOR_MOMENTS)
        moments = Moments(mean.value, self._cut.radius)
        triangle, noise = yield from self._ask(moments, self._left)
        matrix = np.zeros(moments.upper.shape)
        matrix[moments.upper] = matrix.T[moments.upper] = triangle
        # A larger unit gives back what shortening took from the rows.
        units = self.box.unit / moments.gain / math.sqrt(self._cut.kept)
        return self._statistics(mean, matrix, units, noise)

    def _mean(self) -> _Asking[_Mean]:
        """From the bounds first, and then from rows shortened about that estimate, as in CoinPress.

        The noise of a pass is sized from how far the rows lie, however loose the bounds are.
        """
        reach = self.box.reach
        # With too few records, a pass would leave an error of half its own radius, or more.
        passes = _PASS_KINDS if 2 * self._relative_noise(_OFFSETS) < 0.5 else []
        totals, noise = yield from self._ask(
            Totals(self.box), _FIRST_MEAN if passes else _ONLY_MEAN
        )
        value = np.clip(totals / self._present, -reach, reach)
        mean = _Mean(value, np.minimum(self._error(value, noise), reach))
        for distances, kind in passes:
            yield from self._choose_radius(Distances(self.box, mean.value, distances), _FOR_A_PASS)
            if not self._worth_a_pass(mean):
                break
            offsets = Offsets(mean.value, self._cut.radius, kind)
            totals, noise = yield from self._ask(offsets, _OFFSETS)
            offset = totals / offsets.gain / self._present
            # The two estimates have independent noise, so each counts by its precision.
            trust = mean.error**2 / (mean.error**2 + self._error(offset, noise / offsets.gain) ** 2)
            value = np.clip(mean.value + trust * offset, -reach, reach)
            mean = _Mean(value, mean.error * np.sqrt(1 - trust))
        return mean

    def _worth_a_pass(self, mean: _Mean) -> bool:
        """Whether the error that it would take out of the mean matters beside the matrix's noise.

        A false direction starts to show among the components at about the size of `bulk`.
        """
        noise = 2 * self._cut.radius * self._unit_noise(_OFFSETS) / self._present
        removed = np.sum(mean.error**4 / (mean.error**2 + noise**2))
        bulk = self._cut.radius**2 * self._relative_noise(self._left)
        return bool(removed > bulk / 2)

    def _error(self, average: Floats, noise: float) -> Floats:
        """Of a sum with this noise, divided by counts that may be noisy too."""
        return np.asarray(np.hypot(noise, average * self._present_noise) / self._present)

    def _choose_radius(self, distances: Distances, choice: _Choice) -> _Asking[None]:
        share = 2 * (choice.rows_per_noise * self._unit_noise(1) / self._count) ** 2
        share = min(max(share, choice.least_share), _MOST_FOR_A_HISTOGRAM)
        counts, noise = yield from self._ask(distances, share)
        if counts.max() < SOME_BIN * noise:  # the last radius stands, or else a guess
            self._cut = self._cut if self._cut.radius else _Cut(float(distances.edges[0]) / 2)
            return
        histogram = Histogram(distances.edges, counts, noise)
        # A shorter radius means less noise, and distorts the rows as far as their lengths differ.
        shortened = _SHORTENED_PER_NOISE * self._relative_noise(self._left) / histogram.variation
        shortened = min(shortened, choice.most_shortened)
        radius = histogram.radius(shortened)
        self._cut = _Cut(radius, shortened, histogram.kept(radius))

    def _ask(self, query: Query, share: float) -> _Asking[tuple[Floats, float]]:
        """The total, and the deviation of all the parties' noise on an entry of weight 1."""
        assert 0 < share <= self._left
        self._left -= share
        step = Step(query, self._rho * share, self._setting.privacy.honest_parties)
        return (yield step), step.deviation() * math.sqrt(len(self._setting.parties))

    def _unit_noise(self, share: float) -> float:
        """The deviation of all the parties' noise on a sum of sensitivity 1."""
        copies = len(self._setting.parties) / self._setting.privacy.honest_parties
        return math.sqrt(copies / (2 * self._rho * share))

    def _relative_noise(self, share: float) -> float:
        """The length of that noise on a whole row, once it is averaged over the records."""
        return self._unit_noise(share) * math.sqrt(len(self._present)) / self._count

    def _statistics(self, mean: _Mean, matrix: Floats, units: Floats, noise: float) -> Statistics:
        """`matrix` is the scatter in `units`, with noise of this deviation on its diagonal."""
        box, data, count = self.box, self._setting.data, self._count
        centre, error = box.middle + mean.value * box.unit, mean.error * box.unit
        zeros, scale, extent = np.zeros(len(centre)), np.ones(len(centre)), (box.high - box.low) / 2
        # Dividing by less than the noise would only magnify it.
        if data.standardize == "binomial":
            least = np.minimum(np.maximum(CLEAR * error, 1 / self._present), 1)
            scale = binomial_deviation(np.clip(centre, least, 2 - least))
        elif data.standardize:
            squares = units**2 * np.maximum(np.diag(matrix), CLEAR * noise)
            scale = np.sqrt(np.minimum(squares, count * extent**2) / max(count - 1, 1))
        gains = units / scale
        pooled, drift = matrix * np.outer(gains, gains), count * (error / scale) ** 2
        if not data.center:  # the mean comes back in, and its error with it
            pooled += count * np.outer(centre / scale, centre / scale)
            drift, extent = 2 * drift, extent + np.abs(box.middle)
        extent = math.sqrt(count) * extent / scale
        if data.center and data.standardize is True:  # each variance is 1, however wrong the scale
            extent = np.minimum(extent, math.sqrt(max(count - 1, 1)))
        # Without centring the mean's own direction leads, and that was never shortened.
        noisy = NoisyMatrix(
            pooled,
            noise / math.sqrt(2) * gains**2,
            drift,
            extent,
            self._cut.shortened * data.center,
        )
        adjustment = Adjustment(centre if data.center else zeros, zeros, 1 / scale, fill=centre)
        return Statistics(count, scale, adjustment, noisy)
