"""Trent's arithmetic: for each operation he relays one opening and deals one product of masks."""

from collections.abc import Iterable, Sequence
from functools import reduce

from eigenveil.crypto import truncation
from eigenveil.crypto.generator import Generator
from eigenveil.crypto.ring import Ring, Shape
from eigenveil.crypto.triangle import Triangle
from eigenveil.network.wire import Array
from eigenveil.protocols.blind import messages
from eigenveil.protocols.blind.arithmetic import Bilinear
from eigenveil.protocols.interface import Arbitrator


class Dealer:
    def __init__(self, me: Arbitrator, seeds: Sequence[bytes]) -> None:
        self._endpoint = me.endpoint
        self._parties = me.setting.parties
        self._seeds = [Generator(seed) for seed in seeds]

    def constant(self, value: int) -> Ring:
        return Ring.constant(0)

    async def multiply(self, x: Ring, y: Ring, product: Bilinear) -> Ring:
        (cut,) = x.shape
        mask = await self._masked_opening((cut + y.shape[0],))
        return await self._deal(product(mask[:cut], mask[cut:]))

    async def square(self, x: Ring, triangle: Triangle) -> Ring:
        mask = triangle.unpack(await self._masked_opening(x.shape))
        return await self._deal(triangle.fold(mask @ mask))

    async def gram(self, heights: Iterable[int], widths: Sequence[int], triangle: Triangle) -> Ring:
        total = Ring.zeros((triangle.side, triangle.side))
        for height in heights:
            self._endpoint.next_round()
            shapes = [(height, width) for width in widths]
            mask = Ring.concatenate(list(self._mask_shares(shapes)))
            self._endpoint.record("secret", "mask", mask.words)
            await self._answer(Ring.concatenate(await self._collect(shapes)))
            total += mask.T @ mask
        return await self._deal(triangle.fold(total))

    async def truncate(self, x: Ring, bits: int) -> Ring:
        await self._deal(truncation.hints(await self._masked_opening(x.shape), bits))
        return Ring.zeros(x.shape)

    async def reveal(self, x: Ring) -> Ring:
        self._endpoint.next_round()
        await self._relay(x.shape)
        return Ring.zeros(x.shape)

    async def _masked_opening(self, shape: Shape) -> Ring:
        """Relay the next round's opening, and return the mask that is on it."""
        self._endpoint.next_round()
        mask = reduce(Ring.__add__, self._mask_shares([shape] * len(self._seeds)))
        self._endpoint.record("secret", "mask", mask.words)
        await self._relay(shape)
        return mask

    def _mask_shares(self, shapes: Sequence[Shape]) -> Iterable[Ring]:
        for seed, shape in zip(self._seeds, shapes, strict=True):
            yield messages.mask_share(seed, self._endpoint.round, shape)

    async def _relay(self, shape: Shape) -> None:
        await self._answer(reduce(Ring.__add__, await self._collect([shape] * len(self._seeds))))

    async def _collect(self, shapes: Sequence[Shape]) -> list[Ring]:
        checks = map(messages.ring_of, shapes)  # gather checks in party order
        parts = await self._endpoint.gather(
            self._parties, "padded", Array, lambda message: next(checks)(message)
        )
        return [Ring(part.array) for part in parts]

    async def _answer(self, padded: Ring) -> None:
        await self._endpoint.broadcast(self._parties, "padded_sum", Array.of(padded.words))

    async def _deal(self, product: Ring) -> Ring:
        """Share out a product of masks: by seed to all but the last party, who is sent the rest."""
        for seed in self._seeds[:-1]:
            product -= messages.product_share(seed, self._endpoint.round, product.shape)
        await self._endpoint.send(self._parties[-1], "correction", Array.of(product.words))
        return Ring.zeros(product.shape)
