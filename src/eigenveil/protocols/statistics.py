"""Pooled count, mean and scale: the preprocessing that comes before any protocol.

In a sample split these are secure sums through Trent. In a feature split each party holds whole
columns, and needs nobody's help. The mean is summed first and removed locally, so a large offset
never meets a square. Each record's terms are added exactly, so it makes no difference who holds it.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from eigenveil.crypto.generator import Generator
from eigenveil.crypto.packing import Layout
from eigenveil.data.options import DataOptions
from eigenveil.matrix.blocks import Adjustment
from eigenveil.matrix.exact import column_totals
from eigenveil.matrix.moments import CONSTANT, binomial_deviation
from eigenveil.matrix.types import Floats, Matrix
from eigenveil.protocols.blur import with_noise
from eigenveil.protocols.noisy_matrix import NoisyMatrix
from eigenveil.protocols.sums import COUNTS, SQUARES, TOTALS, PartySums, TrentSums
from eigenveil.scenario import Setting


@dataclass(frozen=True)
class Statistics:
    """`scale` is 1, and the adjustment's weight 0, for a constant column."""

    count: int
    scale: Floats
    adjustment: Adjustment
    matrix: NoisyMatrix | None = None


class OwnStatistics(ABC):
    """A protocol that releases no exact statistic, and so replaces `learn` and `serve` below."""

    @abstractmethod
    async def learn(
        self, values: Matrix, setting: Setting, sums: PartySums, random: Generator
    ) -> Statistics: ...

    @abstractmethod
    async def serve(self, setting: Setting, sums: TrentSums) -> None: ...


def needs_mean(data: DataOptions) -> bool:
    return data.center or bool(data.standardize) or data.missing == "mean"


async def learn(values: Matrix, setting: Setting, sums: PartySums) -> Statistics:
    """A party's side."""

    async def pooled(kind: str, part: Sequence[int], layout: Layout) -> Sequence[int]:
        by_samples = setting.data.split == "samples"
        return await sums.integers(kind, part, layout) if by_samples else part

    rows, width = values.shape
    (count,) = await pooled("count", [rows], COUNTS)
    zeros, scale, weight = np.zeros(width), np.ones(width), np.ones(width)
    mean = remainder = zeros
    if needs_mean(setting.data):
        own_counts, totals, _ = column_totals(values, lambda x, _: x, TOTALS.fraction)
        counts: Sequence[int] = [count] * width
        if setting.data.missing == "mean":
            counts = await pooled("present", own_counts, COUNTS)
        mean, remainder = _means(await pooled("sum", totals, TOTALS), counts)
    if setting.data.standardize == "binomial":
        deviation = binomial_deviation(mean)
    elif setting.data.standardize:
        _, own_squares, lengths = column_totals(
            values, lambda x, at: (x - mean[at] - remainder[at]) ** 2, SQUARES.fraction
        )
        # Each square was rounded, and the sum of those errors would count the pooled values. The
        # variance of this noise is a sum over the records too, so it shows nothing of who has them.
        if setting.data.split == "samples":
            own_squares = with_noise(own_squares, lengths, SQUARES.fraction, sums.random)
        squares = np.array(SQUARES.decode(await pooled("squares", own_squares, SQUARES)))
        deviation = np.sqrt(squares / max(count - 1, 1))
    if setting.data.standardize:
        varies = deviation > CONSTANT * np.abs(mean)
        scale = np.where(varies, deviation, 1.0)
        weight = varies / scale
    if setting.data.center:
        return Statistics(count, scale, Adjustment(mean, remainder, weight, fill=mean))
    return Statistics(count, scale, Adjustment(zeros, zeros, weight, fill=mean))


async def serve(setting: Setting, sums: TrentSums) -> None:
    """Trent's side."""
    if setting.data.split != "samples":
        return
    await sums.total("count", 1, COUNTS)
    if setting.data.missing == "mean":
        await sums.total("present", setting.shared_side, COUNTS)
    if needs_mean(setting.data):
        await sums.total("sum", setting.shared_side, TOTALS)
    if setting.data.standardize is True:
        await sums.total("squares", setting.shared_side, SQUARES)


def _means(totals: Sequence[int], counts: Sequence[int]) -> tuple[Floats, Floats]:
    """Each mean as the nearest float64 and what that leaves over."""
    exact = [
        Fraction(total, max(count, 1) << TOTALS.fraction)
        for total, count in zip(totals, counts, strict=True)
    ]
    nearest = [float(mean) for mean in exact]
    rest = [float(mean - Fraction(near)) for mean, near in zip(exact, nearest, strict=True)]
    return np.array(nearest), np.array(rest)
