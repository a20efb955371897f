"""A small party's records, from its exact matrix.

Put a 1 after each record's whole numbers. While the records are independent they are then
orthonormal under the inverse of their moment matrix, so they are the shortest vectors of a lattice.
"""

import numpy as np

from eigenveil.audit import baseline, lattices
from eigenveil.audit.algebra import Symmetric
from eigenveil.audit.attacks.outputs.grid import Grid, grids
from eigenveil.audit.attacks.outputs.moments import exact_moments
from eigenveil.audit.view import NotApplicableError, UncheckedError, View, WrongSeatError, per_view
from eigenveil.matrix.types import Floats

_MOST_RECORDS = 64
_SPARE_COLUMNS = 24


@per_view
def from_outputs(view: View) -> Floats | None:
    _require_few(view)
    if (view.others_columns or 0) <= view.outputs.vectors.shape[1] + 1:  # the outputs span them
        return from_covariance(view, Symmetric.of_factor(baseline.known_factor(view)))
    grid, moments = exact_moments(view)
    return from_covariance(view, grid.matrix(moments))


def from_covariance(view: View, others: Symmetric) -> Floats | None:
    """Rows in the data's own units, if `others` is their matrix to within rounding."""
    _require_few(view)
    total, adjustment = baseline.others_sum(view), view.outputs.adjustment
    if total is not None and adjustment and view.others_columns == 1:
        return adjustment.undo(total[None])
    if total is not None and adjustment and view.others_columns == 2:
        return adjustment.undo(_about_the_mean(total / 2, others))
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


def _on_grid(grid: Grid, others: Symmetric) -> Floats | None:
    """Solve on the columns that vary most, and let those records' products give the rest."""
    spread = np.linalg.norm((others.basis @ others.core)[grid.columns], axis=1) / grid.unit
    some = grid.only(np.sort(np.argsort(-spread)[: grid.count + _SPARE_COLUMNS]))
    images = others @ some.axes
    moments = some.moments(images[some.columns])
    if not np.abs(moments - np.rint(moments)).max() < 0.2:
        return None
    if some.sums is not None:
        moments = np.block([[moments, some.sums[:, None]], [some.sums, some.count]])
    whole = lattices.factor(np.rint(moments), signed=some.sums is None)[:, : len(some.columns)]
    if len(some.columns) == len(grid.columns):
        return some.records(whole)
    if len(whole) < grid.count:
        return None
    prepared = (some.unit * (whole - some.offset)).astype(np.float64)
    table = grid.adjustment.undo(np.linalg.lstsq(prepared.T, images.T)[0])
    return grid.records(np.rint(table[:, grid.columns] / grid.step) - grid.origin)
