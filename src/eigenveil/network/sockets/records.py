"""What travels inside a connection. This module does no I/O.

    record = kind (1 byte) ‖ acknowledged pieces (8) ‖ length (4) ‖ payload

A frame is cut into pieces: PIECE, PIECE, …, LAST. The other payloads are MessagePack or empty.
"""

import struct
from enum import IntEnum
from typing import Annotated, NamedTuple, TypeVar

import msgspec

from eigenveil import limits
from eigenveil.errors import MalformedError

S = TypeVar("S", bound=msgspec.Struct)

_HEADER = struct.Struct(">BQI")
Count = Annotated[int, msgspec.Meta(ge=0)]
Text = Annotated[str, msgspec.Meta(max_length=2_000)]


class Kind(IntEnum):
    HELLO = 1
    ROSTER = 2
    PIECE = 3
    LAST = 4
    ALIVE = 5
    DONE = 6
    ABORT = 7


class Record(NamedTuple):
    kind: Kind
    acknowledged: int = 0
    payload: bytes | memoryview = b""

    @classmethod
    def of(cls, kind: Kind, message: msgspec.Struct, acknowledged: int = 0) -> "Record":
        return cls(kind, acknowledged, msgspec.msgpack.encode(message))

    def message(self, schema: type[S]) -> S:
        try:
            return msgspec.msgpack.decode(self.payload, type=schema)
        except (msgspec.DecodeError, ValueError, RecursionError) as error:
            raise MalformedError(f"it is not a valid {schema.__name__}: {error}") from None

    def encoded(self) -> bytes:
        return _HEADER.pack(self.kind, self.acknowledged, len(self.payload)) + self.payload


class Hello(msgspec.Struct, frozen=True):
    """Opens each connection, both ways. A process has one `session` for as long as it lives."""

    session: bytes
    peer_session: bytes
    """The session that this side is in a run with, or nothing."""
    received: Count
    terms: dict[Text, Text]
    dial: Count = 0
    """Counts a process's dials, because the greeting of an abandoned one may yet arrive."""
    born: int = 0
    """When the process began, by its own clock. Of two with the same key, the later one stays."""
    keeps_more: bool = False
    """Whether this site keeps full transcripts although the study says digest."""
    trial: bool = False
    """Whether this site only tries the way, and does not join."""


class Roster(msgspec.Struct, frozen=True):
    """The parties that Trent still waits for, by their place in the study. None means start."""

    missing: tuple[Count, ...]
    keeping_more: tuple[Count, ...] = ()
    """The sites whose greeting said so. Trent's place is after the last party's."""


class Abort(msgspec.Struct, frozen=True):
    reason: Text
    mistake: bool = False
    alone: bool = False
    """Whether only the receiver is turned away, and the others go on."""


class Parser:
    """It holds one unfinished record at most, and refuses a long one by its header."""

    def __init__(self) -> None:
        self._buffer = bytearray()

    def feed(self, data: bytes) -> list[Record]:
        self._buffer += data
        found, start = [], 0
        while len(self._buffer) - start >= _HEADER.size:
            kind, acknowledged, length = _HEADER.unpack_from(self._buffer, start)
            if not min(Kind) <= kind <= max(Kind) or length > limits.RECORD_BYTES:
                raise MalformedError("it is no record")
            if (stop := start + _HEADER.size + length) > len(self._buffer):
                break
            found.append(
                Record(Kind(kind), acknowledged, bytes(self._buffer[stop - length : stop]))
            )
            start = stop
        del self._buffer[:start]
        return found
