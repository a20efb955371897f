"""Turning a converged vector into a component, and the shares that Trent is handed at the end."""

import math
from collections.abc import Sequence

import numpy as np

from eigenveil.errors import MalformedError
from eigenveil.matrix import vectors
from eigenveil.matrix.types import Floats
from eigenveil.network.wire import Array
from eigenveil.protocols.interface import Arbitrator, Component, Party
from eigenveil.scenario import TRENT


def exhausted(bounds: Sequence[float], tolerance: float) -> bool:
    """Whether the latest magnitude bound is no more than deflation's own error could leave."""
    return bounds[-1] <= max(100 * tolerance**2, 1e-26) * bounds[0] if bounds[1:] else not bounds[0]


def tidy(vector: Floats, earlier: Sequence[Component]) -> Floats:
    """A unit vector, orthogonal to the earlier components, with the conventional sign."""
    vector = vectors.orthonormal(vector, (component.vector for component in earlier))
    return vectors.sign(vector) * vector


def unit_share(projection: Floats, eigenvalue: float) -> Floats:
    """A party's slice of the unit vector on the split side."""
    return projection / math.sqrt(eigenvalue) if eigenvalue > 0 else np.zeros_like(projection)


async def hand_over(me: Party, components: Sequence[Component]) -> None:
    """Send Trent this party's share of the first component, in the clear."""
    me.endpoint.enter("release")
    if me.setting.protocol.arbitrator_learns == "eigenvector":
        share = components[0].share if components else np.zeros(me.block.shape[1])
        await me.endpoint.send(TRENT, "share", Array.of(share))


async def assemble(me: Arbitrator) -> Floats | None:
    """The unit vector made of the parties' shares. Data with no variance has none."""
    me.endpoint.enter("release")
    if me.setting.protocol.arbitrator_learns == "nothing":
        return None
    shares = await me.endpoint.gather(me.setting.parties, "share", Array, _check_share)
    eigenvector = vectors.unit(np.concatenate([share.array for share in shares]))
    if me.setting.data.split == "features":
        eigenvector *= vectors.sign(eigenvector)
    return eigenvector if eigenvector.any() else None


def _check_share(share: Array) -> None:
    if share.type != "<f8" or len(share.shape) != 1 or not np.isfinite(share.array).all():
        raise MalformedError("it is not a vector of finite numbers")
