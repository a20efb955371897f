"""Data padding: a party iterates with [A  pI] in place of A.

The pooled matrix becomes MMᵀ + (Σpᵢ²)I, which has the same eigenvectors.
"""

import math
from dataclasses import dataclass

import numpy as np

from eigenveil.crypto.generator import Generator
from eigenveil.matrix.blocks import Block
from eigenveil.matrix.types import Floats

LEAST_PADDING = 0.25


def draw_padding(block: Block, random: Generator) -> float:
    """A p whose square is between a quarter of the mean eigenvalue of AAᵀ and all of it.

    The p² then sum to no more than the top eigenvalue, and about double the rounds at worst.
    """
    fraction = LEAST_PADDING + (1 - LEAST_PADDING) * float(random.uniform(1)[0])
    return math.sqrt(fraction * block.squared_norm / block.shape[0])


@dataclass(frozen=True)
class Padded:
    """[A  pI], with the k × k part left implicit. With p = 0 it is A alone."""

    block: Block
    padding: float

    @property
    def columns(self) -> int:
        return self.block.shape[1] + (self.block.shape[0] if self.padding else 0)

    @property
    def squared_norm(self) -> float:
        return self.block.squared_norm + self.block.shape[0] * self.padding**2

    def project(self, w: Floats) -> Floats:
        own = self.block.project(w)
        return np.concatenate([own, self.padding * w]) if self.padding else own

    def combine(self, alpha: Floats) -> Floats:
        width = self.block.shape[1]
        own = self.block.combine(alpha[:width])
        return own + self.padding * alpha[width:] if self.padding else own
