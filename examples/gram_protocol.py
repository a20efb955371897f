"""A protocol of your own: add up the Gram matrices in one secure sum, and let each party solve.

It is correct, quick, and hides everything from Trent. It also hands each party the pooled matrix,
as the game shows:

    eigenveil game scenarios/wine.toml --observer alice --plugin examples/gram_protocol.py \\
        --set protocol.name=gram --set protocol.encryption=simulated --trials 40
"""

import numpy as np

from eigenveil.extend import Arbitrator, Array, Component, Outcome, Party, Protocol


class GramProtocol(Protocol):
    name = "gram"

    async def party(self, me: Party) -> Outcome:
        k, options = me.setting.shared_side, me.setting.protocol
        me.endpoint.next_round()
        pooled = await me.sums.total("gram", me.block.gram().ravel().tolist())
        values, vectors = np.linalg.eigh(np.reshape(pooled, (k, k)))
        components = tuple(
            Component(vectors[:, -i], me.block.project(vectors[:, -i]), float(values[-i]))
            for i in range(1, options.components + 1)
        )
        if options.arbitrator_learns == "eigenvector":
            share = components[0].share / np.sqrt(values[-1])
            await me.endpoint.send("trent", "share", Array.of(share))
        return Outcome(components)

    async def arbitrator(self, me: Arbitrator) -> np.ndarray | None:
        me.endpoint.next_round()
        await me.sums.total("gram", me.setting.shared_side**2)
        if me.setting.protocol.arbitrator_learns == "nothing":
            return None
        shares = await me.endpoint.gather(me.setting.parties, "share", Array)
        return np.concatenate([share.array for share in shares])


PROTOCOLS = [GramProtocol()]
