"""Messages as bytes.

    frame = sequence (8 bytes) ‖ length of kind (1) ‖ kind ‖ body ‖ SHA-256(header ‖ SHA-256(body))

The body is MessagePack. The check stands in for the authentication of a private link: it catches
damage, and is no defence against a forger.
"""

import hashlib
import math
import struct
from typing import Annotated, Any, Literal, NamedTuple, Self, TypeVar

import msgspec
import numpy as np

from eigenveil.errors import MalformedError

M = TypeVar("M", bound=msgspec.Struct)
Shape = Annotated[
    tuple[Annotated[int, msgspec.Meta(ge=0, le=2**40)], ...], msgspec.Meta(max_length=8)
]

_HEADER = struct.Struct(">QB")
_CHECK_BYTES = 32


class Message(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    """A base for messages. The transcript shows their fields, or what `recorded()` returns."""


class Array(Message, frozen=True):
    """A NumPy array of float64 or uint64."""

    type: Literal["<f8", "<u8"]
    shape: Shape
    data: bytes

    def __post_init__(self) -> None:
        if 8 * math.prod(self.shape) != len(self.data):
            raise ValueError("the data does not fill the shape")

    @classmethod
    def of(cls, array: np.ndarray) -> Self:
        type_: Literal["<f8", "<u8"] = "<u8" if array.dtype == np.uint64 else "<f8"
        return cls(type_, array.shape, array.astype(type_, copy=False).tobytes())

    @property
    def array(self) -> np.ndarray:
        """A read-only view of the data."""
        return np.frombuffer(self.data, self.type).reshape(self.shape)

    def recorded(self) -> dict[str, Any]:
        return {"values": self.array}


class Body(NamedTuple):
    """An encoded message and its SHA-256."""

    data: bytes | memoryview
    digest: bytes


class Frame(NamedTuple):
    sequence: int
    kind: str
    body: Body


def encode(message: msgspec.Struct) -> Body:
    data = msgspec.msgpack.encode(message)
    return Body(data, hashlib.sha256(data).digest())


def decode(body: Body, schema: type[M]) -> M:
    try:
        return msgspec.msgpack.decode(body.data, type=schema)
    except (msgspec.DecodeError, ValueError, RecursionError) as error:
        raise MalformedError(f"it is not a valid {schema.__name__}: {error}") from None


def frame(sequence: int, kind: str, body: Body) -> bytes:
    name = kind.encode()
    header = _HEADER.pack(sequence, len(name)) + name
    return b"".join([header, body.data, hashlib.sha256(header + body.digest).digest()])


def unframe(data: bytes) -> Frame:
    if len(data) < _HEADER.size + _CHECK_BYTES:
        raise MalformedError("it is too short to be a frame")
    sequence, length = _HEADER.unpack_from(data)
    header = data[: _HEADER.size + length]
    payload = memoryview(data)[len(header) : -_CHECK_BYTES]
    body = Body(payload, hashlib.sha256(payload).digest())
    if hashlib.sha256(header + body.digest).digest() != data[-_CHECK_BYTES:]:
        raise MalformedError("it was corrupted on the way (its checksum does not match)")
    return Frame(sequence, header[_HEADER.size :].decode(errors="replace"), body)


def in_words(data: bytes) -> np.ndarray:
    """Opaque bytes as a transcript stores them best, with zeros to fill the last word."""
    return np.frombuffer(data + bytes(-len(data) % 8), "<u8")


def recorded(message: msgspec.Struct) -> dict[str, Any]:
    """The fields of the transcript event for a message: `values`, maybe `count` and `details`."""
    if hasattr(message, "recorded"):
        return dict(message.recorded())
    fields = msgspec.structs.asdict(message)
    return {"values": {k: v.array if isinstance(v, Array) else v for k, v in fields.items()}}
