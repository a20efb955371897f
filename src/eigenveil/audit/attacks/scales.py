"""Recovering Trent's r, by two independent routes."""

from itertools import pairwise

from eigenveil.audit.attacks.decoys import implied_scale, real_rounds, whole_number_chain
from eigenveil.audit.attacks.rounds import read_rounds
from eigenveil.audit.views.formats import SMALLEST_SCALE
from eigenveil.audit.views.view import NotApplicableError, View, per_view
from eigenveil.scenario import TRENT


def _require_secret(view: View) -> None:
    if view.has_trent:
        raise NotApplicableError("the scale factors are Trent's own")
    if not view.setting.protocol.scaling:
        raise NotApplicableError("scaling is off")


def from_norms(view: View) -> dict[int, float] | None:
    """w_a·w_b = r_b·√n_a. It uses floats alone, and gives every r but the first."""
    _require_secret(view)
    chains = (whole_number_chain(view, iteration.rounds) for iteration in read_rounds(view) or [])
    return {b.number: implied_scale(a, b) for chain in chains for a, b in pairwise(chain)} or None


def from_divisors(view: View) -> dict[int, float] | None:
    """The gcd of a real vector's integers is r or, seldom unless k is small, a small multiple."""
    _require_secret(view)
    rounds = (seen for iteration in read_rounds(view) or [] for seen in iteration.rounds)
    return {s.number: float(s.divisor) for s in rounds if s.divisor >= SMALLEST_SCALE} or None


@per_view
def exact_scales(view: View) -> dict[int, int]:
    """r in each real round: the norm says which divisor of the gcd it is."""
    if view.has_trent:
        return {e.round: e.values["scale"] for e in view.events(TRENT, "secret", "round")}
    scales: dict[int, int] = {}
    for rounds in real_rounds(view):
        if not view.setting.protocol.scaling:
            scales |= {seen.number: 1 for seen in rounds}
            continue
        scales |= {seen.number: seen.divisor for seen in rounds[:1] if len(seen.w) > 8}
        for a, b in pairwise(rounds):
            multiple = max(1, round(b.divisor / (abs(implied_scale(a, b)) or 1.0)))
            scales[b.number] = b.divisor // multiple
    return scales
