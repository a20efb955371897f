"""Whether a transcript holds all that its actor saw."""

from collections import Counter
from typing import NamedTuple

from eigenveil.folder.run import Run
from eigenveil.scenario import AUTHORITY, TRENT
from eigenveil.transcript.events import END, Event


class Extent(NamedTuple):
    events: int
    """How many can be read, payloads included."""
    whole: bool


def extent(run: Run, actor: str) -> Extent:
    counts: Counter[str] = Counter()
    last = None
    for last in run.transcript(actor).intact():
        counts[last.event] += 1
    if last is None or not run.finished:
        return Extent(counts.total(), whole=False)
    if run.manifest.format > 1:
        return Extent(counts.total(), (last.event, last.kind) == ("output", END))
    return Extent(counts.total(), _agrees_with_result(run, actor, counts, last))


def _agrees_with_result(run: Run, actor: str, counts: Counter[str], last: Event) -> bool:
    """Format 1 has no closing event, but the result counts the messages that each actor sent.

    An actor that stayed to the end also has a known last event. For one that failed or dropped out,
    the loss of whatever followed its last message cannot be seen.
    """
    result = run.result
    if counts["sent"] != result.cost.actors.get(actor, {}).get("messages"):
        return False
    if result.status == "failed" or actor in (AUTHORITY, *result.dropped):
        return True
    return (last.event, last.kind) == ("output", "rounds" if actor == TRENT else "verdict")
