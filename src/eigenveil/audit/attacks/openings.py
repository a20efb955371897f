"""Tests of the blind protocol's claim that every opening is uniform to whoever sees it.

Each opening is first stripped of all that the observers can remove: the parties' pads, Trent's
masks, or both. Each test raises a false alarm less than once in 10⁸ audits.
"""

import math
from collections import defaultdict, deque
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import islice

import numpy as np
from numpy.typing import NDArray
from scipy import special

from eigenveil.audit.attacks.plaintexts import private_key
from eigenveil.audit.findings import Anomaly
from eigenveil.audit.views.view import NotApplicableError, View, WrongSeatError
from eigenveil.crypto.ring import ENTRY_BYTES, Ring, Shape
from eigenveil.crypto.triangle import Triangle
from eigenveil.scenario import TRENT

_UNLIKELY_BITS = 52
_UNLIKELY = 1e-12
_ENTRIES_COMPARED = 32
_OPENINGS_COMPARED = 1024
_BARE_HIGH_WORD = 4
"""A uniform entry has a high word this near zero once in 2⁶¹."""
_BEFORE_THE_MATRIX = 8
"""At most this many small openings come before that of S."""


def has_covers(view: View) -> bool:
    """Whether the observers see openings under a mask or a pad that should hide them.

    Trent with a party can take every cover off, however sound it is.
    """
    return view.setting.protocol.name == "blind" and view.has_trent != bool(view.parties)


def residues(view: View) -> Iterator[tuple[int, Ring]]:
    """Each round's opening, with what the observers know taken off."""
    if not view.has_trent:
        if not view.parties:
            raise NotApplicableError("the authority sees nothing that depends on the data")
        for event in view.events(view.parties[0], "decrypted", "opened"):
            yield event.round, Ring(event.values)
        return
    mask, pieces, parties = {}, [], view.setting.parties
    for event in view.events(TRENT, kind=("mask", "padded")):
        if event.kind == "mask":
            mask = {event.round: Ring(event.values)}
            continue
        pieces.append(Ring(event.values))
        if len(pieces) == len(parties):  # columns of the data lie side by side, and shares add up
            side_by_side = len(pieces[0].shape) == 2
            total = Ring.concatenate(pieces) if side_by_side else sum(pieces[1:], pieces[0])
            total -= mask.get(event.round, Ring.constant(0))
            yield event.round, total - _pads(view, event.round, total.shape)
            pieces = []


def _pads(view: View, round: int, shape: Shape) -> Ring:
    key = private_key(view)
    if key is None:
        return Ring.constant(0)
    first = view.format.pad_term(key.group_seed, round, 0, shape)
    if len(shape) == 2:
        return first
    return first - view.format.pad_term(key.group_seed, round, len(view.setting.parties), shape)


def own_columns(view: View, party: str) -> slice:
    """Where an observing party's columns lie on the split side, if that side is the smaller."""
    start = view.first(party, "received", "deal")["start"]
    return slice(start, start + view.first(party, "sent", "width")["columns"])


def lacks_own_columns(view: View) -> bool:
    """Whether the pieces of the data in `residues` leave out the first observing party's."""
    return not (view.has_trent or view.format.opens_own_columns)


def as_seen(view: View, whole: Ring) -> Ring:
    """The part of an opening that `residues` has."""
    if len(whole.shape) == 2 and lacks_own_columns(view):
        return Ring(np.delete(whole.words, own_columns(view, view.parties[0]), axis=-1))
    return whole


def first_matrix(view: View) -> tuple[int, Ring] | None:
    """The opening of S, packed, or else that of the first piece of the data."""
    size = Triangle(view.setting.shared_side).size
    for round, residue in islice(residues(view), _BEFORE_THE_MATRIX):
        if len(residue.shape) == 2 or residue.shape[0] in (size, size + 1):
            return round, residue
    return None


def _high(ring: Ring) -> NDArray[np.int64]:
    return np.asarray(ring.words[1].view(np.int64).ravel())


def _too_small(high: NDArray[np.int64]) -> NDArray[np.bool_]:
    """Whether uniform entries would hardly ever all be this near zero, along the last axis."""
    largest = np.abs(high.astype(np.float64)).max(axis=-1) + 1
    return np.asarray(high.shape[-1] * (63 - np.log2(largest)) > _UNLIKELY_BITS)


def is_unmasked(ring: Ring) -> bool:
    return bool(_too_small(_high(ring)))


def bare_entries(ring: Ring) -> NDArray[np.intp]:
    """The places of entries that are too small to be uniform, each by itself."""
    high = _high(ring)
    return np.flatnonzero((high >= -_BARE_HIGH_WORD) & (high < _BARE_HIGH_WORD))


def uniformity(view: View) -> Anomaly | None:
    """No opening or entry may be small, and each of the 16 bytes must be evenly spread."""
    return _uneven(residues(view))


def deals(view: View) -> Anomaly | None:
    """The same for what Trent deals: products of masks, hints for truncation and turned tables."""
    if not view.parties:
        raise WrongSeatError("only the parties are dealt anything")
    dealt = (
        (event.round, Ring(event.values))
        for party in view.parties
        for event in view.events(party, "received", "correction")
    )
    found = _uneven(dealt)
    return found and replace(found, kind="dealt")


def _uneven(rings: Iterable[tuple[int, Ring]]) -> Anomaly | None:
    counts, first = np.zeros((ENTRY_BYTES, 256)), None
    for round, residue in rings:
        bare = bare_entries(residue)
        if 0 < len(bare) < _high(residue).size and not _too_small(np.delete(_high(residue), bare)):
            return Anomaly(f"entry {bare[0]} is small", round, residue, entries=bare)
        if is_unmasked(residue):
            return Anomaly("its entries are small", round, residue)
        first = first or Anomaly("the bytes of all of its kind are unevenly spread", round, residue)
        octets = np.ascontiguousarray(residue.words).view(np.uint8).reshape(2, -1, 8)
        for position in range(ENTRY_BYTES):
            counts[position] += np.bincount(octets[position // 8, :, position % 8], minlength=256)
    expected = counts[0].sum() / 256
    if expected < 5:
        return None
    statistics = ((counts - expected) ** 2).sum(axis=1) / expected
    return first if special.chdtrc(255, statistics.max()) < _UNLIKELY else None


def reuse(view: View) -> Anomaly | None:
    """A mask or pad used twice cancels in the difference of two openings, which is then small."""
    recent: defaultdict[Shape, deque[tuple[int, NDArray[np.int64]]]]
    recent = defaultdict(lambda: deque(maxlen=_OPENINGS_COMPARED))
    for round, residue in residues(view):
        high, earlier = _high(residue)[:_ENTRIES_COMPARED].copy(), recent[residue.shape]
        if earlier:
            close = np.flatnonzero(_too_small(np.array([each for _, each in earlier]) - high))
            if len(close):
                twin = earlier[close[0]][0]
                other = next(ring for number, ring in residues(view) if number == twin)
                return Anomaly(
                    f"it shares its cover with round {twin}", round, residue - other, twin
                )
        earlier.append((round, high))
    return None


def correlation(view: View) -> Anomaly | None:
    """The first opening covers a sum that includes the observers' own block."""
    if not view.parties:
        raise NotApplicableError("the observers hold no block")
    if (found := first_matrix(view)) is None:
        return None
    (round, residue), block = found, view.blocks[0]
    if len(residue.shape) == 1:
        own = Triangle(block.shape[0]).pack(block.gram())
        seen = residue.decode(0)[: len(own)]
    elif lacks_own_columns(view):
        return None
    else:
        own = next(block.rows())[: residue.shape[0]]
        seen = residue[own_columns(view, view.parties[0])].decode(0)[: len(own)]
    if own.size < 20 or not own.std():
        return None
    r = min(abs(float(np.corrcoef(own.ravel() / own.std(), seen.ravel())[0, 1])), 1 - 1e-15)
    t = r * math.sqrt((own.size - 2) / (1 - r * r))
    if 2 * special.stdtr(own.size - 2, -t) < _UNLIKELY:
        return Anomaly(f"it correlates with the observer's own block at {r:.2f}", round, residue)
    return None
