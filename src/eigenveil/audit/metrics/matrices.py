"""Metrics for the others' covariance, and for the pooled spectrum and eigenvectors."""

import math
from collections.abc import Sequence

import numpy as np

from eigenveil.audit import baseline
from eigenveil.audit.maths.algebra import DENSE_SIDE, Symmetric, outside
from eigenveil.audit.metrics.scale import CLOSE, Scale, relative
from eigenveil.audit.scoring.truth import Truth
from eigenveil.audit.views import solver
from eigenveil.audit.views.view import NotApplicableError, View, per_view
from eigenveil.matrix import vectors
from eigenveil.matrix.types import Floats

_PROBES = 64
_EIGENVALUES = 3
_EIGENVECTORS = 2


def covariance(view: View, truth: Truth) -> Scale:
    k = view.setting.shared_side
    probes = np.eye(k) if k <= DENSE_SIDE else np.random.default_rng(0).normal(size=(k, _PROBES))
    true = truth.times(view.others, probes)

    def error(estimate: Symmetric | Floats) -> float:
        product = estimate @ probes
        if not true.any():  # nothing to be relative to but the observers' own size
            return vectors.length(product) / (view.outputs.bound or 1.0)
        return relative(product, true)

    guessed = min(1.0, *map(error, baseline.covariance_guesses(view)))
    if view.setting.data.split == "features":
        # If one column dominates a Gram matrix, a close estimate gives everyone's value in it.
        return Scale(error, guessed, harmful=CLOSE)
    return Scale(error, guessed, balanced=_by_column(view, truth, probes))


def _by_column(view: View, truth: Truth, probes: Floats) -> Scale | None:
    """The median of the columns' relative errors, with each feature in units of its deviation.

    A feature in large units makes up nearly all of a raw matrix, and the first component gives
    its entries. The Frobenius error is then tiny, whether or not the other entries are known.
    """
    deviation = np.sqrt(truth.diagonal)[:, None]
    # A feature 1e8 times smaller than another is lost in the rounding of that one's squares.
    weight = np.where(deviation > 1e-8 * deviation.max(), 1 / deviation, 0)
    probes = weight * probes
    true = weight * truth.times(view.others, probes)
    sizes = np.linalg.norm(true, axis=1)
    if not sizes.any():
        return None

    def off(product: Floats) -> float:
        gaps = np.linalg.norm(weight * product - true, axis=1)
        return float(np.median(gaps[sizes > 0] / sizes[sizes > 0]))

    def error(estimate: Symmetric | Floats) -> float:
        return off(estimate @ probes)

    # Very large samples of one population agree closely before any run. That is not the result's
    # doing, so it must also have a tenth of the error of taking the others to be like oneself.
    own = sum(block.shape[1] for block in view.blocks)
    alike = off(view.own_times(probes) * (view.others_columns or 0) / max(own, 1))
    guessed = min(1.0, *map(error, baseline.covariance_guesses(view)))
    return Scale(error, guessed, harmful=min(CLOSE, alike / 10), caveat=" in the median column")


@per_view
def _guessed_eigenpairs(view: View) -> list[tuple[Floats, Floats]]:
    return [baseline.pooled_eigenpairs(view, guess) for guess in baseline.covariance_guesses(view)]


def spectrum(view: View, truth: Truth) -> Scale:
    released = 0 if view.outputs.eigenvalues is None else len(view.outputs.eigenvalues)
    true = truth.eigenpairs[0][released : released + _EIGENVALUES]
    if not len(true):
        raise NotApplicableError("the data has no eigenvalue beyond those released")

    def error(estimate: Sequence[float] | Floats) -> float:
        guess = np.concatenate([estimate, np.zeros(released + len(true))])[released:][: len(true)]
        return float(np.max(np.abs(guess - true) / true))

    if solver.knows_spectrum(view):
        return Scale(error, 0.0)
    return Scale(error, min(1.0, *(error(values) for values, _ in _guessed_eigenpairs(view))))


def further_eigenvectors(view: View, truth: Truth) -> Scale:
    values, true = truth.eigenpairs
    released = max(view.outputs.vectors.shape[1], 1)
    wanted = range(released, min(released + _EIGENVECTORS, len(values)))
    if not wanted:
        raise NotApplicableError("the data has no eigenvector beyond those released")

    def angle(estimate: Floats, index: int) -> float:
        if index >= len(estimate) or not np.any(estimate[index]):
            return math.pi / 2
        eigenspace = true[:, np.isclose(values, values[index], rtol=1e-9, atol=0)]
        return math.asin(
            min(1.0, vectors.length(outside(eigenspace, vectors.unit(estimate[index]))))
        )

    def error(estimate: Floats) -> float:
        return max(angle(np.asarray(estimate), index) for index in wanted)

    guesses = [error(guess.T) for _, guess in _guessed_eigenpairs(view)] if view.parties else []
    return Scale(error, min(guesses, default=math.pi / 2), worst=math.pi / 2)
