"""Where the split side is the smaller, S = MᵀM has products of two parties' columns.

Party i holds rows Xᵢ, as many as it has columns, with S = X + Xᵀ. So an entry of S between two
parties is shared between those two, and the work does not grow with the number of parties.

1. Trent is sent Dᵢ = Aᵢ + Rᵢ, with R from the group seed. For i < j, AᵢᵀAⱼ = DᵢᵀDⱼ − AᵢᵀRⱼ − RᵢᵀDⱼ.
   Trent has the first term, party i the second, and party j the third.
2. The parties send their terms under pads, which gives Trent ρ − S for a ρ that they know. He deals
   hints from that, as in `truncation`, and they turn those into X in a modulus that is wide enough.
3. Each party sends QᵢᵀXᵢQ and its transpose to Trent, in one padded sum. Qᵢ is its own rows of Q.
4. QW holds everybody's scores. So Trent deals W as shares, each party multiplies its share by Q,
   and Trent gives each its own rows Uᵢ of the padded sum. The components are then Σ AᵢUᵢ.
"""

import math
from collections.abc import Iterator, Sequence
from itertools import accumulate, pairwise

import numpy as np
from numpy.typing import NDArray

from eigenveil.crypto import residues
from eigenveil.crypto.generator import Generator
from eigenveil.crypto.residues import Residues, Words, as_words, inner, reduced, uniform
from eigenveil.crypto.triangle import Triangle
from eigenveil.matrix.blocks import Block
from eigenveil.matrix.types import Floats
from eigenveil.network.wire import Array
from eigenveil.protocols.blur import BLUR
from eigenveil.protocols.interface import Arbitrator, Party
from eigenveil.protocols.placing import Deal
from eigenveil.protocols.rotated import messages, shared_side
from eigenveil.protocols.rotated.messages import Packed, pad, shaped
from eigenveil.protocols.rotated.route import Route, TrentsRoute
from eigenveil.scenario import TRENT

# How many moduli each product takes.
_CROSS, _ROTATING, _RETURNING = 4, 7, 5
# An entry of A has 47.5 bits after the point, so that S comes out in words with 63. No entry
# between two parties passes 1/2, which leaves the bit that the hints need. They drop 5 bits, and Q
# twice adds 54. That makes 166 of the 168 that seven moduli hold, or `messages.FRACTION` in words.
_UNIT = math.sqrt(2.0**95 * residues.fullness(_CROSS) * residues.fullness(_ROTATING))
_DROPPED = 5
_Q_FRACTION = 54
"""A coarser Q would be less nearly orthogonal, and Uᵢ would then show the others' scores."""
_W_FRACTION = 62
_U_FRACTION = _Q_FRACTION + _W_FRACTION + 64 - residues.BITS * _RETURNING
_OFFSET = 2**62
_STRIP = 384


def _heights(rows: int, width: int) -> list[int]:
    """How M is cut into messages."""
    step = max(1024, min(2**15, 2**20 // width // 128 * 128))
    return [min(step, rows - start) for start in range(0, rows, step)]


class SplitSide(Route):
    def __init__(self, me: Party, deal: Deal) -> None:
        self.side, self.me, self._dealt = deal.split_side, me, Generator(deal.seed)
        self._own = slice(deal.start, deal.start + me.block.shape[1])
        self._index = me.setting.parties.index(me.endpoint.name)

    async def send(self, block: Block, scale: float, group: Generator) -> None:
        endpoint, own = self.me.endpoint, self._own
        inside, between = await self._products(block, scale, group)
        pads = pad(group, "terms", self.side, self.side)
        others = np.delete(pads[own], own, axis=1)
        await endpoint.send(TRENT, "terms", Array.of(others + as_words(between)))
        opened = pads[own] + pads[:, own].T
        del between, pads, others
        self._q, self._scale = await self._agreed_rotation(group), scale
        check = shaped((_ROTATING, 2, len(inside), own.start))
        hints = (await endpoint.receive(TRENT, "hints", Packed, check)).array
        endpoint.next_round()
        rows = self._rows(inside, hints, opened)
        del inside, hints, opened
        triangle = self._rotated(rows)
        del rows
        await messages.send_rotated(self.me, group, self.side, triangle)

    async def _products(
        self, block: Block, scale: float, group: Generator
    ) -> tuple[Floats, Residues]:
        """Step 1: its own AᵢᵀAᵢ, and its terms with the columns before and after its own."""
        own, width, random = self._own, block.shape[1], self.me.random
        inside: Floats = np.zeros((width, width))
        between = np.zeros((_CROSS, width, self.side - width), np.int32)
        for number, piece in enumerate(block.strips(_heights(block.shape[0], self.side))):
            whole = on_the_grid(piece * (_UNIT / math.sqrt(scale)), random)
            masks = uniform(_CROSS, (len(piece), self.side), group.child(f"masks {number}"))
            plain = residues.of(whole.astype(np.int64), _CROSS)
            hidden = reduced(plain + masks[..., own])
            inside += whole.T @ whole
            between[..., : own.start] += inner(hidden, masks[..., : own.start])
            between[..., own.start :] += inner(plain, masks[..., own.stop :])
            between = reduced(between)
            await self.me.endpoint.send(TRENT, "masked", Packed.of(hidden))
        return inside, between

    async def _agreed_rotation(self, group: Generator) -> NDArray[np.int64]:
        """Q multiplies shares, so it must be the same to the bit. The first party sends its own."""
        endpoint, shape = self.me.endpoint, (self.side, self.side)
        rotation = shared_side.rotation(self.me, self.side, group)
        if self._index:
            sent = await endpoint.receive(TRENT, "rotation", Array, shaped(shape))
            whole = (sent.array - pad(group, "rotation", *shape)).view(np.int64)
        else:
            q = rotation.times(np.eye(self.side))
            whole = np.rint(q * 2.0**_Q_FRACTION).astype(np.int64)
            padded = whole.view(np.uint64) + pad(group, "rotation", *shape)
            await endpoint.send(TRENT, "rotation", Array.of(padded))
        return np.asarray(whole)

    def _rows(self, inside: Floats, hints: Residues, opened: Words) -> Residues:
        """Step 2. Of two parties, the later is sent its hints, and the earlier draws them."""
        own, lifted = self._own, opened + np.uint64(_OFFSET)
        known = (lifted >> _DROPPED).view(np.int64) - (_OFFSET >> _DROPPED)
        known[:, : own.start] = 0
        unit = 2.0 ** (64 - residues.BITS * _CROSS - _DROPPED) / residues.fullness(_CROSS)
        known[:, own] = np.rint(inside * (unit / 2))
        rows = residues.of(known, _ROTATING)
        drawn = uniform(_ROTATING, (2, len(inside), self.side - own.stop), self._dealt)
        for span, shares in ((slice(own.start), hints), (slice(own.stop, None), drawn)):
            shifted, top = shares.swapaxes(0, 1)
            rows[..., span] += top * (lifted[:, span] < 2**63) - shifted
        return reduced(rows)

    def _rotated(self, rows: Residues) -> Words:
        """Step 3."""
        own_rows = residues.of(self._q[self._own], _ROTATING)
        strips = _residue_strips(self._q, _ROTATING)
        half = np.hstack([as_words(inner(own_rows, inner(rows.swapaxes(1, 2), q))) for q in strips])
        return np.asarray((half + half.T)[Triangle(self.side).is_upper])

    async def directions(self, block: Block, count: int, group: Generator) -> Floats:
        me, endpoint, own, shape = self.me, self.me.endpoint, self._own, (self.side, count)
        if self._index < len(me.setting.parties) - 1:
            share = uniform(_RETURNING, shape, self._dealt)
        else:
            check = shaped((_RETURNING, *shape))
            share = (await endpoint.receive(TRENT, "vectors", Packed, check)).array
        endpoint.next_round()
        part = np.vstack(
            [as_words(inner(q, share)) for q in _residue_strips(self._q.T, _RETURNING)]
        )
        del self._q
        # The product is exact, so without noise its low bits would be equations in all of W.
        size = math.ldexp(BLUR, _U_FRACTION - messages.FRACTION)
        part = part + messages.noise(part.size, size, me).reshape(shape)
        words = await messages.add_up(me, group, "slice", part, own)
        endpoint.record("decrypted", "slice", words, fraction=_U_FRACTION)
        endpoint.next_round()
        own_slice = np.ldexp(words.view(np.int64), -_U_FRACTION)
        return await add_directions(me, group, block.combine(own_slice) / math.sqrt(self._scale))


async def add_directions(me: Party, group: Generator, part: Floats) -> Floats:
    """A sum of columns no longer than 1, with noise on each entry that covers its rounding."""
    values = part.clip(-1, 1)
    sizes = BLUR * (np.abs(values) + 1 / math.sqrt(len(part) * len(me.setting.parties)))
    noise = sizes * me.random.normal_like(part)
    own = messages.words(values) + messages.words(noise)
    me.endpoint.record("secret", "directions_part", own, fraction=messages.FRACTION)
    total = await messages.add_up(me, group, "directions", own)
    me.endpoint.record("decrypted", "directions", total, fraction=messages.FRACTION)
    me.sums.bind(total.tobytes())
    return messages.floats(total)


async def serve_directions(me: Arbitrator, count: int) -> None:
    total = await messages.padded_sum(me, "directions", (me.setting.shared_side, count))
    await me.endpoint.broadcast(me.setting.parties, "directions", Array.of(total))


def _residue_strips(matrix: NDArray[np.int64], count: int) -> Iterator[Residues]:
    """A few columns at a time, which bounds the memory."""
    for start in range(0, matrix.shape[1], _STRIP):
        yield residues.of(np.ascontiguousarray(matrix[:, start : start + _STRIP]), count)


def on_the_grid(values: Floats, random: Generator) -> Floats:
    """Rounded after triangular noise, so the error's mean and variance say nothing of the value."""
    first, second = random.array(2 * values.size, "<u2").reshape(2, *values.shape)
    values += np.subtract(first, second, dtype=np.float32) * np.float32(2.0**-16)
    return np.asarray(np.rint(values, out=values))


class TrentsSplitSide(TrentsRoute):
    def __init__(self, me: Arbitrator, widths: Sequence[int], seeds: Sequence[bytes]) -> None:
        super().__init__(me, sum(widths))
        self._widths = widths
        self._spans = [slice(*ends) for ends in pairwise([0, *accumulate(widths)])]
        self._dealt = [Generator(seed) for seed in seeds]

    async def receive(self) -> Floats:
        endpoint, parties, side = self.me.endpoint, self.me.setting.parties, self.side
        products = await self._products()
        check = shaped(*((width, side - width) for width in self._widths))
        masks = np.zeros((side, side), np.uint64)
        for own, terms in zip(
            self._spans, await endpoint.gather(parties, "terms", Array, check), strict=True
        ):
            masks[own, : own.start], masks[own, own.stop :] = np.hsplit(terms.array, [own.start])
        rotation = await endpoint.receive(parties[0], "rotation", Array, shaped((side, side)))
        await endpoint.broadcast(parties[1:], "rotation", rotation)
        del rotation
        for party, hints in zip(parties, self._hints(masks + masks.T, products), strict=True):
            await endpoint.send(party, "hints", Packed.of(hints))
        del masks, products, hints
        endpoint.next_round()
        return await messages.receive_rotated(self.me, side)

    async def _products(self) -> list[Residues]:
        """Each party's columns against all the later ones."""
        me = self.me
        totals = [
            np.zeros((_CROSS, own.stop - own.start, self.side - own.stop), np.int32)
            for own in self._spans
        ]
        for height in _heights(me.setting.shared_side, self.side):
            check = shaped(*((_CROSS, height, width) for width in self._widths))
            pieces = await me.endpoint.gather(me.setting.parties, "masked", Packed, check)
            hidden = np.concatenate([piece.array for piece in pieces], axis=-1)
            for own, total in zip(self._spans[:-1], totals, strict=False):
                total[...] = reduced(total + inner(hidden[..., own], hidden[..., own.stop :]))
        return totals

    def _hints(self, terms: Words, products: Sequence[Residues]) -> Iterator[Residues]:
        """For each party in turn, what the earlier parties' drawn shares leave over."""
        left: list[Residues] = []
        for own, product, dealt in zip(self._spans, products, self._dealt, strict=True):
            width = own.stop - own.start
            earlier = [
                each[..., own.start - span.stop :][..., :width]
                for each, span in zip(left, self._spans, strict=False)
            ]
            nothing = np.zeros((_ROTATING, 2, 0, width), np.int32)
            yield np.concatenate([nothing, *earlier], axis=2).swapaxes(2, 3)
            mask = terms[own, own.stop :] - as_words(product)
            self.me.endpoint.record("decrypted", "masked_products", mask)
            hints = np.stack([mask >> _DROPPED, mask >> 63 << 64 - _DROPPED]).view(np.int64)
            left.append(
                reduced(residues.of(hints, _ROTATING) - uniform(_ROTATING, hints.shape, dealt))
            )

    async def hand_back(self, vectors: Floats) -> None:
        endpoint, parties = self.me.endpoint, self.me.setting.parties
        share = residues.of(np.rint(vectors * 2.0**_W_FRACTION).astype(np.int64), _RETURNING)
        for dealt in self._dealt[:-1]:
            share = reduced(share - uniform(_RETURNING, vectors.shape, dealt))
        await endpoint.send(parties[-1], "vectors", Packed.of(share))
        endpoint.next_round()
        total = await messages.padded_sum(self.me, "slice", vectors.shape)
        for party, own in zip(parties, self._spans, strict=True):
            await endpoint.send(party, "slice", Array.of(total[own]))
        endpoint.next_round()
        await serve_directions(self.me, vectors.shape[1])
