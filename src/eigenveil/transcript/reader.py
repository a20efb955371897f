"""Reading a transcript back, one event at a time."""

import math
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any

import msgspec
import numpy as np

from eigenveil.crypto.integers import Integers
from eigenveil.errors import InputError
from eigenveil.transcript.events import FORMAT, SIDE_KEY, Event, Side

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

    def __init__(self, path: Path, keep_alive: object = None) -> None:
        self.path = path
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
        """The events that match, in order. `values=False` skips reading their payloads."""
        kinds = (kind,) if isinstance(kind, str) else kind
        number = 0
        try:
            with self.path.open("rb") as lines:
                for number, line in enumerate(lines, 1):
                    if not line.endswith(b"\n"):
                        return
                    head = _decode(line)
                    if head.seq != number - 1:
                        raise ValueError("events are missing or out of order")
                    if number == 1 and head.format != FORMAT:
                        raise ValueError(
                            f"it has format {head.format}; this version reads {FORMAT}"
                        )
                    if (
                        event in (None, head.event)
                        and (kinds is None or head.kind in kinds)
                        and round in (None, head.round)
                        and attempt in (None, head.attempt)
                    ):
                        yield self._event(head, values)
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
        big = side.type in ("signed", "unsigned")
        size = math.prod(side.shape) * (1 if big else 8)
        path = self.path.with_suffix(".bin")
        if side.offset + size > path.stat().st_size:
            raise ValueError(f"it points past the end of {path.name}")
        with path.open("rb") as file:
            file.seek(side.offset)
            data = file.read(size)
        if big:
            _, width = side.shape
            return Integers(data, width, signed=side.type == "signed").shown()
        return np.frombuffer(data, np.dtype(side.type).newbyteorder("<")).reshape(side.shape)
