"""A small party's records: from the span of the outputs (see `span`), or from its exact matrix.

Put a 1 after each record's whole numbers. While the records are independent they are then
orthonormal under the inverse of their moment matrix, so they are the shortest vectors of a lattice.
"""

import math
from contextlib import suppress

import numpy as np

from eigenveil.audit import baseline
from eigenveil.audit.attacks.outputs import span
from eigenveil.audit.attacks.outputs.grid import Grid, bits, grids, own_rows
from eigenveil.audit.attacks.outputs.moments import exact_moments
from eigenveil.audit.maths import lattices
from eigenveil.audit.maths.algebra import Symmetric
from eigenveil.audit.views.view import (
    NotApplicableError,
    UncheckedError,
    View,
    WrongSeatError,
    per_view,
)
from eigenveil.matrix.types import Floats

_MOST_RECORDS = 64
_SPARE_COLUMNS = 24
_SAMPLED_COLUMNS = 256
_REDUNDANCY = 0.75
"""Columns are correlated and records have no order, so they take less than their columns' sum."""
_TELLING_ROWS = 32
"""Fewer rows of one's own understate what a value takes, so it then counts for a bit at least."""


@per_view
def from_outputs(view: View) -> Floats | None:
    """Raises `UncheckedError` where the outputs may fix the records and no search finds them."""
    try:
        records = _searched(view)
    except (UncheckedError, WrongSeatError):
        raise
    except NotApplicableError as obstacle:
        raise _unchecked(view) or obstacle from None
    if (records is None or not len(records)) and (doubt := _unchecked(view)):
        raise doubt
    return records


def _searched(view: View) -> Floats | None:
    _require_few(view)
    with suppress(NotApplicableError):  # one or two records need no step
        if (records := span.from_outputs(view)) is not None:
            return records
    if (view.others_columns or 0) <= view.outputs.vectors.shape[1] + 1:  # the outputs span them
        records = from_covariance(view, Symmetric.of_factor(baseline.known_factor(view)))
        if records is not None and len(records):
            return records
    grid, moments = exact_moments(view)
    return from_covariance(view, grid.matrix(moments))


def _unchecked(view: View) -> UncheckedError | None:
    """Compare, for one feature, what the result tells with what the others' values take."""
    try:
        grid = grids(view)[0]
    except NotApplicableError:
        return None
    some = grid.only(np.arange(len(grid.columns))[:: 1 + len(grid.columns) // _SAMPLED_COLUMNS])
    own = np.rint(own_rows(view)[:, some.columns] / some.step)
    shares = [np.unique(column, return_counts=True)[1] / len(own) for column in own.T]
    entropy = float(np.mean([-share @ np.log2(share) for share in shares]))
    needed = (grid.count - 1) * max(entropy, len(own) < _TELLING_ROWS)
    # However exact the result is, it tells no more than the whole matrix would.
    entry = np.log2(4 * math.sqrt(grid.count) * np.maximum(own.var(axis=0), 1)).mean()
    given = min(view.outputs.vectors.shape[1] * bits(view), entry * (len(grid.columns) + 1) / 2)
    if given < _REDUNDANCY * needed:
        return None
    return UncheckedError(
        f"the result carries about {given:,.0f} bits a feature on records that take at most "
        f"{needed:,.0f}, so a longer search than this one may recover them"
    )


def from_covariance(view: View, others: Symmetric) -> Floats | None:
    """Rows in the data's own units, if `others` is their matrix to within rounding."""
    _require_few(view)
    total, adjustment = baseline.others_sum(view), view.outputs.adjustment
    if total is not None and adjustment and view.others_columns == 1:
        return adjustment.undo(total[None])
    if total is not None and adjustment and view.others_columns == 2:
        return _undithered(view, adjustment.undo(_about_the_mean(total / 2, others)))
    for grid in grids(view):
        if grid.count > _MOST_RECORDS:
            raise UncheckedError(f"the search takes at most {_MOST_RECORDS} records")
        if (records := _on_grid(grid, others)) is not None:
            return records
    return None


def _require_few(view: View) -> None:
    if view.setting.data.split != "samples" or not view.parties:
        raise WrongSeatError("it is for a party in a sample split")
    if (view.others_columns or 0) > view.setting.shared_side:
        raise NotApplicableError("the others have more records than there are features")


def _about_the_mean(mean: Floats, others: Symmetric) -> Floats:
    """Two records lie at mean ± d, and their scatter about the mean is 2ddᵀ. No step is needed."""
    probes = np.random.default_rng(0).normal(size=(len(mean), 4))
    images = others @ probes - 2 * np.outer(mean, mean @ probes)
    squares = np.einsum("ij,ij->j", probes, images)
    half = images[:, squares.argmax()] / np.sqrt(2 * squares.max()) if squares.max() > 0 else 0
    return np.array([mean + half, mean - half])


def _undithered(view: View, pair: Floats) -> Floats:
    """Two records' dither is a known share of their difference, so a step may round it away."""
    blur = 4 * view.setting.privacy.dither * np.abs(pair[0] - pair[1])
    with suppress(NotApplicableError):
        for grid in grids(view) if blur.any() else ():
            rounded = grid.nearest(pair)
            if np.allclose(rounded, pair, rtol=0, atol=blur + grid.step.min() / 64):
                return rounded
    return pair


def _on_grid(grid: Grid, others: Symmetric) -> Floats | None:
    """Solve on the columns that vary most, and let those records' products give the rest."""
    spread = np.linalg.norm((others.basis @ others.core)[grid.columns], axis=1) / grid.unit
    some = grid.only(np.sort(np.argsort(-spread)[: grid.count + _SPARE_COLUMNS]))
    images = others @ some.axes
    moments = some.moments(images[some.columns])
    if not np.abs(moments - np.rint(moments)).max() < 0.2:
        return None
    if some.sums is None:  # the signs are lost, and most data is positive
        whole = lattices.factor(np.rint(moments), None)
        whole *= np.where(whole.sum(axis=1, keepdims=True) < 0, -1, 1)
    else:
        moments = np.block([[moments, some.sums[:, None]], [some.sums, some.count]])
        whole = lattices.factor(np.rint(moments), np.eye(len(moments))[-1])[:, :-1]
    if len(some.columns) == len(grid.columns):
        return some.records(whole)
    if len(whole) < grid.count:
        return None
    prepared = (some.unit * (whole - some.offset)).astype(np.float64)
    return grid.nearest(grid.adjustment.undo(np.linalg.lstsq(prepared.T, images.T)[0]))
