"""What the rotated protocol's solver is shown, and the spectrum as a declared output."""

import numpy as np

from eigenveil.audit.views.formats import ROTATED_FRACTION
from eigenveil.audit.views.view import UncheckedError, View, per_view
from eigenveil.crypto.residues import Words
from eigenveil.crypto.triangle import Triangle
from eigenveil.matrix.types import Floats
from eigenveil.scenario import TRENT

_LONGEST_SIDE = 2_048


def name(view: View) -> str:
    """Who is shown the rotated matrix."""
    return view.setting.protocol.solver


def is_a_party(view: View) -> bool:
    return name(view) != TRENT


def turner(view: View) -> str:
    """Who alone draws the rotation, where a party solves."""
    return next(party for party in view.setting.parties if party != name(view))


@per_view
def is_observer(view: View) -> bool:
    """Whether the solver is among the observers, and was shown a matrix."""
    heads = view.heads(name(view)) if name(view) in view.observers else ()
    return any((head.event, head.kind) == ("decrypted", "rotated") for head in heads)


def widths(view: View) -> list[int]:
    """Each party's, as Trent was told them."""
    return [event.values["columns"] for event in view.events(TRENT, "received", "width")]


def side(view: View) -> int:
    """Of the rotated matrix: the data's smaller side or, where a party solves, its features."""
    if is_a_party(view):
        (columns,) = view.first(name(view), "decrypted", "columns") or [view.setting.shared_side]
        return int(columns)
    actor, event = (view.parties[0], "received") if view.parties else (TRENT, "sent")
    deal = view.first(actor, event, "deal") or {}
    return int(min(deal.get("split_side", np.inf), view.setting.shared_side))


def checkable_side(view: View) -> int:
    if side(view) > _LONGEST_SIDE:
        raise UncheckedError(f"the audit takes a rotated matrix of side {_LONGEST_SIDE:,} at most")
    return side(view)


def on_the_split_side(view: View) -> bool:
    if is_a_party(view):
        return view.setting.data.split == "features"
    return side(view) < view.setting.shared_side


def scale(view: View) -> float:
    """What the first pass's matrix was divided by."""
    if is_a_party(view):
        rotated = square(view.first(name(view), "decrypted", "rotated"), side(view))
        return float(view.first(name(view), "output", "variance") / rotated.trace())
    return float(view.first(name(view), "received", "scale")["trace"])


def decoded(words: Words) -> Floats:
    return np.asarray(np.asarray(words, np.uint64).view(np.int64) * 2.0**-ROTATED_FRACTION)


def square(words: Words, side: int) -> Floats:
    """A symmetric matrix, from its upper triangle in fixed point."""
    matrix, upper = np.zeros((side, side)), Triangle(side).is_upper
    matrix[upper] = matrix.T[upper] = decoded(words)
    return matrix


def matrix(view: View) -> Floats:
    """The first pass's, in the data's units."""
    words = view.first(name(view), "decrypted", "rotated")
    return scale(view) * square(words, checkable_side(view))


def knows_spectrum(view: View) -> bool:
    return is_observer(view) or _released(view) is not None


def spectrum(view: View) -> Floats:
    """Every eigenvalue, the largest first, for observers who know them."""
    released = _released(view)
    return np.asarray(np.linalg.eigvalsh(matrix(view))[::-1] if released is None else released)


def _released(view: View) -> Floats | None:
    return view.first(view.parties[0], "output", "spectrum") if view.parties else None
