"""Column sums of one party's table, whether dense, sparse or streamed. NaN is skipped."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from eigenveil.matrix.selection import blocks
from eigenveil.matrix.types import Chunked, Floats, Matrix

CONSTANT = 2.0**-44
"""A column whose deviation is below this share of its mean varies by rounding alone."""


def column_sums(values: Matrix) -> tuple[NDArray[np.int64], Floats, Floats]:
    """For each column a count, a pivot and a remainder: the sum is count · pivot + remainder.

    The pivot lies near the column's mean, so the remainder keeps digits that a large offset would
    have rounded away.
    """
    if isinstance(values, np.ndarray | Chunked):
        first = next(_chunks(values))
        pivot = np.nansum(first, axis=0) / np.maximum((~np.isnan(first)).sum(axis=0), 1)
    else:
        pivot = _deviations(values, np.zeros(values.shape[1]), 1)[1] / values.shape[0]
    counts, remainder = _deviations(values, pivot, 1)
    return counts, pivot, remainder


def column_squares(values: Matrix, mean: Floats, remainder: Floats) -> Floats:
    """Σ (x − mean − remainder)² down each column."""
    return _deviations(values, mean, 2, remainder)[1]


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
