"""A party's arithmetic on shares: Beaver's products, with every opening under a one-time pad.

[x] is this party's share of x. A mask a is uniform and known only to Trent, so x + a can be opened.
"""

from collections.abc import Iterable

from eigenveil.crypto import truncation
from eigenveil.crypto.generator import Generator
from eigenveil.crypto.ring import Ring, Shape
from eigenveil.crypto.triangle import Triangle
from eigenveil.network.wire import Array
from eigenveil.protocols.blind import messages
from eigenveil.protocols.blind.arithmetic import Bilinear
from eigenveil.protocols.blind.messages import Deal
from eigenveil.protocols.interface import Party
from eigenveil.scenario import TRENT


class Shares:
    def __init__(self, me: Party, deal: Deal) -> None:
        self._endpoint = me.endpoint
        self._group = me.group_random
        self._seed = Generator(deal.seed)
        self._deal = deal
        self._index = me.setting.parties.index(me.endpoint.name)
        self._count = len(me.setting.parties)

    def constant(self, value: int) -> Ring:
        return Ring.constant(value if self._index == 0 else 0)

    async def multiply(self, x: Ring, y: Ring, product: Bilinear) -> Ring:
        """With d = x + a and e = y + b open, [x∘y] = d∘[y] − [a]∘e + [a∘b]."""
        (cut,) = x.shape
        both = Ring.concatenate([x, y])
        mask = self._next_mask(both.shape)
        opened = await self._open(both + mask)
        share = product(opened[:cut], y) - product(mask[:cut], opened[cut:])
        return share + await self._dealt(share.shape)

    async def square(self, x: Ring, triangle: Triangle) -> Ring:
        """With D = X + A open and Y = D·[X − A], [2X²] = Y + Yᵀ + [2A²]."""
        mask = self._next_mask(x.shape)
        opened = await self._open(x + mask)
        share = triangle.fold(triangle.unpack(opened) @ triangle.unpack(x - mask))
        return share + await self._dealt(x.shape)

    async def gram(self, pieces: Iterable[Ring], triangle: Triangle) -> Ring:
        """[2MᵀM] from this party's columns of M, given in pieces of rows. As for `square`.

        A party's share of the mask is zero outside its own columns, so it sends only those, and
        Trent sets them side by side. One pad, as wide as M, covers them all.
        """
        start, side = self._deal.start, triangle.side
        total = Ring.zeros((side, 1))
        for own in pieces:
            mask = self._next_mask(own.shape)
            pad = self._pad_term(0, (own.shape[0], side))
            await self._send(own + mask + pad[start : start + own.shape[1]])
            opened = await self._receive(pad)
            total += opened.T @ (own - mask)
        return triangle.fold(total.placed(start, side)) + await self._dealt((triangle.size,))

    async def truncate(self, x: Ring, bits: int) -> Ring:
        opened = await self._open(x + self._next_mask(x.shape))
        hints = await self._dealt((2, *x.shape))
        return truncation.finish(opened, hints, bits, first=self._index == 0)

    async def reveal(self, x: Ring) -> Ring:
        self._endpoint.next_round()
        return await self._open(x, "revealed")

    def _next_mask(self, shape: Shape) -> Ring:
        self._endpoint.next_round()
        return messages.mask_share(self._seed, self._endpoint.round, shape)

    def _pad_term(self, index: int, shape: Shape) -> Ring:
        return messages.pad_term(self._group, self._endpoint.round, index, shape)

    async def _open(self, share: Ring, kind: str = "opened") -> Ring:
        """The sum of all parties' shares. Trent adds them up, and sees only pads."""
        indices = {0, self._index, self._index + 1, self._count}
        terms = {index: self._pad_term(index, share.shape) for index in indices}
        await self._send(share + terms[self._index] - terms[self._index + 1])
        return await self._receive(terms[0] - terms[self._count], kind)

    async def _send(self, padded: Ring) -> None:
        await self._endpoint.send(TRENT, "padded", Array.of(padded.words))

    async def _receive(self, pads: Ring, kind: str = "opened") -> Ring:
        reply = await self._endpoint.receive(
            TRENT, "padded_sum", Array, messages.ring_of(pads.shape)
        )
        opened = Ring(reply.array) - pads
        self._endpoint.record("decrypted", kind, opened.words)
        return opened

    async def _dealt(self, shape: Shape) -> Ring:
        """The last party's share of a dealt product is sent to it; the others' come from seeds."""
        if self._index < self._count - 1:
            return messages.product_share(self._seed, self._endpoint.round, shape)
        message = await self._endpoint.receive(TRENT, "correction", Array, messages.ring_of(shape))
        return Ring(message.array)
