"""Rebuilding O, the others' Σ AᵢAᵢᵀ, from its products with the iterates."""

import math

import numpy as np

from eigenveil.audit import baseline
from eigenveil.audit.attacks.decoys import real_rounds
from eigenveil.audit.attacks.products import NOISE, Products, noise_over_doubt, products
from eigenveil.audit.attacks.rounds import read_rounds
from eigenveil.audit.maths.algebra import DENSE_SIDE, Symmetric, outside, span
from eigenveil.audit.views.view import View, per_view
from eigenveil.matrix import vectors
from eigenveil.matrix.types import Floats

_DECOY_SIDE = 128
_MOST_DECOYS = 300


def least_squares(view: View, last_round: float = math.inf) -> Symmetric | None:
    """The symmetric matrix nearest the baseline that explains the products and the decoys' norms.

    The iterates soon line up, so they resolve only so many directions. Decoys point elsewhere, and
    the parties answer each with its exact quadratic form: they hand over what the iterates missed.
    """
    if not (found := products(view)):
        return None
    x, y = _all_pairs(view, found, last_round)
    if not x.size:
        return None
    k, prior = view.setting.shared_side, baseline.covariance_guesses(view)[-1]
    ridge = noise_over_doubt(view, found[0])
    if k > DENSE_SIDE:
        seen = np.hstack([span(x, 1e-14), span(y, 1e-14), prior.basis])
        basis = span(seen, 1e-10)
        core, _, _ = _fit(basis.T @ x, basis.T @ y, basis.T @ (prior @ basis), ridge)
        return Symmetric(basis, core, prior.rest)
    core, axes, doubt = _fit(x, y, prior.core, ridge)
    if k <= _DECOY_SIDE:
        core += _from_decoys(view, found[0], core, axes, doubt, last_round)
    return Symmetric.dense(core)


from_all_rounds = per_view(least_squares)


def low_rank(view: View, last_round: float = math.inf) -> Symmetric | None:
    """Where the others have few columns, the products span their column space and nothing else."""
    basis = product_span(view, last_round)
    if basis is None or basis.shape[1] == view.setting.shared_side:
        return None
    x, y = products(view)[0].until(last_round)
    core, _, _ = _fit(basis.T @ x, basis.T @ y, np.zeros((basis.shape[1],) * 2), 30 * NOISE)
    return Symmetric(basis, core)


def product_span(view: View, last_round: float = math.inf) -> Floats | None:
    """The directions in which the products, with the pad removed, stand above the noise."""
    if not (found := products(view)):
        return None
    _, y = found[0].until(last_round)
    if not y.size:
        return None
    noise = (
        (30 * NOISE if found[0].padding_is_exact else 1e-9)
        * found[0].unit ** 2
        * math.sqrt(y.shape[1])
    )
    return span(y, noise / max(float(np.linalg.norm(y, 2)), noise), view.others_columns)


def _all_pairs(view: View, found: list[Products], last_round: float) -> tuple[Floats, Floats]:
    """Later components add products with the deflated O; the outputs undo the deflation.

    They do so only to the run's tolerance, so those pairs count for less.
    """
    pairs = [found[0].until(last_round)]
    weight = NOISE / (100 * view.setting.protocol.tolerance + NOISE)
    for index, later in enumerate(found[1 : view.outputs.vectors.shape[1]], 1):
        x, y = later.until(last_round)
        removed = view.outputs.vectors[:, :index]
        x = outside(removed, x)
        y = outside(removed, y) + removed @ (
            baseline.others_times_components(view)[:, :index].T @ x
        )
        pairs.append((weight * x, weight * y))
    return np.hstack([x for x, _ in pairs]), np.hstack([y for _, y in pairs])


def _fit(x: Floats, y: Floats, prior: Floats, ridge: float) -> tuple[Floats, Floats, Floats]:
    """Ridge regression for a symmetric matrix. In the left singular basis of x it is entrywise.

    Also gives that basis, and there each entry's remaining doubt as a share of the prior's.
    """
    side = len(x)
    axes, singular, right = np.linalg.svd(x, full_matrices=x.shape[1] < side)
    count = len(singular)
    pull = np.zeros((side, side))
    pull[:, :count] = axes.T @ (y - prior @ x) @ right[:count].T * singular
    squares = np.pad(singular**2, (0, side - count))
    evidence = squares[:, None] + squares + ridge**2
    return prior + axes @ ((pull + pull.T) / evidence) @ axes.T, axes, ridge / np.sqrt(evidence)


def _from_decoys(
    view: View, first: Products, core: Floats, axes: Floats, doubt: Floats, last_round: float
) -> Floats:
    """The correction, mostly to the doubtful entries, that gives each decoy its observed wᵀOw."""
    iteration = (read_rounds(view) or [])[0]
    real = {seen.number for seen in real_rounds(view)[0]}
    decoys = [s for s in iteration.rounds if s.number not in real and s.number <= last_round][
        :_MOST_DECOYS
    ]
    if not decoys:
        return np.zeros_like(core)
    w = np.array([vectors.unit(seen.w) for seen in decoys]).T
    observed = np.array([seen.norm / float(seen.w @ seen.w) for seen in decoys])
    expected = (
        np.sum(w * (core @ w + view.own_times(w)), axis=0) + first.pad + iteration.own_padding
    )
    design = np.einsum("id,jd,ij->dij", axes.T @ w, axes.T @ w, doubt).reshape(len(decoys), -1)
    left, singular, right = np.linalg.svd(design, full_matrices=False)
    damped = (
        (singular > 1e-13 * singular[0])
        * singular
        / (singular**2 + (3 * noise_over_doubt(view, first)) ** 2)
    )
    step = right.T @ (damped * (left.T @ (observed - expected)))
    return np.asarray(axes @ (step.reshape(core.shape) * doubt) @ axes.T)
