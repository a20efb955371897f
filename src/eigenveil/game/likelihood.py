"""The best test of the noisy sums, for an attacker who knows every record but one.

She works out what each sum would be in each world without its noise. Under Gaussian noise, the
logarithm of the likelihood ratio is then a linear score of all of the sum's entries at once. The
sums' noise is independent, so the best test of a whole run adds their scores.
"""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress

import numpy as np

from eigenveil.audit.attacks.plaintexts import private_key, reader
from eigenveil.audit.views.view import View
from eigenveil.errors import MalformedError
from eigenveil.matrix.types import Floats
from eigenveil.protocols.noisy.party import NOISY
from eigenveil.protocols.noisy.steps import Steps, schedule
from eigenveil.scenario import TRENT


def singles_out(view: View) -> bool:
    """Trent has each party's message, and the key's holders have the seed of the pads."""
    return view.has_trent and private_key(view) is not None


def scores(view: View, target: str, records: Floats, known: Mapping[str, Floats]) -> Floats:
    """The log-ratio for world 1 from the whole run, and then from each sum in the schedule.

    A sum that is unread or unused scores 0. The single sums show a flaw that lies in one of them.
    """
    if not view.setting.bounds:
        return np.zeros(0)
    found = dict.fromkeys(schedule(view.setting), 0.0)
    # The totals say what each later sum was asked for, just as they told the parties.
    steps = Steps(view.setting, 1 + sum(map(len, known.values())))
    senders = (target,) if singles_out(view) or not view.parties else view.others
    rest = steps.box.inside(np.vstack([known[name] for name in senders]))
    with suppress(MalformedError):  # the pads are still on
        while not steps.statistics:
            query, variance = steps.next.query, len(senders) * float(steps.next.deviation()) ** 2
            total, theirs = _read(view, query.kind, senders)
            a, b = (query.part(steps.box.inside(row[None])).astype(np.float64) for row in records)
            residue = theirs - query.part(rest) - (a + b) / 2
            found[query.kind] = float(residue @ (query.weights(len(a)) * (b - a))) / variance
            steps.answer(total)
    return np.array([sum(found.values()), *found.values()])


def _read(view: View, kind: str, senders: Sequence[str]) -> tuple[Floats, Floats]:
    """A sum's noisy total, and the senders' part of it."""
    if singles_out(view) or not view.parties:
        parts = dict(_parts_at_trent(view, kind))
        if not parts:
            raise MalformedError("the observers hold no part of the sum")
        total = sum(parts.values(), np.zeros(1))
        return total, sum((parts[name] for name in senders), np.zeros(1))
    total = np.array(view.first(view.parties[0], "decrypted", kind), np.float64)
    # Each party knows its own part, noise included.
    own = [view.first(party, "secret", f"{kind}_part") for party in view.parties]
    return total, total - np.sum(own, axis=0)


def _parts_at_trent(view: View, kind: str) -> Iterator[tuple[str | None, Floats]]:
    for event in view.events(TRENT, "received", f"{kind}_part") if view.has_trent else ():
        yield event.peer, np.array(reader(view)(event, NOISY), np.float64)
