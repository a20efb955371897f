"""Tests of the blind protocol's claim that every opening is uniform to whoever sees it.

Each opening is first stripped of all that the observers can remove: the parties' pads, Trent's
masks, or both. Each test raises a false alarm less than once in 10⁸ audits.
"""

import math
from collections import defaultdict, deque
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray
from scipy import special

from eigenveil.audit.attacks.plaintexts import private_key
from eigenveil.audit.findings import Anomaly
from eigenveil.audit.view import NotApplicableError, View
from eigenveil.crypto.generator import Generator
from eigenveil.crypto.ring import ENTRY_BYTES, Ring, Shape
from eigenveil.crypto.triangle import Triangle
from eigenveil.protocols.blind.messages import pad_term
from eigenveil.scenario import TRENT

_UNLIKELY_BITS = 52
_UNLIKELY = 1e-12
_ENTRIES_COMPARED = 32
_OPENINGS_COMPARED = 1024


def residues(view: View) -> Iterator[tuple[int, Ring]]:
    """Each round's opening, with what the observers know taken off."""
    if not view.has_trent:
        if not view.parties:
            raise NotApplicableError("the authority sees nothing that depends on the data")
        for event in view.events(view.parties[0], "decrypted", "opened"):
            yield event.round, Ring(event.values)
        return
    masks: dict[int, Ring] = {}
    for event in view.events(TRENT, kind=("mask", "padded_sum")):
        if event.kind == "mask":
            masks = {event.round: Ring(event.values)}
        elif event.peer == view.setting.parties[0]:
            total = Ring(event.values) - masks.get(event.round, Ring.constant(0))
            yield event.round, total - _pads(view, event.round, total.shape)


def _pads(view: View, round: int, shape: Shape) -> Ring:
    key = private_key(view)
    if key is None:
        return Ring.constant(0)
    group, count = Generator(key.group_seed), len(view.setting.parties)
    first = pad_term(group, round, 0, shape)
    return first if len(shape) == 2 else first - pad_term(group, round, count, shape)


def _high(ring: Ring) -> NDArray[np.int64]:
    return np.asarray(ring.words[1].view(np.int64).ravel())


def _too_small(high: NDArray[np.int64]) -> NDArray[np.bool_]:
    """Whether uniform entries would hardly ever all be this near zero, along the last axis."""
    largest = np.abs(high.astype(np.float64)).max(axis=-1) + 1
    return np.asarray(high.shape[-1] * (63 - np.log2(largest)) > _UNLIKELY_BITS)


def is_unmasked(ring: Ring) -> bool:
    return bool(_too_small(_high(ring)))


def uniformity(view: View) -> Anomaly | None:
    """No opening may be small, and over them all each of the 16 bytes must be evenly spread."""
    counts, first = np.zeros((ENTRY_BYTES, 256)), None
    for round, residue in residues(view):
        if is_unmasked(residue):
            return Anomaly("its entries are small", round, residue)
        first = first or Anomaly("the bytes of all openings are unevenly spread", round, residue)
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
    for round, residue in residues(view):
        block = view.blocks[0]
        if len(residue.shape) == 1:
            own, seen = Triangle(block.shape[0]).pack(block.gram()), residue.decode(0)
        else:
            start = view.first(view.parties[0], "received", "deal")["start"]
            own = next(block.rows())[: residue.shape[0]]
            seen = residue[start : start + block.shape[1]].decode(0)[: len(own)]
        if own.size < 20 or not own.std():
            return None
        r = min(abs(float(np.corrcoef(own.ravel() / own.std(), seen.ravel())[0, 1])), 1 - 1e-15)
        t = r * math.sqrt((own.size - 2) / (1 - r * r))
        if 2 * special.stdtr(own.size - 2, -t) < _UNLIKELY:
            return Anomaly(
                f"it correlates with the observer's own block at {r:.2f}", round, residue
            )
        break
    return None
