"""A party's arithmetic on shares: Beaver's products, with every opening under a one-time pad."""

import math
from collections.abc import Sequence
from typing import Literal

import numpy as np

from eigenveil.crypto import truncation
from eigenveil.crypto.generator import Generator
from eigenveil.crypto.ring import Factor, Ring, Shape
from eigenveil.matrix import exact
from eigenveil.matrix.blocks import Block
from eigenveil.matrix.types import Floats
from eigenveil.network.wire import Array
from eigenveil.protocols import placing
from eigenveil.protocols.blind import messages
from eigenveil.protocols.blind.arithmetic import (
    FRACTION,
    SUM_FRACTION,
    Arithmetic,
    Bilinear,
    Masked,
    Table,
    piece_heights,
)
from eigenveil.protocols.blind.messages import Verdict
from eigenveil.protocols.interface import Party
from eigenveil.scenario import TRENT


class Shares(Arithmetic):
    @classmethod
    async def agreed(cls, me: Party) -> "Shares":
        return cls(me, await placing.ask(me))

    def __init__(self, me: Party, deal: placing.Deal) -> None:
        super().__init__(me.endpoint, me.setting, deal.split_side, deal.start)
        self._me = me
        self._seed = Generator(deal.seed)
        self._index = me.setting.parties.index(me.endpoint.name)
        self._count = len(me.setting.parties)
        self._deals = 0
        self._common = me.group_random.child("probes")

    def public(self, value: Ring) -> Ring:
        # The shares are added up, so only one party may hold the value.
        return value if self._index == 0 else Ring.zeros(value.shape)

    def normal(self, rows: int, columns: int, *, secret: bool) -> Floats:
        drawn = (self._me.random if secret else self._common).normal(rows * columns)
        self.endpoint.record("secret", "probe", drawn)
        return drawn.reshape(rows, columns)

    async def bound(self, block: Block) -> float:
        return await self._me.sums.bound(block.squared_norm)

    def noise(self, count: int) -> Floats:
        return self._me.sums.random.normal(count)

    async def add_up(self, part: Floats) -> Floats:
        self.endpoint.next_round()
        share = self.own_share(part, SUM_FRACTION)
        self._record_sum("secret", "add_up_part", share)
        total = await self._open(share, "revealed")
        return self._record_sum("decrypted", "add_up", total).reshape(part.shape[1:])

    def _record_sum(self, event: Literal["secret", "decrypted"], kind: str, ring: Ring) -> Floats:
        values = ring.decode(SUM_FRACTION)
        self.endpoint.record(event, kind, values, integers=ring.integers(), fraction=SUM_FRACTION)
        return values

    async def gram(self, block: Block, weight: float) -> Ring:
        """With Dᵢ = Aᵢ + Rᵢ open to the others, AᵢᵀAⱼ = AᵢᵀDⱼ − DᵢᵀRⱼ + RᵢᵀRⱼ for i < j.

        Party i takes the first term, party j the second, and Trent deals the third. One pad, as
        wide as M, covers every party's columns. Each party works out its own AᵢᵀAᵢ in the clear,
        from the same rounded entries and far past what truncation keeps, so S does not show which
        pairs of columns lie with one party.
        """
        side, width = self.triangle.side, block.shape[1]
        start, stop = self.start, self.start + width
        inside, after = np.zeros((2, width, width)), Ring.zeros((width, side - stop))
        before = Ring.zeros((start, width))
        for piece in block.strips(piece_heights(block.shape[0], side)):
            own = Ring.encode(piece * math.sqrt(weight), FRACTION)
            mask = self._next_mask(piece.shape)
            pad = self._pad_term(0, (len(piece), side))
            await self._send(own + mask + pad[start:stop])
            others = await self._receive(Ring.concatenate([pad[:start], pad[stop:]]))
            inside += exact.gram([own.decode(FRACTION).T], width)
            after += Factor(own.T) @ others[start:]
            before -= others[:start].T @ mask
        words = np.zeros((2, side, side), np.uint64)
        words[:, :start, start:stop], words[:, start:stop, stop:] = before.words, after.words
        high, rest = (Ring.encode(each, 2 * FRACTION) for each in inside)
        words[:, start:stop, start:stop] = (high + rest).words
        return await self._settle(self.triangle.upper(Ring(words)))

    async def _hide(self, x: Ring) -> Masked:
        mask = self._next_mask(x.shape)
        return Masked(mask, await self._open(x + mask), x)

    def term(self, product: Bilinear, x: Masked, y: Masked) -> Ring:
        """With d = x + a and e = y + b open, [x∘y] = [x]∘e − d∘[b] + [a∘b]."""
        return product(x.share, y.opened) - product(x.opened, y.mask)

    def gram_term(self, x: Masked) -> Ring:
        """With D = X + A open and Y = Dᵀ·[X − A], [2XᵀX] = Y + Yᵀ + [2AᵀA]."""
        term: Ring = x.opened.T @ (x.share - x.mask)
        return term

    async def _settle(self, terms: Ring) -> Ring:
        return terms + await self._dealt(terms.shape)

    async def _truncate(self, x: Ring, bits: int) -> Ring:
        opened = (await self._hide(x)).opened
        hints = await self._dealt((2, *x.shape))
        return truncation.finish(opened, hints, bits, first=self._index == 0)

    async def _lookup(self, x: Masked, table: Table, shifts: Sequence[int]) -> Ring:
        """Trent shares the table turned by his mask, so the opened number is the index."""
        opened = x.opened.integer()
        places = [(opened >> shift) % table.shape[1] for shift in shifts]
        return Ring((await self._dealt(table.shape)).words[:, range(len(table)), places])

    async def reveal(self, x: Ring) -> Ring:
        self.endpoint.next_round()
        return (await self._open(x.reshape(-1), "revealed")).reshape(*x.shape)

    async def reveal_own(self, x: Ring, width: int) -> Ring:
        # Everyone sees the whole opening, so each party first covers its own slice with numbers
        # that only it knows.
        cover = Ring.random((*x.shape[:-1], width), self._me.random, f"cover {self.endpoint.round}")
        self.endpoint.record("secret", "cover", cover.words)
        covered = await self.reveal(x + cover.placed(self.start, x.shape[-1]))
        return covered[self.start : self.start + width] - cover

    async def announce(self, verdict: bool) -> bool:
        self.endpoint.record("output", "decision", verdict)
        await self.endpoint.send(TRENT, "decision", Verdict(verdict))
        return verdict

    def _next_mask(self, shape: Shape) -> Ring:
        self.endpoint.next_round()
        return messages.mask_share(self._seed, self.endpoint.round, shape)

    def _pad_term(self, index: int, shape: Shape) -> Ring:
        return messages.pad_term(self._me.group_random, self.endpoint.round, index, shape)

    async def _open(self, share: Ring, kind: str = "opened") -> Ring:
        """The sum of all parties' shares. Trent adds them up, and sees only pads."""
        # Party i adds F(i) − F(i + 1). In the sum these cancel in pairs and leave F(0) − F(N),
        # which the parties can take off and Trent cannot.
        indices = {0, self._index, self._index + 1, self._count}
        terms = {index: self._pad_term(index, share.shape) for index in indices}
        share, pads = (
            share + terms[self._index] - terms[self._index + 1],
            terms[0] - terms[self._count],
        )
        del terms  # they may be large, and the answer takes a while
        await self._send(share)
        return await self._receive(pads, kind)

    async def _send(self, padded: Ring) -> None:
        await self.endpoint.send(TRENT, "padded", Array.of(padded.words))

    async def _receive(self, pads: Ring, kind: str = "opened") -> Ring:
        reply = await self.endpoint.receive(
            TRENT, "padded_sum", Array, messages.ring_of(pads.shape)
        )
        opened = Ring(reply.array) - pads
        self.endpoint.record("decrypted", kind, opened.words)
        return opened

    async def _dealt(self, shape: Shape) -> Ring:
        """The last party's share of what Trent deals is sent to it; the others' come from seeds."""
        self._deals += 1
        if self._index < self._count - 1:
            return messages.dealt_share(self._seed, self._deals, shape)
        message = await self.endpoint.receive(TRENT, "correction", Array, messages.ring_of(shape))
        return Ring(message.array)
