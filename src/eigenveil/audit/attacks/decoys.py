"""Telling real rounds from decoys, in time linear in the rounds."""

import itertools
import math
from collections.abc import Callable, Sequence

import numpy as np

from eigenveil.audit.attacks.rounds import Round, read_rounds
from eigenveil.audit.views.formats import SMALLEST_SCALE
from eigenveil.audit.views.view import NotApplicableError, View, per_view
from eigenveil.matrix import vectors
from eigenveil.scenario import TRENT

Labeller = Callable[[View, Sequence[Round]], list[Round]]
"""Picks the real rounds out of one component's."""

_LOOK_BACK = 40


def implied_scale(a: Round, b: Round) -> float:
    """The r of round b if it follows real round a, since w_a·w_b = r_b·√n_a."""
    return float(a.w @ b.w) / math.sqrt(a.norm)


def whole_number_chain(view: View, rounds: Sequence[Round]) -> list[Round]:
    """Between successive real rounds that r is a whole number, and 1 without scaling."""

    def follows(a: Round, b: Round) -> bool:
        r = implied_scale(a, b)
        if not view.setting.protocol.scaling:
            return abs(r - 1) < 1e-11
        return r > 0.5 and abs(r - round(r)) < 2e-14 * r

    return _chain(rounds, 1, follows)


def _symmetry_chain(view: View, rounds: Sequence[Round]) -> list[Round]:
    """For successive real a, b, c the products Ca and Cb are known, and a·Cb = b·Ca.

    This needs nothing of r, but weakens once the real vectors agree to the last digits.
    """

    def follows(a: Round, b: Round, c: Round) -> bool:
        a_cb = b.norm * float(a.w @ c.w) / (float(b.w @ c.w) or 1.0)
        b_ca = a.norm * float(b.w @ b.w) / (float(a.w @ b.w) or 1.0)
        return abs(a_cb - b_ca) < 1e-13 * abs(b_ca)

    return _chain(rounds, 2, follows)


def _chain(rounds: Sequence[Round], context: int, follows: Callable[..., bool]) -> list[Round]:
    """Grow a chain in which each round follows the `context` before it. A false link is undone."""
    chain: list[Round] = []
    for index, seen in enumerate(rounds):
        if not chain:
            starts = itertools.combinations(rounds[max(0, index - _LOOK_BACK) : index], context)
            chain = next(([*start, seen] for start in starts if follows(*start, seen)), [])
        elif follows(*chain[-context:], seen):
            chain.append(seen)
        elif follows(*chain[-context - 1 : -1], seen):
            chain[-1] = seen
    return chain


def _divisible(view: View, rounds: Sequence[Round]) -> list[Round]:
    """r divides every integer of a real vector; noise leaves a decoy no common factor."""
    if not view.setting.protocol.scaling or view.setting.shared_side < 2:
        raise NotApplicableError("the vectors have no common factor to look for")
    return [seen for seen in rounds if seen.divisor >= SMALLEST_SCALE]


def _inliers(view: View, rounds: Sequence[Round]) -> list[Round]:
    """The paper's own worry: a decoy lies further from its neighbours than real vectors do."""
    directions = np.array([vectors.unit(seen.w) for seen in rounds])
    nearest = []
    for index, direction in enumerate(directions):
        near = np.linalg.norm(directions[max(0, index - 4) : index + 5] - direction, axis=1)
        nearest.append(np.sort(near)[:2][-1])
    usual = [np.median(nearest[max(0, index - 4) : index + 5]) for index in range(len(rounds))]
    return [seen for seen, far, near in zip(rounds, nearest, usual, strict=True) if far <= 8 * near]


def _attack(labeller: Labeller) -> Callable[[View], dict[int, bool] | None]:
    def label(view: View) -> dict[int, bool] | None:
        if view.has_trent:
            raise NotApplicableError("the decoys are Trent's own")
        if not view.setting.protocol.decoy_rate:
            raise NotApplicableError("decoys are off")
        labels: dict[int, bool] = {}
        for iteration in read_rounds(view) or []:
            real = {seen.number for seen in labeller(view, iteration.rounds)}
            labels |= {seen.number: seen.number not in real for seen in iteration.rounds}
        return labels or None

    return label


by_whole_numbers = _attack(whole_number_chain)
by_symmetry = _attack(_symmetry_chain)
by_divisors = _attack(_divisible)
by_outliers = _attack(_inliers)


@per_view
def real_rounds(view: View) -> list[list[Round]]:
    """For each component, the real rounds by the surest means that this view has."""
    everything = [iteration.rounds for iteration in read_rounds(view) or []]
    if view.has_trent:
        real = {e.round for e in view.events(TRENT, "secret", "round") if not e.values["decoy"]}
        return [[seen for seen in rounds if seen.number in real] for rounds in everything]
    if not view.setting.protocol.decoy_rate:
        return everything
    try:
        return [_divisible(view, rounds) for rounds in everything]
    except NotApplicableError:
        return [whole_number_chain(view, rounds) for rounds in everything]
