"""Streaming one actor's events to disk."""

import os
from pathlib import Path
from typing import Any

import msgspec
import numpy as np

from eigenveil.crypto.integers import Integers
from eigenveil.errors import StorageError
from eigenveil.transcript.events import END, FORMAT, SIDE_KEY, Event, Side

_INLINE_BYTES = 2**15
_APPEND = os.O_WRONLY | os.O_APPEND | os.O_CREAT | getattr(os, "O_BINARY", 0)
_encode = msgspec.json.Encoder().encode


class Recorder:
    """Appends to NAME.jsonl and, for bulk payloads, NAME.bin.

    Nothing is buffered, and a payload is written before the line that points to it. However the
    process ends, the transcript is whole up to its last newline. No file stays open, so a thousand
    parties need no more descriptors than two.
    """

    def __init__(self, path: Path, *, digest: bool) -> None:
        self._lines = os.fspath(path)
        self._side = os.fspath(path.with_suffix(".bin"))
        self._digest = digest
        self._seq = 0
        self._side_bytes = 0
        self._last_message: tuple[str | None, Any] = (None, None)
        self._last: Event | None = None
        _append(self._lines, b"")

    def record(self, values: Any = None, details: Any = None, **fields: Any) -> None:
        """Write one event. A digest leaves out all values: even a hash would give away a flag."""
        if not self._digest:
            sha256 = None if values is None else fields.get("sha256")
            if sha256 is None or sha256 != self._last_message[0]:  # a broadcast is stored once
                self._last_message = sha256, self._stored(values)
            fields |= {"values": self._last_message[1], "details": self._stored(details)}
        event = Event(format=None if self._seq else FORMAT, seq=self._seq, **fields)
        _append(self._lines, _encode(event) + b"\n")
        self._seq += 1
        self._last = event

    def close(self) -> None:
        """Say that the actor saw nothing more. A transcript that lacks this event was cut short."""
        if last := self._last:
            when = {name: getattr(last, name) for name in ("round", "time", "phase", "attempt")}
            self.record({"events": self._seq}, event="output", kind=END, **when)

    def _stored(self, value: Any) -> Any:
        if isinstance(value, np.ndarray):
            return self._array(value)
        if isinstance(value, Integers):
            if len(value.data) <= _INLINE_BYTES:
                return value.shown()
            shape = (len(value.data) // value.width, value.width)
            return self._put(value.data, "signed" if value.signed else "unsigned", shape)
        if isinstance(value, msgspec.Struct):
            value = msgspec.structs.asdict(value)
        if isinstance(value, dict):
            return {key: self._stored(item) for key, item in value.items()}
        if isinstance(value, list | tuple):
            return [self._stored(item) for item in value]
        if isinstance(value, bytes):
            return value.hex()
        return value.item() if isinstance(value, np.generic) else value

    def _array(self, array: np.ndarray) -> Any:
        name = {"f": "float64", "u": "uint64"}.get(array.dtype.kind, "int64")
        array = np.ascontiguousarray(array, np.dtype(name).newbyteorder("<"))
        if name == "float64" and array.nbytes <= _INLINE_BYTES and np.isfinite(array).all():
            return array.tolist()
        return self._put(array.reshape(-1).view(np.uint8).data, name, array.shape)

    def _put(self, data: bytes | memoryview, type_: Any, shape: tuple[int, ...]) -> Any:
        reference = Side(self._side_bytes, type_, shape)
        _append(self._side, data)
        self._side_bytes += len(data)
        return {SIDE_KEY: reference}


def _append(path: str, data: bytes | memoryview) -> None:
    try:
        descriptor = os.open(path, _APPEND, 0o600)
        try:
            rest = memoryview(data)
            while rest:
                rest = rest[os.write(descriptor, rest) :]
        finally:
            os.close(descriptor)
    except OSError as error:
        raise StorageError(
            f"cannot write {path}: {error.strerror}. The transcripts are whole up to here. "
            'Free some space, or set transcript = "digest"'
        ) from None
