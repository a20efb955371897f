"""Variants of the rotated protocol that still compute correctly, and show too much.

Each takes pytest's `monkeypatch`, and changes the built-in protocol until that is undone.
"""

import numpy as np
from scipy.linalg import block_diag

from eigenveil.crypto.generator import Generator
from eigenveil.crypto.pads import PadCipher
from eigenveil.crypto.rotation import Rotation
from eigenveil.network.wire import Array
from eigenveil.protocols.rotated.between_parties import _BetweenParties
from eigenveil.protocols.rotated.products import TurnersSide
from eigenveil.protocols.rotated.split_side import SplitSide, TrentsSplitSide
from eigenveil.scenario import TRENT

ROTATED = {"protocol.name": "rotated", "protocol.encryption": "pads"}


def rotate_by(patch, draw):
    """Put `draw(side, random)` in the place of Q, on both routes."""

    def q(self):
        return draw(self.side, Generator(self.key))

    def conjugate(self, matrix):
        matrix[...] = q(self).T @ matrix @ q(self)
        return matrix

    patch.setattr(Rotation, "conjugate", conjugate)
    patch.setattr(Rotation, "times", lambda self, vectors: q(self) @ vectors)


def _qr(side, random):
    return np.linalg.qr(random.normal(side * side).reshape(side, side))


def no_rotation(patch):
    rotate_by(patch, lambda side, random: np.eye(side))


def by_blocks(patch, blocks=2):
    """Each block is uniformly random, so Trent learns the spectrum of each block of the matrix."""

    def draw(side, random):
        sizes = [len(each) for each in np.array_split(range(side), min(blocks, side))]
        return block_diag(*(q * np.sign(r.diagonal()) for q, r in (_qr(n, random) for n in sizes)))

    rotate_by(patch, draw)


def unmended_signs(patch):
    """LAPACK's Q as it comes. Its diagonal leans to one sign, so on average QᵀCQ resembles C."""
    rotate_by(patch, lambda side, random: _qr(side, random)[0])


def whole_vectors(patch):
    """On the split side, every party is sent W as `vectors`. It knows Q, and QW is the scores."""
    hand_back, directions = TrentsSplitSide.hand_back, SplitSide.directions

    async def send(self, vectors):
        await self.me.endpoint.broadcast(self.me.setting.parties, "vectors", Array.of(vectors))
        await hand_back(self, vectors)

    async def receive(self, *arguments):
        await self.me.endpoint.receive(TRENT, "vectors", Array)
        return await directions(self, *arguments)

    patch.setattr(TrentsSplitSide, "hand_back", send)
    patch.setattr(SplitSide, "directions", receive)


ROTATIONS = [no_rotation, by_blocks, unmended_signs]
"""These three leak to Trent on both routes. `whole_vectors` leaks to a party."""


def no_mask(patch):
    patch.setattr(TurnersSide, "mask", lambda self, shape: np.zeros(shape, object))


def shared_seed(patch):
    patch.setattr(_BetweenParties, "secret", lambda self, group: group)


def stale_randomness(patch):
    drawn = TurnersSide.randomness
    patch.setattr(TurnersSide, "randomness", lambda self, rows: 0 * drawn(self, rows))


def no_pair_pads(patch):
    patch.setattr(PadCipher, "pair_with", lambda self, pairs: None)


BY_A_PARTY = {
    "protocol.name": "rotated",
    "protocol.solver": "p2",
    "protocol.key_bits": 512,
    "protocol.insecure_key": True,
}
"""The last four are for this route. Three leak to the solver, and the last to Trent's host."""
