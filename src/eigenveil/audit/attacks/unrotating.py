"""Reading the rotated protocol's messages, where Trent is the solver.

Trent has them and a party has the group seed, so together they read each party's matrix or, where
the split side is the smaller, its block. Anyone else can only if the protocol is broken.
"""

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from eigenveil.audit.attacks.openings import own_columns
from eigenveil.audit.attacks.plaintexts import private_key
from eigenveil.audit.findings import Anomaly, Scores, Term
from eigenveil.audit.maths.algebra import Symmetric
from eigenveil.audit.views import formats, solver
from eigenveil.audit.views.view import View, WrongSeatError, per_view
from eigenveil.crypto import residues
from eigenveil.crypto.generator import KEY_BYTES, Generator
from eigenveil.crypto.residues import Residues, Words
from eigenveil.crypto.ring import Ring
from eigenveil.crypto.rotation import Rotation
from eigenveil.matrix.types import Floats
from eigenveil.scenario import TRENT
from eigenveil.transcript.events import Event

_TELLING = 15
"""So many uniform words are as small as a rotated matrix's less than once in 10⁹ times."""


def _require_route(view: View) -> None:
    if solver.is_a_party(view):
        raise WrongSeatError("where a party solves, Trent neither gets nor deals any matrix")


def _group(view: View, number: int) -> Generator | None:
    """The parties' common randomness in one pass, counted from 1."""
    key = private_key(view)
    return Generator(key.group_seed).child(f"pass {number}") if key else None


def _pad(group: Generator, label: str, like: Words) -> Words:
    return np.frombuffer(group.expand(label, 8 * like.size), "<u8").reshape(like.shape)


def _words(event: Event) -> Words:
    return np.asarray(event.values, np.uint64)


def _residues(event: Event) -> Residues:
    shape = tuple(event.details["residues"])
    return residues.unpacked(_words(event).tobytes()[: 3 * math.prod(shape)], shape)


def _if_small(packed: Residues, bits: int) -> NDArray[np.int64] | None:
    """The integers, if all have at most so many bits. Three moduli tell, since they hold 72."""
    rough = residues.as_words(packed[:3]).view(np.int64) * (2.0**8 * residues.fullness(3))
    if rough.size * (71 - bits) < 40 or np.abs(rough).max() > 2.0**bits:
        return None
    whole = rough.clip(-(2.0**62), 2.0**62).astype(np.int64)
    return np.asarray(whole + residues.of(packed[0] - whole, 1)[0])  # the first has the low bits


def drawn_rotation(view: View, number: int, side: int) -> Floats | None:
    """The Q that the group seed gives."""
    if (group := _group(view, number)) is None:
        return None
    return Rotation(side, group.child("rotation").take(KEY_BYTES)).times(np.eye(side))


def agreed_rotations(view: View, party: str) -> Iterator[Floats]:
    """Each pass's Q on the split side, from the message in which the parties agree on it."""
    messages = (event for event in view.events(party, kind="rotation") if event.peer)
    for number, event in enumerate(messages, 1):
        group = _group(view, number)
        assert group
        whole = _words(event) - _pad(group, "rotation", _words(event))
        yield np.ldexp(whole.view(np.int64), -formats.ROTATION_FRACTION)


@per_view
def parts(view: View) -> dict[Term, Words] | None:
    """Each of the others' parts of the rotated matrix, in every pass."""
    _require_route(view)
    if not view.has_trent:
        raise WrongSeatError("only Trent receives the parties' messages")
    found, parties = {}, view.setting.parties
    passes: dict[int, int] = {}
    for event in view.events(TRENT, "received", "rotated_part"):
        term, words = Term(event.round, (event.peer or "",), event.kind), _words(event)
        group = _group(view, passes.setdefault(event.round, len(passes) + 1))
        if event.peer not in view.others or term in found:  # one piece of a long part will do
            continue
        if group:
            index = parties.index(event.peer)
            own, following = (f"rotated 0 {i % len(parties)}" for i in (index, index + 1))
            found[term] = words - _pad(group, own, words) + _pad(group, following, words)
        elif len(words) >= _TELLING and np.linalg.norm(solver.decoded(words)) <= 1:
            found[term] = words
    return found or None


@per_view
def covariances(view: View) -> dict[str, Floats]:
    """Each of the others' AᵢAᵢᵀ, where the shared side is the smaller."""
    if not (view.has_trent and private_key(view)) or solver.on_the_split_side(view):
        return {}
    rotated: dict[str, Floats] = {}
    for term, words in (parts(view) or {}).items():
        rotated.setdefault(term.parties[0], solver.square(words, solver.checkable_side(view)))
    q = drawn_rotation(view, 1, view.setting.shared_side)
    assert q is not None
    return {party: solver.scale(view) * q @ matrix @ q.T for party, matrix in rotated.items()}


def others_covariance(view: View) -> Symmetric | None:
    each = covariances(view)
    return Symmetric.dense(np.sum(list(each.values()), axis=0)) if each else None


def others_block(view: View) -> Floats | None:
    """From the first pass's stream of masked data."""
    _require_route(view)
    if not (view.has_trent and solver.on_the_split_side(view)):
        return None
    widths, group = solver.widths(view), _group(view, 1)
    theirs = np.repeat([party in view.others for party in view.setting.parties], widths)
    strips: list[NDArray[np.int64]] = []
    pieces, rows = [], 0
    for event in view.events(TRENT, "received", "masked"):
        pieces.append(_residues(event))
        if len(pieces) < len(widths):
            continue
        strip, pieces = np.concatenate(pieces, axis=-1), []
        if group:
            masks = group.child(f"masks {len(strips)}")
            strip = residues.reduced(strip - residues.uniform(len(strip), strip.shape[1:], masks))
        if (whole := _if_small(strip[..., theirs], 48)) is None:
            return None
        strips.append(whole)
        if (rows := rows + len(whole)) == view.setting.shared_side:
            return np.asarray(np.vstack(strips) * math.sqrt(solver.scale(view)) / formats.DATA_UNIT)
    return None


def _dealt(view: View, kind: str) -> Iterator[Event]:
    _require_route(view)
    if not view.parties:
        raise WrongSeatError("only the parties are dealt anything")
    return (event for party in view.parties for event in view.events(party, "received", kind))


def scores(view: View) -> Scores | None:
    """On the split side QW is everybody's scores, so no party may be sent W itself."""
    first_round = 0
    for event in _dealt(view, "vectors"):
        if not solver.on_the_split_side(view):
            raise WrongSeatError("on the shared side QW is the result")
        w = _if_small(_residues(event), 63) if event.details else np.asarray(event.values)
        first_round = first_round or event.round
        if w is not None and event.round == first_round:
            first = next(agreed_rotations(view, view.parties[0])) @ w[:, 0]
            own = np.r_[tuple(own_columns(view, party) for party in view.parties)]
            return Scores(np.delete(first / np.linalg.norm(first), own))
    return None


def hints(view: View) -> Anomaly | None:
    """A hint that is not a share is the mask on a product of two parties' columns."""
    for event in _dealt(view, "hints"):
        if _if_small(_residues(event)[:, 0], 59) is not None:
            return Anomaly("its entries are small", event.round, Ring.constant(0), kind="dealt")
    return None
