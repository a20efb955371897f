"""Transcript events in brief, a line to each."""

from collections.abc import Iterable
from itertools import groupby
from typing import Any

import numpy as np
from rich.console import Console

from eigenveil.report.console import say, text
from eigenveil.text import printable
from eigenveil.transcript.events import Event

_SHOWN = 3
_LONG = 12
_STYLES = {"sent": "cyan", "received": "blue", "decrypted": "green", "secret": "magenta"}


def brief(value: Any) -> str:
    """The first few values, and how many there are."""
    if isinstance(value, dict):
        return ", ".join(f"{key}: {brief(item)}" for key, item in list(value.items())[: _SHOWN + 1])
    if isinstance(value, np.ndarray) and value.dtype == np.uint64 and value.ndim > 1:
        return f"{' × '.join(map(str, value.shape[1:]))} ring elements"
    if isinstance(value, list | np.ndarray):
        if len(value) and isinstance(value[0], list | np.ndarray):
            return f"{len(value)} × {len(value[0])} matrix"
        more = f", … {len(value)} in all" if len(value) > _SHOWN else ""
        return f"[{', '.join(brief(item) for item in value[:_SHOWN])}{more}]"
    if isinstance(value, float) or (isinstance(value, int) and 10**_LONG < abs(value) < 10**300):
        return f"{value:.6g}"
    shown = str(value).lower() if isinstance(value, bool) else str(value)
    return shown if len(shown) <= _LONG else f"{shown[:8]}…"


def contents(event: Event) -> str:
    if event.values is None:
        return f"sha256 {event.sha256[:16]}…" if event.sha256 else ""
    if event.count and isinstance(event.values, list) and isinstance(event.values[0], str):
        return f"{event.count} encrypted: {brief(event.values)}"
    return brief(event.values)


def print_events(out: Console, actor: str, events: Iterable[Event]) -> bool:
    """One actor's events. False if there is none."""
    rows = ((f"{event.seq:>5} {event.round:>5}", event) for event in events)
    return _print_table(out, actor, f"{'seq':>5} round", rows)


def print_exchange(
    out: Console, actors: Iterable[str], events: Iterable[tuple[str, Event]]
) -> bool:
    """One round of these actors, with a table for each attempt. False if there is no event."""
    width = max(len(printable(name)) for name in ("actor", *actors))
    printed = False
    for (round, attempt), group in groupby(events, lambda each: (each[1].round, each[1].attempt)):
        title = f"round {round}" + f", attempt {attempt}" * (attempt > 1)
        rows = ((f"{printable(actor):<{width}} {event.seq:>5}", event) for actor, event in group)
        printed |= _print_table(out, title, f"{'actor':<{width}} {'seq':>5}", rows)
    return printed


def _print_table(out: Console, title: str, first: str, rows: Iterable[tuple[str, Event]]) -> bool:
    """It streams, since a transcript may not fit in memory. `first` heads each row's own start."""
    row = "{} {:>8}  {}{:<14} {:<10} {:>7}  {}"
    heading = row.format(first, "time", "event     ", "kind", "peer", "bytes", "values")
    printed = False
    for start, event in rows:
        if not printed:
            say(out, text(title, "bold underline"))
            say(out, text(heading, "bold"))
            printed = True
        label = f"{event.event:<10}"
        cells = (
            printable(event.kind),
            printable(event.peer or ""),
            event.bytes or "",
            contents(event),
        )
        line = text(row.format(start, f"{event.time:.4g}", label, *cells))
        line.highlight_words([label], _STYLES.get(event.event, "bold"))
        say(out, line)
    if printed:
        out.print()
    return printed
