"""`min_maf` and `max_missing`, applied once the pooled statistics are known.

A variant that fails gets the weight 0, and keeps its place until the result is written. So every
message has the shape that it would have had, and no shape tells Trent how many are left.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from eigenveil.data.options import DataOptions
from eigenveil.errors import InputError
from eigenveil.matrix import variant_filters as rule
from eigenveil.matrix.selection import dense_blocks
from eigenveil.matrix.types import Floats, Matrix
from eigenveil.matrix.variant_filters import GAPPY, KEPT, RARE, Fates, filtering
from eigenveil.protocols.statistics import Statistics, needs_mean
from eigenveil.protocols.sums import COUNTS, PartySums, TrentSums
from eigenveil.scenario import Scenario, Setting

_DEVIATIONS = 5
_LOG_ODDS = 12


@dataclass(frozen=True)
class Filtered:
    fates: Fates
    """Of this party's own columns."""
    totals: tuple[int, ...]
    """How many of all the parties' variants met each fate."""
    unsure: int = 0
    """How many of them dither may have moved across `min_maf`."""

    def account(self, data: DataOptions) -> str:
        gappy = f"max_missing = {data.max_missing:g} left out {self.totals[GAPPY]:,}"
        rare = f"min_maf = {data.min_maf:g} left out {self.totals[RARE]:,}"
        causes = [gappy] * (data.max_missing < 1) + [rare] * (data.min_maf > 0)
        return (
            f"Of {sum(self.totals):,} variants, {' and '.join(causes)}, which leaves "
            f"{self.totals[KEPT]:,}."
        )

    def sentences(self, data: DataOptions) -> Iterator[str]:
        yield self.account(data)
        if self.unsure:
            yield (
                f"Dither may have moved {self.unsure:,} of the variants across min_maf, so another "
                "run may keep others. A smaller privacy.dither settles them."
            )


def check(scenario: Scenario, *, exact_statistics: bool) -> None:
    """Refuse filters for which the parties would not have the sums."""
    data = scenario.data
    if not filtering(data):
        return
    if not exact_statistics:
        raise InputError(
            f"the {scenario.protocol.name} protocol cannot take data.min_maf or data.max_missing: "
            "it releases no exact frequencies, so noise would choose the variants. Choose them "
            "from a public panel, and name that list in data.extract"
        )
    if data.max_missing < 1 and data.missing == "drop":
        raise InputError(
            'data.max_missing would find no missing calls, since missing = "drop" first leaves out '
            'everyone who has one. Use missing = "mean"'
        )
    if data.min_maf and data.split == "samples" and not needs_mean(data):
        raise InputError(
            "data.min_maf needs the pooled mean, which the parties do not learn under center = "
            'false. Set center = true, or standardize = "binomial"'
        )


def require_allele_counts(values: Matrix, setting: Setting, party: str) -> None:
    """Under binomial scaling the readers have seen to it."""
    data = setting.data
    unchecked = filtering(data) and data.standardize != "binomial"
    if unchecked and any((np.abs(rows - 1) > 1).any() for rows in dense_blocks(values)):
        raise InputError(
            f"data.min_maf and data.max_missing are for counts of an allele, from 0 to 2, and "
            f"{party} holds other values. Remove those keys, and leave columns out with drop"
        )


async def apply(
    values: Matrix, pooled: Statistics, setting: Setting, sums: PartySums
) -> tuple[Statistics, Filtered | None]:
    """A party's side. `values` are without dither."""
    data, by_samples = setting.data, setting.data.split == "samples"
    if not filtering(data):
        return pooled, None
    unsure = np.zeros(values.shape[1], bool)
    if by_samples:
        calls = np.array(pooled.present or [pooled.count] * values.shape[1], np.float64)
        copies = pooled.adjustment.fill * calls
        if dither := setting.privacy.dither:
            unsure = _unsure(copies, calls, dither, data.min_maf)
            copies = np.rint(copies)  # to ask for an exact sum would undo the dither
    else:
        copies, calls = rule.tally(values)
    fates = rule.fates(copies, calls, pooled.count, data)
    totals = np.bincount(fates, minlength=3).tolist()
    if not by_samples:
        totals = await sums.integers("fates", totals, COUNTS)
    filtered = Filtered(fates, tuple(totals), int(np.sum(unsure & (fates != GAPPY))))
    if totals[KEPT] < (asked := setting.protocol.components):
        fewer = ", or ask for fewer components" * bool(totals[KEPT])
        raise InputError(
            f"the filters leave too few variants for protocol.components = {asked}. "
            f"{filtered.account(data)} Loosen the filters{fewer}"
        )
    adjustment = replace(pooled.adjustment, weight=pooled.adjustment.weight * (fates == KEPT))
    return replace(pooled, adjustment=adjustment), filtered


async def serve(setting: Setting, sums: TrentSums) -> None:
    """Trent's side. In a feature split the eigenvalues' divisor is a sum, which he cannot read."""
    if filtering(setting.data) and setting.data.split == "features":
        await sums.total("fates", 3, COUNTS)


def _unsure(copies: Floats, calls: Floats, dither: float, min_maf: float) -> NDArray[np.bool_]:
    """Where a count that dither blurred is too near the threshold for rounding to settle it."""
    # No values from 0 to 2 with this mean vary more, and calls in Hardy–Weinberg vary half as much.
    variance = dither**2 * np.abs(copies * (2 - copies / np.maximum(calls, 1)))
    edge = np.ceil(rule.fewest_minor(calls, min_maf)) - 0.5
    distance = np.abs(rule.minor(copies, calls) - edge)
    # The true count is whole, so distance / variance is the log of the odds against a wrong side.
    near = distance < np.minimum(_DEVIATIONS * np.sqrt(variance), _LOG_ODDS * variance)
    return np.asarray(near & (edge > 0))
