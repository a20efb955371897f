"""The messages of a run in one order. All but the keys pass through Trent, so his order serves."""

import itertools
from collections.abc import Iterator
from typing import Any

from eigenveil.folder.run import Run
from eigenveil.scenario import AUTHORITY, TRENT
from eigenveil.text import printable
from eigenveil.transcript.events import Event

_MESSAGES = 30_000


def timeline(run: Run, present: list[str]) -> dict[str, Any]:
    """Rows of attempt, round, time, sender, receiver, kind and bytes; actors go by their index."""
    index = {name: number for number, name in enumerate(run.actors)}
    witnesses = [name for name in (AUTHORITY, TRENT) if name in present]
    messages = _messages(run, witnesses if TRENT in present else present)
    rows = [
        (
            e.attempt,
            e.round,
            e.time,
            index.get(sender),
            index.get(receiver),
            printable(e.kind),
            e.bytes,
        )
        for sender, receiver, e in itertools.islice(messages, _MESSAGES)
    ]
    return {"rows": sorted(rows, key=lambda row: row[:2]), "complete": next(messages, None) is None}


def _messages(run: Run, witnesses: list[str]) -> Iterator[tuple[str, str, Event]]:
    for name in sorted(witnesses, key=lambda name: name != AUTHORITY):
        for event in run.transcript(name).select(values=False):
            if event.event == "sent":
                yield name, event.peer or "", event
            elif event.event == "received" and event.peer not in witnesses:
                yield event.peer or "", name, event
