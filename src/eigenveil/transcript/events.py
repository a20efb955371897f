"""One line of a transcript, and its references into the side file."""

from typing import Annotated, Any, Literal

import msgspec

FORMAT = 1
SIDE_KEY = "$side"
END = "end"
"""The kind of the `output` event that closes a whole transcript."""

EventType = Literal["sent", "received", "decrypted", "secret", "output"]
Count = Annotated[int, msgspec.Meta(ge=0)]


class Event(msgspec.Struct, frozen=True, kw_only=True, omit_defaults=True):
    """Something that one actor sent, received, decrypted, held or learned as a result."""

    format: int | None = None
    """On a transcript's first event only."""
    seq: Count
    round: Count
    time: float
    event: EventType
    kind: str
    phase: str
    attempt: Count = 1
    peer: str | None = None
    bytes: Count | None = None
    sha256: str | None = None
    count: Count | None = None
    values: Any = None
    details: Any = None


class Side(msgspec.Struct, frozen=True, omit_defaults=True):
    """Where a bulk payload lies: a little-endian array, or integers of `shape[1]` bytes each."""

    offset: Count
    type: Literal["float64", "int64", "uint64", "signed", "unsigned"]
    shape: Annotated[tuple[Count, ...], msgspec.Meta(max_length=8)]
