"""Trent's two defences, both applied to ciphertexts: random scaling, and decoys."""

import math
from collections import deque
from dataclasses import dataclass

import numpy as np

from eigenveil.crypto.ciphers import Cipher, Numbers
from eigenveil.crypto.generator import Generator
from eigenveil.matrix.types import Floats
from eigenveil.protocols.paper.messages import SCALE_BITS, VECTOR
from eigenveil.scenario import Setting

SMALLEST_SCALE = 2**16
_REMEMBERED = 4
"""The real vector that is held back, and the last three that were sent."""


@dataclass(frozen=True)
class Real:
    """E(u), and the r with which it goes out."""

    total: Numbers
    scale: int


@dataclass(frozen=True)
class Decoy:
    """Σ weight · u over some real vectors, plus integer noise at the same scale."""

    scale: int
    terms: tuple[tuple[Numbers, int], ...]
    noise: list[int]

    def encrypted(self, cipher: Cipher) -> Numbers:
        """The noise is encrypted afresh, which also rerandomises the sum."""
        scaled = [cipher.scale(total, weight) for total, weight in self.terms]
        return cipher.add([cipher.encrypt(self.noise, VECTOR), *scaled])


class Disguises:
    """Trent's random choices for one component."""

    def __init__(self, setting: Setting, random: Generator) -> None:
        self._options = setting.protocol
        self._side = setting.shared_side
        self._scales = random.child("scales")
        self._coins = random.child("coins")
        self._noise = random.child("noise")
        self._recent: deque[Real] = deque(maxlen=_REMEMBERED)

    def real(self, total: Numbers) -> Real:
        self._recent.append(Real(total, self._scale()))
        return self._recent[-1]

    def decoy_due(self) -> bool:
        return bool(self._coins.uniform(1)[0] < self._options.decoy_rate)

    def decoy(self) -> Decoy:
        """Made from vectors already sent; before the first is, from the one held back."""
        if self._options.decoy == "random":
            # A real sum has a length of at most 1 in these units, and this one lies within that.
            return self._noisy(self._scale(), (), self._noise.direction(self._side) / 2)
        sources = list(self._recent)[:-1] or list(self._recent)
        if self._options.decoy == "perturbed":
            sources = [sources[self._noise.below(len(sources))]]
        # Ciphertexts cannot be divided, so the weights are. With r = 1 the mean stays a sum.
        terms = tuple((real.total, max(1, real.scale // len(sources))) for real in sources)
        # Spread over all the entries, the noise has a length of about `decoy_noise`.
        deviation = self._options.decoy_noise / math.sqrt(self._side)
        # A slot has room for only so much noise, and more would spill into its neighbour.
        noise = np.clip(deviation * self._noise.normal(self._side), -1, 1)
        return self._noisy(sum(weight for _, weight in terms), terms, noise)

    def _noisy(self, scale: int, terms: tuple[tuple[Numbers, int], ...], noise: Floats) -> Decoy:
        """`noise` is in units of the bound. Scaled, it gets random low bits in place of zeros."""
        low_bits = (scale * self._noise.uniform(self._side)).astype(np.int64).tolist()
        pairs = zip(VECTOR.encode(noise.tolist()), low_bits, strict=True)
        return Decoy(scale, terms, [scale * high + low for high, low in pairs])

    def _scale(self) -> int:
        if not self._options.scaling:
            return 1
        return SMALLEST_SCALE + self._scales.below(2**SCALE_BITS - SMALLEST_SCALE)
