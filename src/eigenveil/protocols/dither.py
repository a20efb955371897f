"""Secret noise that a party adds to its own values before anything else.

It takes the data off its grid, so that an exact result is no longer an equation in whole numbers.
It is no guarantee: docs/privacy.md lists what it does not stop.
"""

from collections.abc import Iterator

import numpy as np

from eigenveil.crypto.generator import Generator
from eigenveil.matrix.moments import CONSTANT, column_squares, column_sums
from eigenveil.matrix.selection import blocks
from eigenveil.matrix.types import Chunked, Floats, Matrix
from eigenveil.scenario import Setting


def dithered(values: Matrix, setting: Setting, key: bytes) -> Matrix:
    """A copy with noise that depends on `key` alone. Gaps, and a sparse matrix's zeros, stay."""
    sizes = setting.privacy.dither * _units(values, setting)
    if not isinstance(values, np.ndarray | Chunked):
        copy = values.copy()
        copy.data += sizes[copy.indices] * Generator(key).normal(len(copy.data))
        return copy

    def chunks() -> Iterator[Floats]:
        random = Generator(key)  # afresh, so that every pass sees the same noise
        for _, chunk in blocks(values):
            yield chunk + sizes * random.normal(chunk.size).reshape(chunk.shape)

    if isinstance(values, Chunked):
        return Chunked(values.shape, chunks)
    return np.vstack(list(chunks()))


def _units(values: Matrix, setting: Setting) -> Floats:
    """The party's own deviations, or a quarter of each public range where there are bounds.

    Under differential privacy one record must not set the noise on all the others.
    """
    if setting.bounds:
        return np.asarray(np.diff(setting.bounds)[:, 0] / 4)
    counts, pivot, remainder = column_sums(values)
    squares = column_squares(values, pivot, remainder / np.maximum(counts, 1))
    deviation = np.sqrt(squares / np.maximum(counts - 1, 1))
    return np.where(deviation > CONSTANT * np.abs(pivot), deviation, 0.0)
