"""Turning a converged vector into a component, and the slices that Trent is handed at the end."""

import math
from collections.abc import Sequence

import numpy as np

from eigenveil.errors import MalformedError
from eigenveil.matrix import vectors
from eigenveil.matrix.types import Floats
from eigenveil.network.wire import Array
from eigenveil.protocols.interface import Arbitrator, Component, Party
from eigenveil.scenario import TRENT

_LEAST_REMAINDER = 1e-26
"""The square of 1e-13, a chosen allowance for float64's rounding at any tolerance."""


def exhausted(bounds: Sequence[float], tolerance: float) -> bool:
    """Whether the latest magnitude bound is no more than deflation's own error could leave."""
    # Taking out a vector that is off by an angle ε leaves about ε² of its variance behind. The 100
    # allows for an angle of ten times the tolerance.
    return (
        bounds[-1] <= max(100 * tolerance**2, _LEAST_REMAINDER) * bounds[0]
        if bounds[1:]
        else not bounds[0]
    )


def tidy(vector: Floats, earlier: Sequence[Component]) -> Floats:
    """A unit vector, orthogonal to the earlier components, with the conventional sign."""
    vector = vectors.orthonormal(vector, (component.vector for component in earlier))
    return vectors.sign(vector) * vector


def unit_slice(projection: Floats, eigenvalue: float) -> Floats:
    """A party's slice of the unit vector on the split side."""
    return projection / math.sqrt(eigenvalue) if eigenvalue > 0 else np.zeros_like(projection)


async def hand_over(me: Party, components: Sequence[Component]) -> None:
    """Send Trent this party's slice of the first component, in the clear."""
    me.endpoint.enter("release")
    if me.setting.protocol.arbitrator_learns == "eigenvector":
        own = components[0].share if components else np.zeros(me.block.shape[1])
        await me.endpoint.send(TRENT, "share", Array.of(own))


async def assemble(me: Arbitrator) -> Floats | None:
    """The unit vector made of the parties' slices. Data with no variance has none."""
    me.endpoint.enter("release")
    if me.setting.protocol.arbitrator_learns == "nothing":
        return None
    slices = await me.endpoint.gather(me.setting.parties, "share", Array, _check_slice)
    eigenvector = vectors.unit(np.concatenate([each.array for each in slices]))
    if me.setting.data.split == "features":
        # In a feature split this vector holds the loadings, so it gets their conventional sign.
        eigenvector *= vectors.sign(eigenvector)
    return eigenvector if eigenvector.any() else None


def _check_slice(sent: Array) -> None:
    if sent.type != "<f8" or len(sent.shape) != 1 or not np.isfinite(sent.array).all():
        raise MalformedError("it is not a vector of finite numbers")
