"""Trent's role in the blind protocol: the same steps as a party's, in the same order, as dealer."""

from itertools import accumulate

from eigenveil.crypto.generator import KEY_BYTES
from eigenveil.crypto.ring import Ring
from eigenveil.crypto.triangle import Triangle
from eigenveil.matrix.types import Floats
from eigenveil.protocols import release
from eigenveil.protocols.blind import program
from eigenveil.protocols.blind.dealer import Dealer
from eigenveil.protocols.blind.messages import Deal, Width
from eigenveil.protocols.interface import Arbitrator


async def run(me: Arbitrator) -> Floats | None:
    parties, options, k = me.setting.parties, me.setting.protocol, me.setting.shared_side
    widths = [width.columns for width in await me.endpoint.gather(parties, "width", Width)]
    split_side = sum(widths)
    seeds = [me.random.take(KEY_BYTES) for _ in parties]
    for party, seed, start in zip(parties, seeds, accumulate([0, *widths]), strict=False):
        await me.endpoint.send(party, "deal", Deal(seed, split_side, start * (split_side < k)))
    dealer, triangle = Dealer(me, seeds), Triangle(min(k, split_side))
    vector = Ring.zeros((triangle.side,))

    for _ in range(options.components):
        me.endpoint.enter("statistics")
        await me.sums.bound()

        me.endpoint.enter("iteration")
        if split_side < k:
            doubled = await dealer.gram(program.piece_heights(k, split_side), widths, triangle)
            s = await program.halve(dealer, doubled)
            s = await program.power(dealer, s, triangle, options.squarings)
            await dealer.reveal(await dealer.multiply(s, vector, triangle.times))
            await dealer.reveal(Ring.zeros((k + 2,)))  # M·y, g·y and y·y
        else:
            await program.power(dealer, Ring.zeros((triangle.size,)), triangle, options.squarings)
            await dealer.reveal(vector)  # S·g
        await dealer.reveal(Ring.zeros((1,)))  # λ
        await program.squared_residual(dealer, Ring.zeros((k,)), options.tolerance)
    return await release.assemble(me)
