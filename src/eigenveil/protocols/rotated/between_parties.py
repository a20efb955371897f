"""The route on which a party is the solver, and Trent only carries sealed boxes.

The first other party is the turner, who alone knows Q. She and the solver get shares of the matrix
over the features, C. Two `products` turn those into shares of QᵀC and then of QᵀCQ, and she sends
him her last share with noise. docs/design/no-neutral-host.md gives the argument.
"""

import math
from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from eigenveil.crypto.generator import KEY_BYTES, Generator
from eigenveil.crypto.residues import Words
from eigenveil.crypto.triangle import Triangle
from eigenveil.matrix.blocks import Block, Dense
from eigenveil.matrix.types import Floats
from eigenveil.network.wire import Array
from eigenveil.protocols import sealed
from eigenveil.protocols.blur import BLUR
from eigenveil.protocols.interface import Arbitrator, Outcome, Party
from eigenveil.protocols.rotated import messages, program, shared_side, split_side
from eigenveil.protocols.rotated.messages import Answer, Handed, Scale, shaped
from eigenveil.protocols.rotated.products import (
    FRACTION,
    HIDING,
    L_FRACTION,
    Long,
    Shape,
    SolversSide,
    TurnersSide,
    Whole,
    fixed,
    holding,
    uniform,
)
from eigenveil.protocols.rotated.route import Route
from eigenveil.protocols.rotated.solver import Solver
from eigenveil.scenario import TRENT, Setting


def roles(setting: Setting) -> tuple[str, str, list[str]]:
    """The solver, the turner, and the other parties."""
    solver = setting.protocol.solver
    turner, *others = (name for name in setting.parties if name != solver)
    return solver, turner, others


def products_due(setting: Setting, side: int, turners_columns: int) -> list[Shape]:
    """Those of one pass, up to the solver's answer."""
    cross = Shape(turners_columns, setting.shared_side, side - turners_columns)
    turning = [Shape(side, side, side), Shape(side, side, side, symmetric=True)]
    return [cross, *turning] if setting.data.split == "features" else turning


class _BetweenParties(Route):
    def __init__(self, me: Party, side: int) -> None:
        self.me, self.side, self._post = me, side, sealed.Post(me)
        self._solver, self._turner, self._others = roles(me.setting)
        self._solves, self._turns = (me.endpoint.name == n for n in (self._solver, self._turner))
        self._lapack = Solver(me.setting.protocol, me.random)
        self._first = me.block.shape[1] if self._turns else side - me.block.shape[1]
        """In a feature split, how many columns the turner has. Hers come first."""

    @abstractmethod
    async def _share(self, block: Block, scale: float) -> Whole:
        """This party's share of C."""

    def secret(self, group: Generator) -> Generator:
        """What Q is drawn from. The group's randomness will not do, since the solver has that."""
        return Generator(self.me.random.take(KEY_BYTES))

    async def announce(self, scale: float) -> None:
        await self.me.endpoint.send(TRENT, "scale", Scale(float(scale > 0)))

    async def send(self, block: Block, scale: float, group: Generator) -> None:
        me, self._scale = self.me, scale
        due = products_due(me.setting, self.side, self._first)
        if self._turns:
            self._q = shared_side.rotation(me, self.side, self.secret(group)).times(
                np.eye(self.side)
            )
            self._hers = TurnersSide(me, self._post, self._solver, due)
            await self._hers.open()
        elif self._solves:
            self._his = SolversSide(me, self._post, self._turner, due)
            await self._his.open()
        share = await self._share(block, scale)
        for shape in due[-2:]:
            me.endpoint.next_round()
            if self._turns:
                share = (await self._hers.product(shape, self._q.T, share)).T
            elif self._solves:
                share = (await self._his.product(shape, share)).T
        me.endpoint.next_round()
        if self._turns or self._solves:
            # Each adds noise, which covers the rounding from the other.
            self._part = self._words(share[Triangle(self.side).is_upper], messages.blur(self.side))
        if self._turns:
            await self._post.send(self._solver, "rotated_part", Array.of(self._part))

    async def answer(self) -> Answer:
        me = self.me
        if not self._solves:
            return await self._post.receive(self._solver, "answer", Answer)
        sent = await self._post.receive(
            self._turner, "rotated_part", Array, shaped(self._part.shape)
        )
        triangle = sent.array + self._part
        me.endpoint.record("decrypted", "rotated", triangle, fraction=messages.FRACTION)
        answer, self._w = self._lapack.solve(messages.floats(triangle), self.side, self._scale)
        await me.endpoint.send(TRENT, "handed", Handed(len(answer.values), answer.more))
        for party in (self._turner, *self._others):
            await self._post.send(party, "answer", answer)
        return answer

    def _words(self, share: Whole, deviation: float) -> Words:
        """A share with noise. The sum is small, so the low 64 bits of each are enough."""
        low = ((share << messages.FRACTION - FRACTION) % 2**64).astype(np.uint64)
        noise = deviation * self.me.random.normal_like(low)
        return np.asarray(low + messages.words(noise))


class BySamples(_BetweenParties):
    """C is the sum of the parties' own matrices, and its eigenvectors are everybody's to learn."""

    async def _share(self, block: Block, scale: float) -> Whole:
        """Any other party gives the solver its matrix under a mask that the turner takes off."""
        share: Whole = fixed(shared_side.own_gram(self.me, block, scale)).astype(object)

        def mask(peer: str) -> Whole:
            drawn = uniform(share.shape, FRACTION + HIDING, self.me.pairs[peer])
            return drawn + (2 << FRACTION)  # so that what is sent is never negative

        if self._turns:
            return share - sum(map(mask, self._others))
        if self._solves:
            for party in self._others:
                sent = await self._post.receive(party, "masked_gram", Long, holding(share.size))
                share += np.array(sent.integers.values(), object).reshape(share.shape)
        else:
            masked = Long.of((share + mask(self._turner)).flat, FRACTION + HIDING + 1)
            await self._post.send(self._solver, "masked_gram", masked)
        return share

    async def directions(self, block: Block, count: int, group: Generator) -> Floats:
        post, check = self._post, shaped((self.side, count), type_="<f8")
        if self._solves:
            await post.send(self._turner, "vectors", Array.of(self._w))
        if self._turns:
            vectors = (await post.receive(self._solver, "vectors", Array, check)).array
            # The solver knows W, so the product's last bits would show him entries of Q.
            noise = BLUR * self.me.random.normal_like(vectors)
            sent = Array.of(self._q @ np.nan_to_num(vectors).clip(-1, 1) + noise)
            for party in (self._solver, *self._others):
                await post.send(party, "directions", sent)
        else:
            sent = await post.receive(self._turner, "directions", Array, check)
        self.me.sums.bind(sent.data)
        return np.asarray(np.nan_to_num(sent.array).clip(-1, 1))


class ByFeatures(_BetweenParties):
    """Two parties hold columns A and B. C has AᵀB in it, and each gets only its own rows of QW."""

    async def _share(self, block: Block, scale: float) -> Whole:
        me, first = self.me, self._first
        table = np.vstack(list(block.rows())) * (2.0**L_FRACTION / math.sqrt(scale))
        table = np.ldexp(split_side.on_the_grid(table, me.random), -L_FRACTION)
        shape = products_due(me.setting, self.side, first)[0]
        share, own = np.zeros((self.side, self.side), object), self._spans()[0]
        share[own, own] = fixed(shared_side.own_gram(me, Dense(table.T), 1.0))
        me.endpoint.next_round()
        if self._turns:
            share[:first, first:] = await self._hers.product(shape, table.T)
        else:
            share[:first, first:] = await self._his.product(shape, fixed(table))
        share[first:, :first] = share[:first, first:].T
        return share

    def _spans(self) -> Sequence[slice]:
        """This party's columns, and the other's."""
        return (slice(self._first), slice(self._first, None))[:: 1 if self._turns else -1]

    async def directions(self, block: Block, count: int, group: Generator) -> Floats:
        me, shape, (own, others) = self.me, Shape(self.side, self.side, count), self._spans()
        me.endpoint.next_round()
        if self._turns:
            peer, share = self._solver, await self._hers.product(shape, self._q)
        else:
            peer, share = self._turner, await self._his.product(shape, fixed(self._w))
        # The product is exact, so without noise its low bits would be equations in Q or in W.
        await self._post.send(peer, "slice_part", Array.of(self._words(share[others], BLUR)))
        sent = await self._post.receive(peer, "slice_part", Array, shaped(share[own].shape))
        words = sent.array + self._words(share[own], 0.0)
        me.endpoint.record("decrypted", "slice", words, fraction=messages.FRACTION)
        me.endpoint.next_round()
        part = block.combine(messages.floats(words)) / math.sqrt(self._scale)
        return await split_side.add_directions(me, group, part)


async def components(me: Party, split_side: int) -> Outcome:
    sides = me.setting.shared_side, split_side
    by_samples = me.setting.data.split == "samples"
    route = BySamples(me, sides[0]) if by_samples else ByFeatures(me, sides[1])
    outcome = await program.components(me, route)
    if outcome.spectrum is None:
        return outcome
    return replace(outcome, spectrum=outcome.spectrum[: min(sides)])


async def relay_pass(me: Arbitrator, scale: float) -> Handed:
    """Trent's side, turn by turn."""
    endpoint, by_features = me.endpoint, me.setting.data.split == "features"
    solver, turner, others = roles(me.setting)

    async def carry(kind: str, senders: Sequence[str], receivers: Sequence[str]) -> None:
        for sender in senders:
            for receiver in receivers:
                await sealed.relay(endpoint, sender, receiver, kind)

    async def product() -> None:
        endpoint.next_round()
        await carry("rows", [solver], [turner])
        await carry("products", [turner], [solver])

    await carry("key", [solver], [turner])
    await carry("masked_gram", others, [solver])
    for _ in range(2 + by_features):
        await product()
    endpoint.next_round()
    await carry("rotated_part", [turner], [solver])
    handed = await endpoint.receive(solver, "handed", Handed)
    await carry("answer", [solver], [turner, *others])
    if by_features:
        await product()
        await carry("slice_part", [turner], [solver])
        await carry("slice_part", [solver], [turner])
        endpoint.next_round()
        await split_side.serve_directions(me, handed.count)
    else:
        await carry("vectors", [solver], [turner])
        await carry("directions", [turner], [solver, *others])
    return handed
