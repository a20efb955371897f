"""Reading a transcript back, one event at a time."""

import itertools
import math
import os
import re
from collections.abc import Callable, Collection, Iterator
from functools import partial
from pathlib import Path
from typing import Any, TypeVar, get_args

import msgspec
import numpy as np

from eigenveil.crypto.integers import Integers
from eigenveil.errors import InputError
from eigenveil.text import listed, suggestion
from eigenveil.transcript.events import FORMAT, SIDE_KEY, Event, EventType, Side

T = TypeVar("T")

_EVENTS = get_args(EventType)
_BIG = ("signed", "unsigned")
_REFERENCE = re.compile(rb'\{"\$side":(\{[^{}]*\})')
_NOTHING = msgspec.Raw(b"null")
_DAMAGE = (msgspec.DecodeError, ValueError, RecursionError, OverflowError)


class _Unparsed(Event, frozen=True, kw_only=True):
    values: msgspec.Raw = _NOTHING
    details: msgspec.Raw = _NOTHING


_decode = msgspec.json.Decoder(_Unparsed).decode


class Transcript:
    """All that one actor observed. Iterate over it, or pick events with `select`.

    Values come as JSON gives them, except that bulk arrays come as NumPy arrays. A last line that
    was cut short is left out; any other damage is an `InputError`.
    """

    def __init__(self, path: Path, keep_alive: object = None, limit: int | None = None) -> None:
        self.path = path
        self._side = path.with_suffix(".bin")
        self._limit = limit
        self._keep_alive = keep_alive  # a temporary run folder goes when its `Run` does

    def __iter__(self) -> Iterator[Event]:
        return self.select()

    def select(
        self,
        event: str | None = None,
        kind: str | Collection[str] | None = None,
        *,
        round: int | None = None,
        attempt: int | None = None,
        values: bool = True,
    ) -> Iterator[Event]:
        """The events that match, in order. `values=False` skips reading their payloads.

        An unknown `event` raises `InputError` at once, so that no test passes on an empty list.
        """
        if event is not None and event not in _EVENTS:
            raise InputError(f"there is no event {event!r}. {self._hint(event)}")
        kinds = (kind,) if isinstance(kind, str) else kind

        def wanted(head: Event) -> bool:
            return (
                event in (None, head.event)
                and (kinds is None or head.kind in kinds)
                and round in (None, head.round)
                and attempt in (None, head.attempt)
            )

        return self._read(wanted, lambda head, _: self._event(head, values))

    def deferred(self) -> Iterator[tuple[Event, Callable[[], Event]]]:
        """Each event without its values, and a function that reads it again with them."""

        def whole(seq: int, offset: int) -> Event:
            for event in self._read(_any, lambda head, _: self._event(head, True), seq, offset):
                return event
            raise InputError(f"{self.path} was cut short while it was being read")

        return self._read(
            _any, lambda head, offset: (self._event(head, False), partial(whole, head.seq, offset))
        )

    def intact(self) -> Iterator[Event]:
        """The events, without their values, for as long as the side file holds their payloads."""
        size = self._side.stat().st_size if self._side.exists() else 0

        def checked(head: _Unparsed, offset: int) -> Event | None:
            references = (r for raw in (head.values, head.details) for r in _REFERENCE.findall(raw))
            if any(_end(msgspec.json.decode(text, type=Side)) > size for text in references):
                return None
            return self._event(head, values=False)

        for event in self._read(_any, checked):
            if event is None:
                return
            yield event

    def _hint(self, event: object) -> str:
        if not isinstance(event, str):
            return f"Give one name, or None for all of {listed(map(repr, _EVENTS))}."
        if any(self.select(kind=event, values=False)):
            return f"That is a kind, so give it as kind={event!r}."
        return suggestion(event, _EVENTS)

    def _read(
        self,
        wanted: Callable[[Event], bool],
        load: Callable[[_Unparsed, int], T],
        seq: int = 0,
        offset: int = 0,
    ) -> Iterator[T]:
        """From event `seq`, whose line starts at `offset`. `load` gets each line's own offset."""
        number = seq
        try:
            with self.path.open("rb") as lines:
                lines.seek(offset)
                for number, line in enumerate(itertools.islice(lines, self._limit), seq + 1):
                    if not line.endswith(b"\n"):
                        return
                    head = _decode(line)
                    if head.seq != number - 1:
                        raise ValueError("events are missing or out of order")
                    if number == 1 and head.format != FORMAT:
                        raise ValueError(
                            f"it has format {head.format}; this version reads {FORMAT}"
                        )
                    if wanted(head):
                        yield load(head, offset)
                    offset += len(line)
        except OSError as error:
            raise InputError(f"cannot read {error.filename}: {error.strerror}") from None
        except _DAMAGE as error:
            raise InputError(f"{self.path} is damaged at line {number}: {error}") from None

    def _event(self, head: _Unparsed, values: bool) -> Event:
        fields = msgspec.structs.asdict(head)
        for name in ("values", "details"):
            fields[name] = self._resolved(msgspec.json.decode(fields[name])) if values else None
        return Event(**fields)

    def _resolved(self, value: Any) -> Any:
        if isinstance(value, list) and value and isinstance(value[0], dict):
            return [self._resolved(item) for item in value]
        if not isinstance(value, dict):
            return value
        if SIDE_KEY in value:
            return self._payload(msgspec.convert(value[SIDE_KEY], Side))
        return {key: self._resolved(item) for key, item in value.items()}

    def _payload(self, side: Side) -> Any:
        with self._side.open("rb") as file:
            if _end(side) > os.fstat(file.fileno()).st_size:
                raise ValueError(f"it points past the end of {self._side.name}")
            file.seek(side.offset)
            data = file.read(_end(side) - side.offset)
        if side.type in _BIG:
            _, width = side.shape
            return Integers(data, width, signed=side.type == "signed").shown()
        return np.frombuffer(data, np.dtype(side.type).newbyteorder("<")).reshape(side.shape)


def _any(head: Event) -> bool:
    return True


def _end(side: Side) -> int:
    return side.offset + math.prod(side.shape) * (1 if side.type in _BIG else 8)
