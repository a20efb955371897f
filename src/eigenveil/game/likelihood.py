"""The best test of a noisy sum, for an attacker who knows every record but one.

She works out what the sum would be in each world without its noise. Under Gaussian noise, the
logarithm of the likelihood ratio is then a linear score of all of the sum's entries at once.
"""

from collections.abc import Iterator, Mapping
from contextlib import suppress

import numpy as np

from eigenveil.audit.attacks.plaintexts import private_key, reader
from eigenveil.audit.view import View
from eigenveil.errors import MalformedError
from eigenveil.matrix.types import Floats
from eigenveil.protocols.noisy.party import NOISY
from eigenveil.protocols.noisy.queries import Box, Distances, Moments, Query, Totals
from eigenveil.scenario import TRENT

_KINDS = (Totals.kind, Distances.kind, Moments.kind)


def singles_out(view: View) -> bool:
    """Trent has each party's message, and the key's holders have the seed of the pads."""
    return view.has_trent and private_key(view) is not None


def scores(view: View, target: str, records: Floats, known: Mapping[str, Floats]) -> Floats:
    """One for each sum: a fixed multiple of the log-ratio for world 1, or 0 if it is unread."""
    found = dict.fromkeys(_KINDS, 0.0)
    if view.setting.bounds:
        senders, sums = _sums(view, target)
        low, high = np.array(view.setting.bounds).T
        box = Box(low, high, equal_ranges=bool(view.setting.data.standardize))
        rest = box.inside(np.vstack([known[name] for name in senders]))
        for query in _queries(view, box):
            if query.kind in sums:
                a, b = (query.part(box.inside(row[None])).astype(np.float64) for row in records)
                residue = sums[query.kind] - query.part(rest) - (a + b) / 2
                direction = query.weights(len(a)) * (b - a) / float(query.squared_sensitivity)
                found[query.kind] = float(residue @ direction)
    return np.array(list(found.values()))


def _sums(view: View, target: str) -> tuple[tuple[str, ...], dict[str, Floats]]:
    """The fewest parties, the target among them, whose noisy sums can be read, and those sums."""
    parts, sums = tuple(f"{kind}_part" for kind in _KINDS), {}
    if singles_out(view) or not view.parties:
        for event in view.events(TRENT, "received", parts) if view.has_trent else ():
            if event.peer == target:
                with suppress(MalformedError):
                    values = np.array(reader(view)(event, NOISY), np.float64)
                    sums[event.kind.removesuffix("_part")] = values
        return (target,), sums
    for event in view.events(view.parties[0], "decrypted", _KINDS):
        sums[event.kind] = np.array(event.values, np.float64)
    for party in view.parties:  # each knows its own part, noise included
        for event in view.events(party, "secret", parts):
            sums[event.kind.removesuffix("_part")] -= event.values
    return view.others, sums


def _queries(view: View, box: Box) -> Iterator[Query]:
    """The later queries depend on the run's mean and radius, which a party's outputs give."""
    yield Totals(box)
    if not view.parties:
        return
    events = view.events(view.parties[0], kind=("statistics", "matrix", Moments.kind))
    seen = {event.kind: event.values for event in events if not event.peer}
    centre, scale = (np.asarray(seen["statistics"][name]) for name in ("fill", "scale"))
    mean = (centre - box.middle) / box.unit
    yield Distances(box, mean)

    scatter = np.asarray(seen["matrix"]) * np.outer(scale / box.unit, scale / box.unit)
    if not view.setting.data.center:
        scatter -= seen["statistics"]["count"] * np.outer(centre / box.unit, centre / box.unit)
    plain = Moments(mean, 1)
    # The output is the sum divided by the square of the gain, and the radius sets the gain.
    ratio = np.linalg.norm(scatter[plain.upper]) / np.linalg.norm(seen[Moments.kind])
    yield Moments(mean, plain.gain * float(ratio) ** 0.5)
