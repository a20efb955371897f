"""Where the shared side is the smaller, each party rotates its own AᵢAᵢᵀ in floats."""

from dataclasses import dataclass

import numpy as np

from eigenveil.crypto.generator import KEY_BYTES, Generator
from eigenveil.crypto.rotation import Rotation
from eigenveil.crypto.triangle import Triangle
from eigenveil.matrix.blocks import Block
from eigenveil.matrix.types import Floats
from eigenveil.network.wire import Array
from eigenveil.protocols.blur import BLUR
from eigenveil.protocols.interface import Party
from eigenveil.protocols.rotated import messages
from eigenveil.protocols.rotated.route import Route, TrentsRoute
from eigenveil.scenario import TRENT

_STRIP = 128


@dataclass
class SharedSide(Route):
    me: Party
    side: int

    async def send(self, block: Block, scale: float, group: Generator) -> None:
        me = self.me
        self._rotation = rotation(me, self.side, group)
        turned = self._rotation.conjugate(own_gram(me, block, scale))
        triangle = messages.words(Triangle(self.side).pack(turned))
        del turned
        await messages.send_rotated(me, group, self.side, triangle)

    async def directions(self, block: Block, count: int, group: Generator) -> Floats:
        check = messages.shaped((self.side, count), type_="<f8")
        vectors = (await self.me.endpoint.receive(TRENT, "vectors", Array, check)).array
        self.me.sums.bind(vectors.tobytes())
        bounded = np.nan_to_num(vectors).clip(-1, 1)  # so that a false answer reaches the check
        return self._rotation.times(bounded)


class TrentsSharedSide(TrentsRoute):
    async def receive(self) -> Floats:
        return await messages.receive_rotated(self.me, self.side)

    async def hand_back(self, vectors: Floats) -> None:
        await self.me.endpoint.broadcast(self.me.setting.parties, "vectors", Array.of(vectors))


def rotation(me: Party, side: int, secret: Generator) -> Rotation:
    key = secret.child("rotation").take(KEY_BYTES)
    me.endpoint.record("secret", "rotation", key)
    return Rotation(side, key)


def own_gram(me: Party, block: Block, scale: float) -> Floats:
    """AAᵀ over the scale, with noise on each entry that covers its rounding."""
    gram = np.array(block.gram())
    gram /= scale
    sizes = np.sqrt(BLUR * gram.diagonal())
    for start in range(0, len(gram), _STRIP):
        noise = np.outer(sizes[start : start + _STRIP], sizes[: start + _STRIP])
        noise *= me.random.normal_like(noise)
        gram[start : start + _STRIP, : start + _STRIP] += noise
        gram[: start + _STRIP, start : start + _STRIP] += noise.T
    return gram
