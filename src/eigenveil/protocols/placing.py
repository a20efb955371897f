"""The first exchange of a protocol that may work on the split side: who holds which part of it."""

from itertools import accumulate
from typing import Annotated

import msgspec

from eigenveil.crypto.generator import KEY_BYTES
from eigenveil.network.wire import Message
from eigenveil.protocols.interface import Arbitrator, Party
from eigenveil.scenario import TRENT

Size = Annotated[int, msgspec.Meta(ge=0)]


class Width(Message, frozen=True):
    """How many columns a party's block has."""

    columns: Size


class Deal(Message, frozen=True):
    """A party's seed, the split side's length and, if that is the smaller, the party's place."""

    seed: Annotated[bytes, msgspec.Meta(min_length=KEY_BYTES, max_length=KEY_BYTES)]
    split_side: Size
    start: Size


async def ask(me: Party) -> Deal:
    await me.endpoint.send(TRENT, "width", Width(me.block.shape[1]))
    return await me.endpoint.receive(TRENT, "deal", Deal)


async def deal(me: Arbitrator) -> tuple[list[int], list[bytes]]:
    """Each party's width, and the seed that it now shares with Trent."""
    parties = me.setting.parties
    widths = [width.columns for width in await me.endpoint.gather(parties, "width", Width)]
    seeds = [me.random.take(KEY_BYTES) for _ in parties]
    smaller = sum(widths) < me.setting.shared_side
    for party, seed, start in zip(parties, seeds, accumulate([0, *widths]), strict=False):
        await me.endpoint.send(party, "deal", Deal(seed, sum(widths), start * smaller))
    return widths, seeds
