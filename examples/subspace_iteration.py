"""Plain federated subspace iteration: each round is one secure sum of AᵢAᵢᵀX.

Trent sees only ciphertexts, and no matrix is ever sent. But each party sees C·X for many X that it
knows, and least squares then gives it the others' covariance. The audit finds that by itself:

    eigenveil run scenarios/wine.toml --plugin examples/subspace_iteration.py \\
        --set protocol.name=subspace --set protocol.encryption=simulated --out runs/subspace
    eigenveil audit runs/subspace
"""

import numpy as np

from eigenveil.extend import Arbitrator, Array, Component, Message, Outcome, Party, Protocol

SPARE = 2
"""Columns beyond the components, which speed up the last of them."""


class Stop(Message, frozen=True):
    stop: bool


class SubspaceIteration(Protocol):
    name = "subspace"

    async def party(self, me: Party) -> Outcome:
        k, options = me.setting.shared_side, me.setting.protocol
        width, wanted = min(k, options.components + SPARE), options.components
        product = me.group_random.normal(k * width).reshape(k, width)
        for _ in range(options.max_rounds):
            me.endpoint.next_round()
            basis = np.linalg.qr(product)[0]
            part = me.block.combine(me.block.project(basis))
            product = np.reshape(await me.sums.total("product", part.ravel().tolist()), (k, width))

            # The best eigenpairs within the basis, and how far they are from being true ones.
            values, axes = np.linalg.eigh(basis.T @ product)
            values, axes = values[::-1][:wanted], axes[:, ::-1][:, :wanted]
            solid = values > 1e-12 * values[0]
            values, axes = values[solid], axes[:, solid]
            residuals = np.linalg.norm(product @ axes - basis @ axes * values, axis=0)
            settled = bool(np.all(residuals <= options.tolerance * values))
            await me.endpoint.send("trent", "stop", Stop(settled))
            if (await me.endpoint.receive("trent", "stop", Stop)).stop:
                break

        components = []
        for value, vector in zip(values, (basis @ axes).T, strict=True):
            signed = vector * np.sign(vector[np.argmax(np.abs(vector))])
            share = me.block.project(signed) / np.sqrt(value)
            components.append(Component(signed, share, float(value)))
        if options.arbitrator_learns == "eigenvector":
            share = components[0].share if components else np.zeros(me.block.shape[1])
            await me.endpoint.send("trent", "share", Array.of(share))
        shortfall = "the components were still turning in the last round. Raise protocol.max_rounds"
        return Outcome(tuple(components), None if settled else shortfall)

    async def arbitrator(self, me: Arbitrator) -> np.ndarray | None:
        k, options, parties = me.setting.shared_side, me.setting.protocol, me.setting.parties
        me.endpoint.enter("iteration")
        for _ in range(options.max_rounds):
            me.endpoint.next_round()
            await me.sums.total("product", k * min(k, options.components + SPARE))
            stop = all(answer.stop for answer in await me.endpoint.gather(parties, "stop", Stop))
            await me.endpoint.broadcast(parties, "stop", Stop(stop))
            if stop:
                break
        if options.arbitrator_learns == "nothing":
            return None
        shares = await me.endpoint.gather(parties, "share", Array)
        eigenvector = np.concatenate([share.array for share in shares])
        return eigenvector if eigenvector.any() else None


PROTOCOLS = [SubspaceIteration()]
