"""The step to which the others recorded their data, inferred from their sums and one's own data."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from eigenveil.audit import baseline
from eigenveil.audit.maths.algebra import Symmetric
from eigenveil.audit.views.formats import ROTATED_BLUR
from eigenveil.audit.views.view import NotApplicableError, View, WrongSeatError, per_view
from eigenveil.data.pooled import dense
from eigenveil.matrix.blocks import Adjustment
from eigenveil.matrix.types import Chunked, Floats

ROUNDING = 2e-16
"""Of an entry of C·v − λv, relative to the top eigenvalue."""
_BITS = 48
_DECIMALS = 6
_ROWS = 256
_WIDEST = 2**16
_CHANCE = 1e-3
"""How often a number that is on no grid may seem to be on one."""


@dataclass(frozen=True)
class Grid:
    """A record x as whole numbers q = x/step − origin, over the columns that vary.

    In the others' block that record is unit·(q − offset).
    """

    columns: np.ndarray
    step: Floats
    origin: Floats
    unit: Floats
    offset: np.ndarray
    sums: Floats | None
    """Σq, where the mean is released."""
    count: int
    adjustment: Adjustment

    @property
    def _centring(self) -> np.ndarray:
        """What moving from the origin to the pooled mean takes off Σqqᵀ."""
        sums = np.zeros(len(self.step)) if self.sums is None else self.sums
        half = np.outer(sums - self.count * self.offset / 2, self.offset)
        return np.asarray(half + half.T)

    def moments(self, matrix: Floats) -> Floats:
        """Σqqᵀ, from the others' Σ AᵢAᵢᵀ over these columns."""
        return np.asarray(matrix / np.outer(self.unit, self.unit) + self._centring, np.float64)

    def products(self, vectors: Floats, images: Floats) -> tuple[Floats, np.ndarray]:
        """W and Σqqᵀ·W, from some vectors and their products with the others' matrix."""
        weighted = self.unit[:, None] * vectors[self.columns]
        known = images[self.columns].astype(np.longdouble) / self.unit[:, None]
        return weighted, known + self._centring @ weighted

    def matrix(self, moments: Floats) -> Symmetric:
        """The inverse of `moments`."""
        core = (moments - self._centring) * np.outer(self.unit, self.unit)
        return Symmetric(self.axes, core.astype(np.float64))

    def records(self, whole: Floats) -> Floats:
        """Rows of whole numbers in the data's own units."""
        table = np.tile(self.adjustment.fill, (len(whole), 1))
        table[:, self.columns] = (whole + self.origin) * self.step
        return table

    def nearest(self, table: Floats) -> Floats:
        """Rows in the data's own units, rounded to the step."""
        return self.records(np.rint(table[:, self.columns] / self.step) - self.origin)

    @property
    def axes(self) -> Floats:
        """The columns that vary, as unit vectors."""
        axes = np.zeros((len(self.adjustment.weight), len(self.columns)))
        axes[self.columns, np.arange(len(self.columns))] = 1
        return axes

    def only(self, chosen: np.ndarray) -> "Grid":
        parts = (self.columns, self.step, self.origin, self.unit, self.offset)
        sums = None if self.sums is None else self.sums[chosen]
        columns, step, origin, unit, offset = (part[chosen] for part in parts)
        return Grid(columns, step, origin, unit, offset, sums, self.count, self.adjustment)


def bits(view: View) -> float:
    """About the most that one output can tell."""
    return min(_BITS, -math.log2(view.setting.privacy.dither or ROUNDING))


def rounding(view: View) -> float:
    """About the least by which the run itself puts an entry of C·v − λv off."""
    options, eigenvalues = view.setting.protocol, view.outputs.eigenvalues
    assert eigenvalues is not None
    relative = max(ROUNDING, options.tolerance / 100 * (options.name == "paper"))
    blur = ROTATED_BLUR * (view.outputs.total_variance or 0.0) / view.setting.shared_side
    return max(relative * float(eigenvalues[0]), blur * (options.name == "rotated"))


def own_rows(view: View) -> Floats:
    """The first rows of one observer's table."""
    data = view.data(view.parties[0])
    assert not isinstance(data, Chunked)
    return np.nan_to_num(dense(data[: max(1, min(_ROWS, 2**22 // data.shape[1]))]))


def decimal_steps(values: Floats, error: Floats) -> Floats:
    """For each column the largest of 1, 0.1, 0.01 … that divides all its values, or else NaN."""
    steps = np.full(values.shape[1], np.nan)
    for decimals in reversed(range(_DECIMALS + 1)):
        steps[_divides(10.0**-decimals, values, error)] = 10.0**-decimals
    return steps


def _divides(step: Floats | float, values: Floats, error: Floats) -> np.ndarray:
    off = np.abs(values - step * np.rint(values / step))
    return np.asarray((off <= error).all(axis=0) & (error < _CHANCE * step))


def _least_gaps(values: Floats, error: Floats) -> Floats:
    """A step that is no power of ten, such as 0.25 or 1/255, shows as the least gap."""
    gaps = np.diff(np.sort(np.vstack([values, np.zeros(values.shape[1])]), axis=0), axis=0)
    least = np.where(gaps > 4 * error, gaps, np.inf).min(axis=0)
    largest = np.abs(values).max(axis=0)
    return np.asarray(largest / np.rint(largest / least))


def distinct_steps(*candidates: Floats) -> Iterator[Floats]:
    seen: list[Floats] = []
    for steps in candidates:
        if np.isfinite(steps).all() and not any(np.allclose(steps, s, 1e-9, 0) for s in seen):
            seen.append(steps)
            yield steps


@per_view
def grids(view: View) -> list[Grid]:
    """The likeliest first: each column's own step, then the finest for them all."""
    if view.setting.data.split != "samples" or not view.parties:
        raise WrongSeatError("it is for a party in a sample split")
    if view.setting.bounds:
        raise NotApplicableError(
            "the result has noise on it, so it is no equation in whole numbers"
        )
    adjustment, count = view.outputs.adjustment, view.others_columns
    if adjustment is None or not count or not view.outputs.vectors.size:
        raise NotApplicableError("the run ended before it had a result")
    columns = np.flatnonzero(adjustment.weight)
    if not 0 < len(columns) <= _WIDEST:
        raise NotApplicableError(f"it takes from 1 to {_WIDEST:,} columns that vary")
    weight, fill = adjustment.weight[columns], adjustment.fill[columns]
    mean = adjustment.mean[columns].astype(np.longdouble) + adjustment.remainder[columns]
    own = own_rows(view)[:, columns]
    error = 1e-15 * np.abs(own).max(axis=0)
    evidence, totals = own, None
    if (centred := baseline.others_sum(view)) is not None:
        totals = (centred[columns] / weight + count * mean).astype(np.float64)
        # A rare value rounds the sums too, though one's first rows may hold only zeros there.
        largest = np.abs(own).max(axis=0)
        largest = np.where(largest > 0, largest, np.median(largest))
        error = 1e-14 * (view.outputs.count or 0) * (np.abs(fill) + largest)
        if np.isnan(decimal_steps(own, error)).all() and np.isnan(_own_steps(own, error)).all():
            own = own[:0]  # one's own data may be finer than the others'
        # Dither hides the step in the sums, so then one's own data must stand in for the others'.
        evidence = own if view.setting.privacy.dither and len(own) else np.vstack([own, totals])

    decimal = decimal_steps(evidence, error)
    odd = _own_steps(own, error)
    best = np.where(_divides(odd, evidence, error) & ~(odd < decimal), odd, decimal)
    if loose := int(np.isnan(best).sum()):
        which = "the data is" if loose == len(best) else f"{loose} of the columns are"
        raise NotApplicableError(f"{which} not recorded to a fixed step")
    finest = np.full(len(best), best.min())
    found = []
    for step in distinct_steps(best, decimal, finest):
        if totals is None:
            origin, sums = np.zeros(len(step)), None
        else:
            origin = np.rint(fill / step)
            sums = np.rint(totals / step) - count * origin
        offset = mean / step - origin
        found.append(Grid(columns, step, origin, step * weight, offset, sums, count, adjustment))
    return found


def _own_steps(own: Floats, error: Floats) -> Floats:
    if len(own) < 8:
        return np.full(own.shape[1], np.nan)
    gaps = _least_gaps(own, error)
    return np.where(_divides(gaps, own, error), gaps, np.nan)
