"""How much disk and memory a blind run will take, from the shapes alone."""

import itertools
from typing import NamedTuple

from eigenveil.crypto.ring import ENTRY_BYTES
from eigenveil.protocols.blind import program, scalars, subspace
from eigenveil.scenario import Setting

_EVENT_BYTES = 250


class _Traffic(NamedTuple):
    rounds: float
    opened: float
    dealt: float


def transcript_bytes(setting: Setting, split_side: int) -> int:
    """For the block iteration, up to its first verdict. What follows depends on the data."""
    options, parties = setting.protocol, len(setting.parties)
    side = min(setting.shared_side, split_side)
    by_block = program.by_block(options, side)
    traffic = _block(setting, side) if by_block else _squaring(options.squarings, side)
    entries = traffic.opened * (4 * parties + 2) + 2 * traffic.dealt
    if split_side < setting.shared_side:
        entries += 3 * parties * setting.shared_side * split_side + (2 * parties + 4) * side**2
    size = entries * ENTRY_BYTES + traffic.rounds * (5 * parties + 3) * _EVENT_BYTES
    return int(size * (1 if by_block else options.components))


def _squaring(squarings: int, side: int) -> _Traffic:
    triangle, (steps, bits) = side * (side + 1) / 2, scalars.plan(10 * side)
    return _Traffic(
        squarings * (2 + 2 * steps) + 21,
        (3 * squarings + 2) * triangle,
        (4 * squarings + 3) * triangle + squarings * steps * 2**bits,
    )


def _block(setting: Setting, side: int) -> _Traffic:
    rank, squarings = setting.protocol.components, setting.protocol.squarings
    width, steps = subspace.block_width(rank, side), 22 + 3 * squarings
    triangle, table = width * (width + 1) / 2, 2 ** (width.bit_length() + 6)
    if width == side:
        return _Traffic(4 * steps, 3 * steps * triangle, steps * (4 * triangle + table))
    passes = sum(itertools.islice(subspace.stages(setting.protocol, side), 2)) + 5
    whitenings, block = 3 if rank == 1 else 8, side * width
    return _Traffic(
        passes * (4 * whitenings + 11) + 6 * steps,
        side**2 / 2 + passes * (4 * block + 6 * whitenings * width**2) + 5 * steps * triangle,
        passes * (6 * block + 9 * whitenings * width**2 + 2**14) + 1.5 * steps * table,
    )


def memory_bytes(setting: Setting, split_side: int) -> int:
    """For all the actors in one process, beside their data.

    Each party keeps the limbs of two matrices, and Trent of one, at 24 bytes an entry. While S is
    opened, each also holds its share, its mask, the pads and the messages.
    """
    side, parties = min(setting.shared_side, split_side), len(setting.parties)
    return side**2 * (75 * parties + 70)
