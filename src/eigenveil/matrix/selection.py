"""Selecting from a matrix, be it dense, sparse or chunked. Chunked selections are lazy."""

from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING, TypeAlias

import numpy as np
from numpy.typing import NDArray

from eigenveil.matrix.types import Chunked, Floats, Indexed, Matrix

if TYPE_CHECKING:
    from scipy.sparse import csr_array

Indices: TypeAlias = NDArray[np.intp]

CHUNK_BYTES = 2**24


def chunk_rows(columns: int) -> int:
    """How many rows of this width make one chunk."""
    return max(1, CHUNK_BYTES // (8 * max(1, columns)))


def indexed(shape: tuple[int, int], read: Callable[[Indices, Indices], Floats]) -> Indexed:
    def chunks() -> Iterator[Floats]:
        step, columns = chunk_rows(shape[1]), np.arange(shape[1])
        for start in range(0, shape[0], step):
            yield read(np.arange(start, min(start + step, shape[0])), columns)

    return Indexed(shape, chunks, read)


def column_pieces(values: "Indexed | csr_array[np.float64]") -> Iterator[tuple[slice, Floats]]:
    """Consecutive dense blocks of whole columns, each with its place."""
    step, rows = chunk_rows(values.shape[0]), np.arange(values.shape[0])
    table = values if isinstance(values, Indexed) else values.tocsc()
    for start in range(0, values.shape[1], step):
        span = slice(start, min(start + step, values.shape[1]))
        if isinstance(table, Indexed):
            yield span, table.read(rows, np.arange(span.start, span.stop))
        else:
            yield span, table[:, span].toarray()


def in_memory(values: Indexed) -> Floats:
    whole = np.empty(values.shape)
    for span, piece in column_pieces(values):
        whole[:, span] = piece
    return whole


def _take_rows(values: Indexed, kept: Indices) -> Indexed:
    return indexed((len(kept), values.shape[1]), lambda rows, c: values.read(kept[rows], c))


def blocks(values: Floats | Chunked) -> Iterator[tuple[int, Floats]]:
    """Consecutive blocks of rows, each with the index of its first row."""
    if isinstance(values, Chunked):
        start = 0
        for block in values.chunks():
            yield start, block
            start += len(block)
    else:
        step = chunk_rows(values.shape[1])
        for start in range(0, len(values), step):
            yield start, values[start : start + step]


def cache_strips(rows: Floats) -> Iterator[Floats]:
    """Groups of rows that stay in the processor's cache through several passes."""
    step = max(64, 2**15 // max(rows.shape[-1], 1)) if rows.ndim > 1 else max(len(rows), 1)
    return (rows[start : start + step] for start in range(0, len(rows), step))


def dense_blocks(values: Matrix) -> Iterator[Floats]:
    """Consecutive blocks of rows, with the zeros of a sparse matrix written out."""
    if isinstance(values, np.ndarray | Chunked):
        return (block for _, block in blocks(values))
    step = chunk_rows(values.shape[1])
    return (values[start : start + step].toarray() for start in range(0, values.shape[0], step))


def column(values: Matrix, index: int) -> Floats:
    """One column as a vector."""
    if isinstance(values, np.ndarray | Chunked):
        return np.concatenate([np.empty(0), *(b[:, index].copy() for _, b in blocks(values))])
    return values[:, [index]].toarray().ravel()


def take_columns(values: Matrix, order: Sequence[int]) -> Matrix:
    """The given columns, in the given order."""
    wanted = list(order)
    if wanted == list(range(values.shape[1])):
        return values
    if isinstance(values, Indexed):
        kept = np.array(wanted, np.intp)
        return indexed((values.shape[0], len(kept)), lambda rows, c: values.read(rows, kept[c]))
    if isinstance(values, Chunked):
        shape = (values.shape[0], len(wanted))
        return Chunked(shape, lambda: (block.take(wanted, axis=1) for block in values.chunks()))
    if isinstance(values, np.ndarray):
        return values.take(wanted, axis=1)
    return values[:, wanted].sorted_indices()


def reorder_rows(values: Matrix, order: Indices) -> Matrix:
    """The rows in another order, which a chunked matrix cannot give unless it is indexed."""
    if isinstance(values, Indexed):
        return _take_rows(values, order)
    if isinstance(values, Chunked):
        raise TypeError("a chunked matrix can only be read in order")
    return values[order]


def drop_rows(values: Matrix, dropped: Indices) -> Matrix:
    """All rows but the `dropped` ones, which are sorted and distinct."""
    if not len(dropped):
        return values
    if isinstance(values, Indexed) or not isinstance(values, Chunked):
        return reorder_rows(values, np.delete(np.arange(values.shape[0]), dropped))

    def chunks() -> Iterator[Floats]:
        for start, block in blocks(values):
            low, high = np.searchsorted(dropped, [start, start + len(block)])
            if high - low < len(block):
                yield np.delete(block, dropped[low:high] - start, axis=0) if high > low else block

    return Chunked((values.shape[0] - len(dropped), values.shape[1]), chunks)


def slice_rows(values: Matrix, first: int, stop: int) -> Matrix:
    """The rows from `first` up to `stop`."""
    if isinstance(values, Indexed):
        return _take_rows(values, np.arange(first, stop))
    if not isinstance(values, Chunked):
        return values[first:stop]

    def chunks() -> Iterator[Floats]:
        for start, block in blocks(values):
            if start + len(block) > first:
                yield block[max(0, first - start) : stop - start]
            if start + len(block) >= stop:
                return

    return Chunked((stop - first, values.shape[1]), chunks)
