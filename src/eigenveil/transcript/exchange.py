"""One round of several transcripts, merged in the order in which it happened.

No clock gives that order: without latency, every simulated time is 0. So the round is played again.
Each actor goes through its own events until it comes to a message that has not yet been sent, and
waits there for the sender. Among those who can go on, the earliest attempt and time go first.
"""

import heapq
import itertools
from collections import Counter, deque
from collections.abc import Callable, Iterator, Mapping
from typing import NamedTuple

from eigenveil.errors import InputError
from eigenveil.transcript.events import Event
from eigenveil.transcript.reader import Transcript


class _Message(NamedTuple):
    """What both ends know a message by. A link keeps its order, so they count alike."""

    attempt: int
    sender: str | None
    receiver: str | None
    number: int


class _Step(NamedTuple):
    head: Event
    load: Callable[[], Event]
    message: _Message


def exchange(
    transcripts: Mapping[str, Transcript], round: int, kind: str | None = None
) -> Iterator[tuple[str, Event]]:
    """Each event with its actor. Values are read one event at a time."""
    steps = {actor: deque(_steps(actor, each, round)) for actor, each in transcripts.items()}
    for actor, step in _replay(steps):
        if kind in (None, step.head.kind):
            yield actor, step.load()


def _steps(actor: str, transcript: Transcript, round: int) -> Iterator[_Step]:
    counts: Counter[object] = Counter()
    for head, load in transcript.deferred():
        sender, receiver = (actor, head.peer) if head.event == "sent" else (head.peer, actor)
        link = head.attempt, sender, receiver
        counts[link] += (head.event, head.kind) != ("received", "duplicate")
        if head.round == round:
            yield _Step(head, load, _Message(*link, counts[link]))


def _replay(steps: Mapping[str, deque[_Step]]) -> Iterator[tuple[str, _Step]]:
    # What was sent in another round, or by an actor whose transcript is not here, holds nobody up.
    unsent = {s.message: s.head for own in steps.values() for s in own if s.head.event == "sent"}
    waiting: dict[_Message, str] = {}
    ready: list[tuple[int, float, int, str]] = []
    turns = itertools.count()

    def queue(actor: str, turn: int) -> None:
        if not steps[actor]:
            return
        step = steps[actor][0]
        if awaited := _awaited(step, unsent):
            waiting[awaited] = actor
        else:
            heapq.heappush(ready, (step.head.attempt, step.head.time, turn, actor))

    for actor in steps:
        queue(actor, next(turns))
    while ready:
        *_, turn, actor = heapq.heappop(ready)
        step = steps[actor].popleft()
        yield actor, step
        if step.head.event == "sent":
            del unsent[step.message]
            if step.message in waiting:
                queue(waiting.pop(step.message), next(turns))
        queue(actor, turn)  # it keeps its turn, so that what it does in one go stays together
    if waiting:
        raise InputError(
            "the transcripts contradict each other: a message is received before it can have been "
            "sent. Show each one with --actor"
        )


def _awaited(step: _Step, unsent: Mapping[_Message, Event]) -> _Message | None:
    """The message that this step receives, if it has yet to be sent."""
    if step.head.event != "received":
        return None
    if step.head.kind != "unexpected":
        return step.message if step.message in unsent else None
    # Those before it may have been lost, and then only its digest tells which one came.
    alike = (
        message
        for message, head in unsent.items()
        if message[:-1] == step.message[:-1]
        and message.number >= step.message.number
        and head.sha256 == step.head.sha256
    )
    return next(alike, None)
