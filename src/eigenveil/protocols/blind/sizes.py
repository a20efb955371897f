"""How much disk and memory a blind run will take, from the shapes alone.

These are estimates, made so that a run that cannot fit is refused before it starts. They count the
large messages of `squaring` and `subspace`, and their small constants are approximate. The tests
compare the estimate for the disk with the size of real transcripts.
"""

import itertools
from typing import NamedTuple

from eigenveil.crypto.ring import ENTRY_BYTES
from eigenveil.protocols.blind import program, scalars, subspace
from eigenveil.scenario import Setting

_EVENT_BYTES = 250
"""Roughly what an event takes in a transcript beside its numbers."""


class _Traffic(NamedTuple):
    """The rounds, the ring entries that are opened, and those that Trent deals."""

    rounds: float
    opened: float
    dealt: float


def transcript_bytes(setting: Setting, split_side: int) -> int:
    """For the block iteration, up to its first verdict. What follows depends on the data."""
    options, parties = setting.protocol, len(setting.parties)
    side = min(setting.shared_side, split_side)
    by_block = program.by_block(options, side)
    traffic = _block(setting, side) if by_block else _squaring(options.squarings, side)
    # A party records an opened entry as sent, received and decrypted. Trent records every party's
    # message, the sum and his mask. A dealt entry is recorded at both ends.
    entries = traffic.opened * (4 * parties + 2) + 2 * traffic.dealt
    if split_side < setting.shared_side:
        # On the split side the parties must first form MᵀM, and for that they exchange all of M.
        entries += 3 * parties * setting.shared_side * split_side + (2 * parties + 4) * side**2
    size = entries * ENTRY_BYTES + traffic.rounds * (5 * parties + 3) * _EVENT_BYTES
    return int(size * (1 if by_block else options.components))


def _squaring(squarings: int, side: int) -> _Traffic:
    # A squaring takes one round to mask S, two for each step of the magnifier and one to truncate.
    # The 21 further rounds are mostly those of the exact division at the end.
    triangle, (steps, bits) = side * (side + 1) / 2, scalars.plan(10 * side)
    return _Traffic(
        squarings * (2 + 2 * steps) + 21,
        (3 * squarings + 2) * triangle,
        (4 * squarings + 3) * triangle + squarings * steps * 2**bits,
    )


def _block(setting: Setting, side: int) -> _Traffic:
    options, rank = setting.protocol, setting.protocol.components
    width = subspace.block_width(rank, side)
    if width == side:
        return _projector(options.squarings, rank, width)
    rough = len(subspace.rough_stages(rank))
    # The few passes that are added stand for making the block orthonormal after each stage.
    passes = sum(itertools.islice(subspace.stages(options, side), rough + 1)) + 4 + rough
    whitenings, block = len(subspace.pass_steps(rank, side)), side * width
    fine, coarse = _projector(options.squarings, rank, width), _projector(0, rank, width)
    return _Traffic(
        passes * (4 * whitenings + 12) + fine.rounds + rough * coarse.rounds,
        side**2 / 2 + passes * (4 * block + 6 * whitenings * width**2) + fine.opened,
        passes * (4 * block + 6 * whitenings * width**2 + _tables(subspace.gram_span(side)))
        + fine.dealt,
    )


def _projector(squarings: int, rank: int, side: int) -> _Traffic:
    if rank == 1:
        return _squaring(squarings + 2, side)
    # `small_matrices.projector` takes 12 + 3·squarings steps, and five pairs to polish.
    steps, triangle = 22 + 3 * squarings, side * (side + 1) / 2
    table = 2 ** (side.bit_length() + 6)
    return _Traffic(3 * steps, 3 * steps * triangle, steps * (3 * triangle + table))


def _tables(span: float) -> int:
    steps, bits = scalars.plan(span)
    # Each table has two rows, for f and for f².
    return 2 * steps * int(2**bits)


def memory_bytes(setting: Setting, split_side: int) -> int:
    """For all the actors in one process, beside their data.

    Each party keeps the limbs of two matrices, and Trent of one, at 24 bytes an entry. While S is
    opened, each also holds its share, its mask, the pads and the messages.
    """
    side, parties = min(setting.shared_side, split_side), len(setting.parties)
    return side**2 * (75 * parties + 70)
