"""From real rounds to exact products with O, the others' Σ AᵢAᵢᵀ.

After real round a, the others contribute (O + p²I)·w_a/√n_a, where p² is the sum of their squared
pads. The next real vector carries that, and dividing out r and subtracting the observers' own
integers leaves it to the last bit. The only noise is the others' own float64 rounding.
"""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from eigenveil.audit import baseline
from eigenveil.audit.attacks.decoys import real_rounds
from eigenveil.audit.attacks.rounds import Iteration, Round, read_rounds
from eigenveil.audit.attacks.scales import exact_scales
from eigenveil.audit.findings import Term
from eigenveil.audit.views.formats import LEAST_PADDING, PAPER_FRACTION
from eigenveil.audit.views.view import View, per_view
from eigenveil.matrix import vectors
from eigenveil.matrix.types import Floats

NOISE = 2e-16
"""Of a product with a unit vector, relative to the square of the round's unit."""
_MOST = 400


@dataclass(frozen=True)
class Products:
    """For one component: unit iterates x as columns, and y = O·x, with O deflated as in the run."""

    x: Floats
    y: Floats
    rounds: Floats
    """When each pair became known."""
    unit: float
    pad: float
    padding_is_exact: bool

    def until(self, last_round: float) -> tuple[Floats, Floats]:
        known = self.rounds <= last_round
        return self.x[:, known], self.y[:, known]


def _others_terms(
    view: View, iteration: Iteration, real: list[Round]
) -> dict[int, tuple[int, Floats]]:
    """For each real round: the round in which its sum was contributed, and the others' part."""
    terms, scales, contributed = {}, exact_scales(view), iteration.rounds[0].number
    for seen in real[:_MOST]:
        r = scales.get(seen.number)
        if r and seen.reduced is not None and seen.divisor % r == 0 and seen.divisor // r < 2**62:
            others = seen.reduced * (seen.divisor // r) - iteration.own_terms.get(contributed, 0)
            terms[seen.number] = contributed, np.ldexp(others, -PAPER_FRACTION) * iteration.unit
        contributed = seen.number + 1
    return terms


def subtract_own_term(view: View) -> dict[Term, Floats] | None:
    """The paper's attack on the basic protocol, which works as well once r is known."""
    for iteration, real in zip(read_rounds(view) or [], real_rounds(view), strict=True):
        terms = _others_terms(view, iteration, real).values()
        return {Term(round, view.others): term for round, term in terms} or None
    return None


@per_view
def products(view: View) -> list[Products]:
    """One for each component, until the first that gave no product."""
    found: list[Products] = []
    for iteration, real in zip(read_rounds(view) or [], real_rounds(view), strict=True):
        terms = _others_terms(view, iteration, real)
        pairs = [(a, b) for a, b in pairwise(real) if b.number in terms]
        if not pairs:
            break
        x = np.array([vectors.unit(a.w) for a, _ in pairs]).T
        y = np.array(
            [terms[b.number][1] * (math.sqrt(a.norm) / vectors.length(a.w)) for a, b in pairs]
        ).T
        pad, exact = _others_padding(view, iteration, x, y)
        rounds = np.array([b.number for _, b in pairs])
        found.append(Products(x, y - pad * x, rounds, iteration.unit, pad, exact))
    return found


def _others_padding(view: View, iteration: Iteration, x: Floats, y: Floats) -> tuple[float, bool]:
    """Their p², and whether it is known to rounding."""
    if not view.setting.protocol.padding:
        return 0.0, True
    if iteration.eigenvalue is not None:  # the last norm is that of the padded matrix
        last = iteration.rounds[-1]
        return last.norm / float(
            last.w @ last.w
        ) - iteration.eigenvalue - iteration.own_padding, True
    k, lowest = view.setting.shared_side, float(rayleigh_ritz(x, y, 1e-7)[0][-1])
    if (view.others_columns or k) < k:  # O has a null space, on which only the pad acts
        return lowest, False
    usual = (1 + LEAST_PADDING) / 2 * baseline.others_trace(view) / k
    return min(lowest, usual or lowest), False


def noise_over_doubt(view: View, found: Products) -> float:
    """A product's noise, over the size of an entry of O that the outputs leave unknown.

    A direction in which the iterates have this singular value tells as much as the baseline does.
    """
    side = view.setting.shared_side
    doubt = baseline.leftover_variance(view) if view.parties else found.unit**2 / 2
    return NOISE / max(doubt / found.unit**2 / min(side, 64), 1e-8)


def rayleigh_ritz(x: Floats, y: Floats, floor: float) -> tuple[Floats, Floats]:
    """Eigenpairs, largest first, of the matrix that takes x to y, within the span of x."""
    left, singular, right = np.linalg.svd(x, full_matrices=False)
    kept = singular > floor
    basis = left[:, kept]
    small = basis.T @ y @ right[kept].T / singular[kept]
    values, axes = np.linalg.eigh(small, "L")  # the earlier column of each pair is less noisy
    return values[::-1], basis @ axes[:, ::-1]
