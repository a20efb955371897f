"""A protocol with an option and a statement of its own, whose result is approximate.

Each party sums only the top of its own covariance. The sum ends at Trent, who solves it and hands
the components back:

    eigenveil run scenarios/wine.toml --plugin examples/local_pca.py \\
        --set protocol.name=local --set protocol.options.keep=3
"""

from typing import ClassVar

import msgspec
import numpy as np

from eigenveil.extend import Arbitrator, Array, Component, Outcome, Party, Protocol


class LocalPCA(Protocol):
    name = "local"
    default_encryption = "pads"
    default_options: ClassVar = {"keep": 5}

    def statement(self, scenario):
        usual = super().statement(scenario)
        return msgspec.structs.replace(
            usual,
            trent_learns=("the shapes", "the sum of the parties' shortened covariances"),
            trusts=(*usual.trusts, "Trent is trusted with that sum."),
            approximate=True,
        )

    async def party(self, me: Party) -> Outcome:
        keep = me.setting.protocol.options["keep"]
        values, axes = np.linalg.eigh(me.block.gram())
        top = axes[:, -keep:] * values[-keep:] @ axes[:, -keep:].T
        me.endpoint.next_round()
        await me.sums.to_trent("top", top.ravel().tolist())
        rows = (await me.endpoint.receive("trent", "eigenpairs", Array)).array
        return Outcome(tuple(Component(v[1:], me.block.project(v[1:]), v[0]) for v in rows))

    async def arbitrator(self, me: Arbitrator) -> None:
        k, count = me.setting.shared_side, me.setting.protocol.components
        me.endpoint.next_round()
        values, axes = np.linalg.eigh(np.reshape(await me.sums.from_parties("top", k * k), (k, k)))
        rows = np.column_stack([values, axes.T])[::-1][:count]
        await me.endpoint.broadcast(me.setting.parties, "eigenpairs", Array.of(rows))


PROTOCOLS = [LocalPCA()]
