"""Pooled count, mean and scale: the preprocessing that comes before any protocol.

In a sample split these are secure sums through Trent. In a feature split each party holds whole
columns, and needs nobody's help. The mean is summed first and removed locally, so a large offset
never meets a square. Each record's terms are added exactly, so it makes no difference who holds it.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from eigenveil.crypto.generator import Generator
from eigenveil.crypto.packing import Layout
from eigenveil.data.options import DataOptions
from eigenveil.matrix.blocks import Adjustment
from eigenveil.matrix.exact import Totals, column_totals
from eigenveil.matrix.moments import CONSTANT, binomial_deviation
from eigenveil.matrix.types import Floats, Matrix
from eigenveil.protocols.blur import is_count, with_noise
from eigenveil.protocols.noisy_matrix import NoisyMatrix
from eigenveil.protocols.sums import COUNTS, SQUARES, TOTALS, PartySums, TrentSums
from eigenveil.scenario import Setting

_NOISE_ALONE = 2.0**-80


@dataclass(frozen=True)
class Statistics:
    """`scale` is 1, and the adjustment's weight 0, for a constant column."""

    count: int
    scale: Floats
    adjustment: Adjustment
    matrix: NoisyMatrix | None = None
    present: Sequence[int] | None = None
    """How many values each column has, under `missing = "mean"`."""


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

    by_samples = setting.data.split == "samples"

    async def pooled(kind: str, part: Sequence[int], layout: Layout) -> Sequence[int]:
        return await sums.integers(kind, part, layout) if by_samples else part

    async def blurred(kind: str, own: Totals, layout: Layout) -> Sequence[int]:
        """The noise's variance is a sum over the records too, so it does not show who has them."""
        sizes = own.lengths * by_samples
        return await pooled(
            kind, with_noise(own.totals, sizes, layout.fraction, sums.random), layout
        )

    rows, width = values.shape
    (count,) = await pooled("count", [rows], COUNTS)
    zeros, scale, weight = np.zeros(width), np.ones(width), np.ones(width)
    mean = remainder = zeros
    present = None
    if needs_mean(setting.data):
        own = _column_sums(values, zeros)
        if setting.data.missing == "mean":
            present = await pooled("present", own.counts, COUNTS)
        counts = present or [count] * width
        mean, remainder = _means(await blurred("sum", own, TOTALS), counts)
        if by_samples:
            own = _column_sums(values, mean) if own.lengths.any() else own
            mean, remainder = _means(await blurred("fine_sum", own, TOTALS), counts)
    if setting.data.standardize == "binomial":
        deviation = binomial_deviation(mean)
    elif setting.data.standardize:
        own = column_totals(
            values, lambda x, at: (x - mean[at] - remainder[at]) ** 2, SQUARES.fraction
        )
        squares = np.array(SQUARES.decode(await blurred("squares", own, SQUARES)))
        deviation = np.sqrt(squares / max(count - 1, 1))
    if setting.data.standardize:
        varies = deviation > CONSTANT * np.abs(mean)
        scale = np.where(varies, deviation, 1.0)
        weight = varies / scale
    centre = (mean, remainder) if setting.data.center else (zeros, zeros)
    return Statistics(count, scale, Adjustment(*centre, weight, fill=mean), present=present)


async def serve(setting: Setting, sums: TrentSums) -> None:
    """Trent's side."""
    if setting.data.split != "samples":
        return
    await sums.total("count", 1, COUNTS)
    if setting.data.missing == "mean":
        await sums.total("present", setting.shared_side, COUNTS)
    if needs_mean(setting.data):
        await sums.total("sum", setting.shared_side, TOTALS)
        await sums.total("fine_sum", setting.shared_side, TOTALS)
    if setting.data.standardize is True:
        await sums.total("squares", setting.shared_side, SQUARES)


def _column_sums(values: Matrix, centre: Floats) -> Totals:
    """With noise to come that is sized by the values' distances from `centre`.

    The last bits of a bare sum would show its smallest value. Noise sized by the values covers
    them, but would spoil a column with a large offset. So the parties sum twice, the second time
    with noise sized by the distances from the first mean.
    """

    def size(x: Floats, at: Any) -> Floats:
        return np.where(is_count(x), 0.0, x - centre[at])

    return column_totals(values, lambda x, _: x, TOTALS.fraction, size)


def _means(totals: Sequence[int], counts: Sequence[int]) -> tuple[Floats, Floats]:
    """Each mean as the nearest float64 and what that leaves over."""
    nearest, rest = [], []
    for total, count in zip(totals, counts, strict=True):
        divisor = max(count, 1) << TOTALS.fraction
        nearest.append(total / divisor)  # Python rounds a quotient of integers correctly
        top, bottom = nearest[-1].as_integer_ratio()
        rest.append((total * bottom - top * divisor) / (divisor * bottom))
    # A constant column has nothing left over but noise.
    return np.array(nearest), np.where(np.abs(rest) > _NOISE_ALONE * np.abs(nearest), rest, 0.0)
