"""Column sums of one party's table, whether dense, sparse or streamed. NaN is skipped."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from eigenveil.matrix.selection import blocks, column_pieces
from eigenveil.matrix.types import Chunked, Floats, Indexed, Matrix

CONSTANT = 2.0**-44
"""A column whose deviation is below this fraction of its mean varies by rounding alone."""


def column_sums(values: Matrix) -> tuple[NDArray[np.int64], Floats, Floats]:
    """For each column a count, a pivot and a remainder: the sum is count · pivot + remainder.

    The pivot lies near the column's mean, so the remainder keeps digits that a large offset would
    have rounded away.
    """
    if isinstance(values, Indexed):
        parts = (column_sums(piece) for _, piece in column_pieces(values))
        counts, pivot, remainder = map(np.concatenate, zip(*parts, strict=True))
        return counts, pivot, remainder
    if isinstance(values, np.ndarray | Chunked):
        first = next(_chunks(values))
        pivot = np.nansum(first, axis=0) / np.maximum((~np.isnan(first)).sum(axis=0), 1)
    else:
        pivot = _deviations(values, np.zeros(values.shape[1]), 1)[1] / values.shape[0]
    counts, remainder = _deviations(values, pivot, 1)
    return counts, pivot, remainder


def column_squares(values: Matrix, mean: Floats, remainder: Floats) -> Floats:
    """Σ (x − mean − remainder)² down each column."""
    if isinstance(values, Indexed):
        pieces = column_pieces(values)
        return np.concatenate([column_squares(x, mean[c], remainder[c]) for c, x in pieces])
    return _deviations(values, mean, 2, remainder)[1]


def binomial_deviation(mean: Floats) -> Floats:
    """√(2p(1 − p)) for p half the mean, and 0 where only one allele occurs."""
    variance = mean * (2 - mean) / 2
    return np.sqrt(np.where(variance > CONSTANT, variance, 0.0))


def _deviations(
    values: Matrix, centre: Floats, power: int, remainder: Floats | None = None
) -> tuple[NDArray[np.int64], Floats]:
    width = values.shape[1]
    remainder = np.zeros(width) if remainder is None else remainder
    counts, total = np.full(width, values.shape[0], np.int64), np.zeros(width)
    if isinstance(values, np.ndarray | Chunked):
        for chunk in _chunks(values):
            counts -= np.isnan(chunk).sum(axis=0)
            total += np.nansum((np.subtract(chunk, centre, order="C") - remainder) ** power, axis=0)
        return counts, total
    columns, missing = values.indices, np.isnan(values.data)
    stored = np.where(missing, 0, values.data - centre[columns] - remainder[columns]) ** power
    total += (counts - np.bincount(columns, minlength=width)) * (-centre) ** power
    total += np.bincount(columns, stored, width)
    return counts - np.bincount(columns[missing], minlength=width), total


def _chunks(values: Floats | Chunked) -> Iterator[Floats]:
    """In C order, so that the sums round alike however the table is laid out."""
    return (np.ascontiguousarray(block) for _, block in blocks(values))
