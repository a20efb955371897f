"""Secret noise that a party adds to its own values before anything else.

It takes the data off its grid, so that an exact result is no longer an equation in whole numbers.
It is no guarantee: docs/design/privacy.md lists what it does not stop.
"""

import math
from collections.abc import Iterator
from itertools import product

import numpy as np

from eigenveil.crypto.generator import Generator
from eigenveil.matrix.moments import CONSTANT, column_squares, column_sums
from eigenveil.matrix.selection import Indices, blocks, indexed
from eigenveil.matrix.types import Chunked, Floats, Indexed, Matrix
from eigenveil.scenario import Setting

_TILE = (16, 256)


def dithered(values: Matrix, setting: Setting, key: bytes) -> Matrix:
    """A copy with noise that depends on `key` alone. Gaps, and a sparse matrix's zeros, stay."""
    sizes = setting.privacy.dither * _units(values, setting)
    if isinstance(values, Indexed):
        return _by_tiles(values, sizes, Generator(key))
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


def _by_tiles(values: Indexed, sizes: Floats, random: Generator) -> Indexed:
    """Each tile has noise of its own, so the table can still be read by rows or by columns."""

    def read(rows: Indices, columns: Indices) -> Floats:
        noise = np.empty((len(rows), len(columns)))
        for (down, own_rows), (across, own_columns) in product(
            *map(_tiles, (rows, columns), _TILE)
        ):
            tile = random.child(f"tile {down} {across}").normal(math.prod(_TILE)).reshape(_TILE)
            within = np.ix_(rows[own_rows] % _TILE[0], columns[own_columns] % _TILE[1])
            noise[np.ix_(own_rows, own_columns)] = tile[within]
        return values.read(rows, columns) + sizes[columns] * noise

    return indexed(values.shape, read)


def _tiles(indices: Indices, length: int) -> Iterator[tuple[int, Indices]]:
    """Each tile that the indices touch, and which of them lie in it."""
    order = np.argsort(indices)
    numbers, starts = np.unique(indices[order] // length, return_index=True)
    return zip(numbers.tolist(), np.split(order, starts[1:]), strict=False)


def _units(values: Matrix, setting: Setting) -> Floats:
    """The party's own deviations, or a quarter of each public range where there are bounds.

    Under differential privacy one record must not set the noise on all the others.
    """
    if setting.bounds:
        return np.asarray(np.diff(setting.bounds)[:, 0] / 4)
    return deviations(values)


def deviations(values: Matrix) -> Floats:
    """Of each column, and 0 for one that is constant."""
    counts, pivot, remainder = column_sums(values)
    squares = column_squares(values, pivot, remainder / np.maximum(counts, 1))
    deviation = np.sqrt(squares / np.maximum(counts - 1, 1))
    return np.where(deviation > CONSTANT * np.abs(pivot), deviation, 0.0)
