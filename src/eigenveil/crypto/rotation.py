"""A uniformly random (Haar) orthogonal matrix, drawn from a key and never formed.

QR of a Gaussian matrix gives Q = H₁H₂…Hₖ·D, where Hⱼ reflects a fresh Gaussian vector of k − j + 1
entries onto an axis, and D holds the signs that make R's diagonal positive. So the reflections can
be drawn directly (Stewart's method). They are applied a panel at a time, as I − YTYᵀ.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from eigenveil.crypto.generator import Generator
from eigenveil.matrix.types import Floats

_PANEL = 96
_STRIP = 2_048
"""How many rows or columns are updated at once, which bounds the memory beside the matrix."""


class _Panel(NamedTuple):
    """Reflections that leave the first `start` coordinates alone. Their product is I − YTYᵀ."""

    start: int
    y: Floats
    t: Floats
    signs: Floats


@dataclass(frozen=True)
class Rotation:
    side: int
    key: bytes

    def conjugate(self, matrix: Floats) -> Floats:
        """QᵀCQ for a symmetric C, in place. Only its upper triangle is worked out."""
        signs = []
        for start, y, t, own_signs in self._panels:
            yt = y @ t
            for strip in _strips(start, self.side):
                matrix[start:, strip] -= y @ (yt.T @ matrix[start:, strip])
            for strip in _strips(0, self.side):
                matrix[strip, start:] -= (matrix[strip, start:] @ yt) @ y.T
            signs.append(own_signs)
        matrix *= np.concatenate(signs)
        matrix *= np.concatenate(signs)[:, None]
        return matrix

    def times(self, vectors: Floats) -> Floats:
        """QW."""
        turned = np.array(vectors)
        for start, y, t, signs in reversed(self._panels):
            turned[start : start + len(signs)] *= signs[:, None]
            for strip in _strips(0, turned.shape[1]):
                turned[start:, strip] -= y @ (t @ (y.T @ turned[start:, strip]))
        return turned

    @cached_property
    def _panels(self) -> list[_Panel]:
        return [self._panel(start) for start in range(0, self.side, _PANEL)]

    def _panel(self, start: int) -> _Panel:
        length = self.side - start
        count = min(_PANEL, length)
        drawn = Generator(self.key).child(f"panel {start}").many_normal(count * length)
        y = np.triu(drawn.reshape(count, length))
        leading = np.copysign(1.0, y.diagonal())
        y[range(count), range(count)] += leading * np.linalg.norm(y, axis=1)
        overlaps = np.triu(y @ y.T)
        overlaps[range(count), range(count)] /= 2
        return _Panel(start, y.T, np.asarray(np.linalg.inv(overlaps), np.float64), -leading)


def _strips(start: int, stop: int) -> Iterator[slice]:
    return (slice(first, first + _STRIP) for first in range(start, stop, _STRIP))
