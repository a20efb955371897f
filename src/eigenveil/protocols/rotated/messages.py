"""The rotated protocol's messages, and its padded sums of arrays."""

import math
from collections.abc import Callable
from typing import Annotated, Any, Self

import msgspec
import numpy as np

from eigenveil import limits
from eigenveil.crypto import residues
from eigenveil.crypto.generator import Generator
from eigenveil.crypto.residues import Residues, Words
from eigenveil.errors import MalformedError
from eigenveil.matrix.types import Floats
from eigenveil.network.wire import Array, Message, Shape, in_words
from eigenveil.protocols.interface import Arbitrator, Party
from eigenveil.scenario import TRENT

FRACTION = 62
"""Of the rotated matrix, whose trace is at most 1."""
FLOOR = 2.0**-43
"""An eigenvalue below this part of the trace cannot be told from the noise."""
_PIECE = 2**22


class Scale(Message, frozen=True):
    """What the next matrix is divided by: its trace, rounded up. 0 says that nothing is left.

    Where a party solves, Trent is told only 1 or 0.
    """

    trace: Annotated[float, msgspec.Meta(ge=0, le=1e300)]


class Answer(Message, frozen=True):
    """The solver's, but for the vectors. The values are in the units of the `Scale`."""

    values: Annotated[
        tuple[Annotated[float, msgspec.Meta(ge=FLOOR, le=2)], ...], msgspec.Meta(min_length=1)
    ]
    rest: tuple[Annotated[float, msgspec.Meta(ge=0, le=2)], ...]
    """The other eigenvalues, under `scree`."""
    tied: bool
    """Whether the last value is tied with the next."""
    more: bool
    """Whether the other components need a pass of their own."""


class Handed(Message, frozen=True):
    """What Trent must know of an `Answer` to serve the rest of its pass."""

    count: Annotated[int, msgspec.Meta(ge=1, le=limits.ROTATED_SHARED_SIDE)]
    more: bool


class Packed(Message, frozen=True):
    """An array of `residues`."""

    shape: Shape
    data: bytes

    def __post_init__(self) -> None:
        if 3 * math.prod(self.shape) != len(self.data):
            raise ValueError("the data does not fill the shape")

    @classmethod
    def of(cls, array: Residues) -> Self:
        return cls(array.shape, residues.packed(array))

    @property
    def array(self) -> Residues:
        return residues.unpacked(self.data, self.shape)

    def recorded(self) -> dict[str, Any]:
        """As it travels, in words of eight bytes. Unpacked it would take three times the space."""
        return {"values": in_words(self.data), "details": {"residues": self.shape}}


def shaped(*shapes: tuple[int, ...], type_: str = "<u8") -> Callable[[Array | Packed], None]:
    """A check of one message for each shape, in turn."""
    due = iter(shapes)

    def check(message: Array | Packed) -> None:
        if message.shape != (shape := next(due)) or getattr(message, "type", type_) != type_:
            raise MalformedError(f"it is not the array of shape {shape} that was due")

    return check


def pad(group: Generator, label: str, *shape: int) -> Words:
    return np.frombuffer(group.expand(label, 8 * math.prod(shape)), "<u8").reshape(shape)


def words(values: Floats) -> Words:
    return np.rint(values * 2.0**FRACTION).astype(np.int64).view(np.uint64)


def floats(total: Words) -> Floats:
    return np.asarray(total.view(np.int64) * 2.0**-FRACTION)


def noise(count: int, deviation: float, me: Party) -> Words:
    """This party's part of the noise on a sum of words."""
    return words(deviation / math.sqrt(len(me.setting.parties)) * me.random.many_normal(count))


def blur(side: int) -> float:
    """The deviation of the noise on each entry of the rotated matrix.

    A rotation spreads the matrix over all its entries, so that each rounds by about 2⁻⁵¹/side. The
    second term covers the rounding of fixed point.
    """
    return 2.0**-45 / side + 2.0**-57


async def add_up(
    me: Party, group: Generator, kind: str, part: Words, rows: slice = slice(None)
) -> Words:
    """These rows of the sum of every party's part, under pads as in `crypto.pads`."""
    index, count = me.setting.parties.index(me.endpoint.name), len(me.setting.parties)
    pads = {i: pad(group, f"{kind} {i}", *part.shape) for i in {index, index + 1, 0, count}}
    await me.endpoint.send(TRENT, f"{kind}_part", Array.of(part + pads[index] - pads[index + 1]))
    sent = await me.endpoint.receive(TRENT, kind, Array, shaped(part[rows].shape))
    return np.asarray(sent.array - (pads[0] - pads[count])[rows])


async def padded_sum(me: Arbitrator, kind: str, shape: tuple[int, ...]) -> Words:
    total = np.zeros(shape, np.uint64)
    for party in me.setting.parties:
        total += (await me.endpoint.receive(party, f"{kind}_part", Array, shaped(shape))).array
    return total


async def send_rotated(me: Party, group: Generator, side: int, triangle: Words) -> None:
    """A share of the upper triangle. The parties' pads cancel, so Trent reads only the sum."""
    index, count = me.setting.parties.index(me.endpoint.name), len(me.setting.parties)
    for start in range(0, len(triangle), _PIECE):
        piece = triangle[start : start + _PIECE]
        piece = piece + noise(len(piece), blur(side), me)
        me.endpoint.record("secret", "rotated_part", piece)
        own, following = (
            pad(group, f"rotated {start} {i % count}", len(piece)) for i in (index, index + 1)
        )
        await me.endpoint.send(TRENT, "rotated_part", Array.of(piece + own - following))


async def receive_rotated(me: Arbitrator, side: int) -> Floats:
    triangle = np.zeros(side * (side + 1) // 2, np.uint64)
    for start in range(0, len(triangle), _PIECE):
        piece = triangle[start : start + _PIECE]
        piece += await padded_sum(me, "rotated", piece.shape)
    me.endpoint.record("decrypted", "rotated", triangle, fraction=FRACTION)
    return floats(triangle)
