"""Trent's arithmetic: he relays each opening, and deals what the parties need from his masks."""

from collections.abc import Iterable, Sequence
from functools import reduce
from itertools import accumulate, pairwise

import numpy as np

from eigenveil.crypto import truncation
from eigenveil.crypto.generator import Generator
from eigenveil.crypto.ring import Ring, Shape
from eigenveil.errors import MalformedError
from eigenveil.matrix.blocks import Block
from eigenveil.matrix.types import Floats
from eigenveil.network.wire import Array
from eigenveil.protocols import placing
from eigenveil.protocols.blind import messages
from eigenveil.protocols.blind.arithmetic import Arithmetic, Bilinear, Masked, Table, piece_heights
from eigenveil.protocols.blind.messages import Verdict
from eigenveil.protocols.interface import Arbitrator


class Dealer(Arithmetic):
    @classmethod
    async def agreed(cls, me: Arbitrator) -> "Dealer":
        return cls(me, *await placing.deal(me))

    def __init__(self, me: Arbitrator, widths: Sequence[int], seeds: Sequence[bytes]) -> None:
        super().__init__(me.endpoint, me.setting, sum(widths), 0)
        self._sums, self._parties, self._widths = me.sums, me.setting.parties, widths
        self._seeds = [Generator(seed) for seed in seeds]
        self._deals = 0

    def public(self, value: Ring) -> Ring:
        return Ring.zeros(value.shape)

    def normal(self, rows: int, columns: int, *, secret: bool) -> Floats:
        return np.zeros((rows, columns))

    async def bound(self, block: Block) -> float:
        await self._sums.bound()
        return 0.0

    def noise(self, count: int) -> Floats:
        return np.zeros(count)

    async def add_up(self, part: Floats) -> Floats:
        await self.reveal(Ring.zeros((part[0].size,)))
        return np.zeros(part.shape[1:])

    async def gram(self, block: Block, weight: float) -> Ring:
        side, spans = self.triangle.side, list(pairwise([0, *accumulate(self._widths)]))
        words = np.zeros((2, side, side), np.uint64)
        for height in piece_heights(block.shape[0], side):
            self.endpoint.next_round()
            shapes = [(height, width) for width in self._widths]
            mask = Ring.concatenate(list(self._mask_shares(shapes)))
            self.endpoint.record("secret", "mask", mask.words)
            padded = Ring.concatenate(await self._collect(shapes))
            for party, (start, stop) in zip(self._parties, spans, strict=True):
                others = Ring.concatenate([padded[:start], padded[stop:]])
                await self.endpoint.send(party, "padded_sum", Array.of(others.words))
            for start, stop in spans[:-1]:
                total = Ring(words[:, start:stop, stop:]) + mask[start:stop].T @ mask[stop:]
                words[:, start:stop, stop:] = total.words
        return await self._settle(self.triangle.upper(Ring(words)))

    async def _hide(self, x: Ring) -> Masked:
        """His own part of x is missing from the parties' sum, so it counts as part of the mask."""
        self.endpoint.next_round()
        mask = reduce(Ring.__add__, self._mask_shares([x.shape] * len(self._seeds))) - x
        self.endpoint.record("secret", "mask", mask.words)
        await self._relay(x.shape)
        return Masked(mask)

    def term(self, product: Bilinear, x: Masked, y: Masked) -> Ring:
        return product(x.mask, y.mask)

    def gram_term(self, x: Masked) -> Ring:
        term: Ring = x.mask.T @ x.mask
        return term

    async def _settle(self, terms: Ring) -> Ring:
        """Share it out: by seed to all but the last party, who is sent the rest."""
        self._deals += 1
        for seed in self._seeds[:-1]:
            terms -= messages.dealt_share(seed, self._deals, terms.shape)
        await self.endpoint.send(self._parties[-1], "correction", Array.of(terms.words))
        return Ring.zeros(terms.shape)

    async def _truncate(self, x: Ring, bits: int) -> Ring:
        await self._settle(truncation.hints((await self._hide(x)).mask, bits))
        return Ring.zeros(x.shape)

    async def _lookup(self, x: Masked, table: Table, shifts: Sequence[int]) -> Ring:
        mask, length = x.mask.integer(), table.shape[1]
        # The parties see x + mask. With the table turned by the mask, that index finds the entry
        # for x. A carry from the bits below the shift is what can make it one too high.
        turns = ((mask >> shift) % length for shift in shifts)
        await self._settle(Ring.signed(np.array(list(map(np.roll, table, turns)))))
        return Ring.zeros((len(table),))

    async def reveal(self, x: Ring) -> Ring:
        self.endpoint.next_round()
        await self._relay(x.reshape(-1).shape)
        return Ring.zeros(x.shape)

    async def reveal_own(self, x: Ring, width: int) -> Ring:
        return (await self.reveal(x))[:width]

    async def announce(self, verdict: bool) -> bool:
        verdicts = await self.endpoint.gather(self._parties, "decision", Verdict)
        for party, each in zip(self._parties, verdicts, strict=True):
            if each != verdicts[0]:
                raise self.endpoint.refusal(party, "decision", MalformedError("the parties differ"))
        self.endpoint.record("output", "decision", verdicts[0].passed)
        return verdicts[0].passed

    def _mask_shares(self, shapes: Sequence[Shape]) -> Iterable[Ring]:
        for seed, shape in zip(self._seeds, shapes, strict=True):
            yield messages.mask_share(seed, self.endpoint.round, shape)

    async def _relay(self, shape: Shape) -> None:
        total = reduce(Ring.__add__, await self._collect([shape] * len(self._seeds)))
        await self.endpoint.broadcast(self._parties, "padded_sum", Array.of(total.words))

    async def _collect(self, shapes: Sequence[Shape]) -> list[Ring]:
        checks = map(messages.ring_of, shapes)  # gather checks in party order
        parts = await self.endpoint.gather(
            self._parties, "padded", Array, lambda message: next(checks)(message)
        )
        return [Ring(part.array) for part in parts]
