"""Protocols of a researcher's own, with leaks planted in them."""

import numpy as np

from eigenveil.extend import Array, Component, Outcome, Protocol


def rows_of(me):
    """The party's table, centred and scaled."""
    block = np.vstack(list(me.block.rows()))
    return block.T if me.setting.data.split == "samples" else block


class Planted(Protocol):
    """Sums the Gram matrices where Trent cannot read them, and sends him `payload(me)`."""

    name = "planted"

    def __init__(self, payload):
        self._payload = payload

    async def party(self, me):
        k = me.setting.shared_side
        me.endpoint.next_round()
        await me.endpoint.send("trent", "payload", Array.of(np.asarray(self._payload(me))))
        pooled = await me.sums.total("gram", me.block.gram().ravel().tolist())
        values, vectors = np.linalg.eigh(np.reshape(pooled, (k, k)))
        top = range(-1, -1 - me.setting.protocol.components, -1)
        return Outcome(
            tuple(Component(vectors[:, i], me.block.project(vectors[:, i]), values[i]) for i in top)
        )

    async def arbitrator(self, me):
        me.endpoint.next_round()
        await me.endpoint.gather(me.setting.parties, "payload", Array)
        await me.sums.total("gram", me.setting.shared_side**2)
