"""Running moments of each position of an array, and tests of whether two worlds' differ."""

from typing import NamedTuple

import numpy as np
from scipy import special

from eigenveil.matrix.types import Floats


class Spread(NamedTuple):
    runs: Floats
    mean: Floats
    variance: Floats
    kurtosis: Floats


class Moments:
    """Sums of powers 0 to 4, taken about each position's first value to keep their digits."""

    def __init__(self) -> None:
        self._origin, self._sums = np.zeros(0), np.zeros((5, 0))

    def __len__(self) -> int:
        return len(self._origin)

    def add(self, values: Floats) -> None:
        if len(values) > len(self):
            self._sums = np.hstack([self._sums, np.zeros((5, len(values) - len(self)))])
            self._origin = np.concatenate([self._origin, values[len(self) :]])
        step = values - self._origin[: len(values)]
        square = step * step
        self._sums[0, : len(values)] += 1
        self._sums[1:, : len(values)] += step, square, square * step, square * square

    def spread(self, part: slice) -> Spread:
        runs = self._sums[0, part]
        m1, m2, m3, m4 = self._sums[1:, part] / runs
        second = np.maximum(m2 - m1 * m1, 0)
        fourth = m4 - m1 * (4 * m3 - m1 * (6 * m2 - 3 * m1 * m1))
        with np.errstate(all="ignore"):
            kurtosis = np.fmax(fourth / second**2, 1)
        return Spread(runs, self._origin[part] + m1, second * runs / np.fmax(runs - 1, 1), kurtosis)


def evidence(a: Spread, b: Spread) -> tuple[Floats, Floats]:
    """−log p for a difference in mean (Welch's test), and for one in spread.

    The second compares the logarithms of the variances, and allows for heavy tails. Neither p is
    taken below the chance that the runs fall into two separate groups by luck.
    """
    with np.errstate(all="ignore"):
        u, v = a.variance / a.runs, b.variance / b.runs
        share = np.where(u + v > 0, u / (u + v), 0.5)
        freedom = 1 / (share**2 / (a.runs - 1) + (1 - share) ** 2 / (b.runs - 1))
        t = np.abs(a.mean - b.mean) / np.sqrt(u + v)
        in_mean, notable = np.zeros(len(t)), t > 2  # the tail is slow to compute
        in_mean[notable] = -np.log(2 * special.stdtr(freedom[notable], -t[notable]))

        tails = np.maximum(np.maximum(a.kurtosis, b.kurtosis), 3)
        error = np.sqrt((tails - 1) * (1 / (a.runs - 2) + 1 / (b.runs - 2)))
        z = np.abs(np.log(a.variance / b.variance)) / error
        in_spread = -np.log(2 * special.ndtr(-z))
        # A spread that rests on a few odd values, or faces a constant, may be a rare event that
        # one world happened to miss. Each odd value then counts as one toss of a coin.
        odd = np.where(u > v, a.runs / a.kurtosis, b.runs / b.kurtosis)
        rare = (np.minimum(u, v) == 0) | (odd < np.minimum(a.runs, b.runs) / 5)
        in_spread = np.where(rare, np.minimum(in_spread, odd * np.log(2)), in_spread)

    most = -special.betaln(a.runs + 1, b.runs + 1) - np.log(2 * (a.runs + b.runs + 1))
    return np.minimum(np.fmax(in_mean, 0), most), np.minimum(np.fmax(in_spread, 0), most)
