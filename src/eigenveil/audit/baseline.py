"""The best guesses that need no transcript: the observers' own data and the declared outputs.

Write O for the others' Σ AᵢAᵢᵀ. The outputs fix O·v for each component, the trace of O, the others'
mean and, under `standardize = true`, the diagonal of O. Each guess meets all of those, and spreads
the variance that is left over in its own way.
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from eigenveil.audit.maths.algebra import DENSE_SIDE, Symmetric, outside, span, top_eigenpairs
from eigenveil.audit.views.view import NotApplicableError, View, per_view
from eigenveil.matrix import vectors
from eigenveil.matrix.blocks import Block
from eigenveil.matrix.types import Floats
from eigenveil.protocols.statistics import needs_mean

_BOUND_OVER_TRACE = 1.44
"""What rounding up to a power of two does on average."""


@per_view
def others_times_components(view: View) -> Floats:
    """O·V. A withheld eigenvalue is guessed from the length of the observer's own share."""
    components, eigenvalues = view.outputs.vectors, view.outputs.eigenvalues
    if eigenvalues is None:
        share = np.asarray(view.first(view.parties[0], "output", "component")["share"])
        own = vectors.length(view.blocks[0].project(components))
        eigenvalues = np.array([(own / (vectors.length(share) or 1)) ** 2])
    return components * eigenvalues - view.own_times(components)


@per_view
def others_trace(view: View) -> float:
    outputs, setting = view.outputs, view.setting
    total = outputs.total_variance
    if total is None and setting.data.standardize is True and setting.data.center and outputs.count:
        total = (outputs.count - 1.0) * view.features
    if total is None:
        total = (
            (outputs.bound or 0.0) / _BOUND_OVER_TRACE / (1.6 if setting.protocol.padding else 1)
        )
    return max(total - sum(block.squared_norm for block in view.blocks), 0.0)


@per_view
def known_factor(view: View) -> Floats:
    """F such that O − FFᵀ is still positive semidefinite: the part of O that the outputs give."""
    return factor_above(view, 1e-8)


def factor_above(view: View, floor: float) -> Floats:
    """`known_factor`, from the directions in which VᵀOV is above this share of the bound on C."""
    components, mean = view.outputs.vectors, _mean_term(view)
    within = others_times_components(view) - mean @ (mean.T @ components)
    values, axes = np.linalg.eigh(components.T @ within)
    solid = values > floor * (view.outputs.bound or 0)
    return np.hstack([mean, within @ axes[:, solid] / np.sqrt(values[solid])])


def leftover_variance(view: View) -> float:
    """The part of O's trace whose directions the outputs do not give."""
    return max(others_trace(view) - float(np.sum(known_factor(view) ** 2)), 0.0)


@per_view
def covariance_guesses(view: View) -> list[Symmetric]:
    """The first spreads the rest evenly; a second, for small k, as the observers' own data does."""
    k, components, factor = view.setting.shared_side, view.outputs.vectors, known_factor(view)
    leftover = leftover_variance(view)
    if k > DENSE_SIDE:
        basis = np.linalg.qr(np.hstack([components, factor]))[0]
        even = leftover / max(k - components.shape[1], 1)
        free = np.eye(basis.shape[1]) - basis.T @ components @ (components.T @ basis)
        return [Symmetric(basis, basis.T @ factor @ (factor.T @ basis) + even * free, even)]

    own = view.own_times(np.eye(k))
    settled = components
    if view.setting.data.split == "features" and view.setting.data.center:
        settled = span(np.hstack([components, np.full((k, 1), k**-0.5)]), 1e-6)
    free = outside(settled, np.eye(k))
    along = own @ components
    own_rest = own - along @ np.linalg.pinv(components.T @ along, 1e-10) @ along.T
    guesses = []
    for shape in (free, free @ own_rest @ free):
        weight = leftover / np.trace(shape) if np.trace(shape) > 1e-9 * np.abs(shape).sum() else 0
        guesses.append(_with_diagonal(view, factor @ factor.T + weight * shape, own, free))
    return [Symmetric.dense(guess) for guess in guesses]


def pooled_eigenpairs(view: View, others: Symmetric) -> tuple[Floats, Floats]:
    """The top of the pooled spectrum, a few past the components, if O were `others`."""
    count = view.setting.protocol.components + 3
    return top_eigenpairs(lambda x: others @ x + view.own_times(x), view.setting.shared_side, count)


@per_view
def others_sum(view: View) -> Floats | None:
    """The sum of the others' records, centred and scaled; None if the mean is not released."""
    adjustment, data = view.outputs.adjustment, view.setting.data
    if not (data.split == "samples" and needs_mean(data) and adjustment and view.others_columns):
        return None
    total = (view.outputs.count or 0) * (adjustment.fill - adjustment.mean) * adjustment.weight
    return np.asarray(total - sum(block.combine(np.ones(block.shape[1])) for block in view.blocks))


def _mean_term(view: View) -> Floats:
    """s/√n for the others' n records with sum s, as a column; none if the mean is not released."""
    if (total := others_sum(view)) is None:
        return np.zeros((view.setting.shared_side, 0))
    return np.asarray(total[:, None] / np.sqrt(view.others_columns or 1))


class Pull(NamedTuple):
    """Σ t·x and Σ t² over the others' records x, whose ratio is their centre.

    t is 1 where the mean is released. Otherwise it is x·v for the first component, which in data
    that is not centred plays the part of the mean.
    """

    total: Floats
    weight: float
    along: Floats | None = None

    def weights(self, records: Floats) -> Floats:
        """t for each column."""
        return np.ones(records.shape[1]) if self.along is None else self.along @ records

    def over(self, blocks: Iterable[Block]) -> tuple[Floats, float]:
        """The same two sums over the columns of some blocks."""
        total, weight = np.zeros(len(self.total)), 0.0
        for piece in (piece for block in blocks for piece in block.columns()):
            weights = self.weights(piece)
            total, weight = total + piece @ weights, weight + float(weights @ weights)
        return total, weight


def others_pull(view: View) -> Pull:
    if (total := others_sum(view)) is not None:
        return Pull(total, view.others_columns or 1)
    if not view.outputs.vectors.size:
        raise NotApplicableError("the run ended before it had a result")
    along, total = view.outputs.vectors[:, 0], others_times_components(view)[:, 0]
    return Pull(total, float(along @ total) or 1.0, along)


def summands(view: View, records: Floats) -> Floats:
    """What each record, a column, adds to the others' sums that the outputs give.

    That is x itself where the mean is released, and then x·(xᵀv) for each component, k rows each.
    """
    weights = view.outputs.vectors.T @ records
    if others_sum(view) is not None:
        weights = np.vstack([np.ones(records.shape[1]), weights])
    return (weights[:, None] * records).reshape(-1, records.shape[1])


def mean_summand(view: View, blocks: Sequence[Block]) -> Floats:
    """The average of `summands` over the records of some blocks."""
    sums = sum(block.combine(block.project(view.outputs.vectors)) for block in blocks)
    if others_sum(view) is not None:
        total = sum(block.combine(np.ones(block.shape[1])) for block in blocks)
        sums = np.column_stack([total, sums])
    return np.asarray(np.transpose(sums).ravel() / sum(block.shape[1] for block in blocks))


def others_mean_summand(view: View) -> Floats:
    """The same average over the others' records, as the outputs give it."""
    sums = others_times_components(view)
    if (total := others_sum(view)) is not None:
        sums = np.column_stack([total, sums])
    return sums.T.ravel() / (view.others_columns or 1)


def _with_diagonal(view: View, guess: Floats, own: Floats, free: Floats) -> Floats:
    """The least change, away from the components, that gives the diagonal that scaling fixes."""
    data, outputs = view.setting.data, view.outputs
    fixed = data.split == "samples" and data.standardize is True  # "binomial" follows the mean
    if not (fixed and outputs.adjustment and outputs.count):
        return guess
    adjustment = outputs.adjustment
    offset = (adjustment.fill - adjustment.mean) * adjustment.weight
    pooled = (outputs.count - 1) * (adjustment.weight > 0) + outputs.count * offset**2
    change = np.linalg.lstsq(free**2, pooled - np.diag(own) - np.diag(guess), rcond=1e-9)[0]
    return np.asarray(guess + (free * change) @ free)
