"""Taking data that is already in memory: arrays, lists, sparse matrices and Dask arrays."""

import sys
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from eigenveil import limits
from eigenveil.data.detection.cells import label_of
from eigenveil.data.detection.column_roles import assign_roles
from eigenveil.data.formats.dataframes import frame_columns, is_categorical, series_vector
from eigenveil.data.formats.turning import turned
from eigenveil.data.formats.typed_columns import Columns, read_columns
from eigenveil.data.table import Source, Table, array_row, counted
from eigenveil.matrix.selection import CHUNK_BYTES, chunk_rows, column, take_columns
from eigenveil.matrix.types import Chunked, Floats, Matrix

_LARGEST_DASK_BLOCK = 8 * CHUNK_BYTES


def read_memory(source: Source, data: Any) -> Table:
    """The table in `data`, which is never written to. Its own library is already imported."""
    sparse = sys.modules.get("scipy.sparse")
    if sparse and sparse.issparse(data):
        return matrix_table(source, _sparse(source, data))
    if hasattr(data, "__dask_graph__"):
        return matrix_table(source, _chunked(source, data))
    if (columns := _named_columns(source, data)) is not None:
        return read_columns(source, turned(source, columns) if source.transposed else columns)

    if isinstance(data, list | tuple):
        _check_lengths(source, data)
    with source.reading("an array"):
        array = _array(data)
    if array.ndim == 0:
        raise source.error(
            f"a {type(data).__name__} is not a table. Give an array, a list of rows, a sparse "
            "matrix, a DataFrame or a Dask array."
        )
    _check_axes(source, array.shape)
    array = array.T if source.transposed else array
    source.check_dense(*array.shape)
    if array.dtype.kind in "OUT":
        return read_columns(source, Columns(None, list(array.T)))
    _check_dtype(source, array.dtype)
    return matrix_table(source, _floats(array))


def matrix_table(source: Source, values: Matrix, header: Sequence[str] | None = None) -> Table:
    """A matrix as a table. Without a header, the keys know its columns as x1, x2 and so on."""
    roles = assign_roles(source, header, values.shape[1])
    ids, classes = (
        None if c is None else [label_of(cell) for cell in column(values, c)]
        for c in (roles.id, roles.label)
    )
    names = [roles.names[c] for c in roles.candidates]
    features = take_columns(values, roles.candidates)
    return Table(source, features, names, roles.named, roles.names, ids, classes=classes)


def check_sparse(source: Source, rows: int, columns: int, entries: int) -> None:
    source.check_shape(rows, columns)
    if rows > limits.SPARSE_ROWS:
        raise source.error(
            f"it has {counted(rows, 'row')}, and the limit for a sparse matrix is "
            f"{limits.SPARSE_ROWS:,}."
        )
    source.check_bytes(16 * entries + 8 * rows)


def _named_columns(source: Source, data: Any) -> Columns | None:
    """The columns of a DataFrame, an Arrow table, a record array or a dict."""
    if hasattr(data, "iloc") and hasattr(data, "columns"):
        return frame_columns(source, data)
    arrow = sys.modules.get("pyarrow")
    if arrow and isinstance(data, arrow.Table | arrow.RecordBatch):
        from eigenveil.data.formats.arrow_tables import arrow_columns

        return arrow_columns(source, data)
    if isinstance(data, np.ndarray) and data.dtype.names and data.ndim == 1:
        return Columns(data.dtype.names, [data[name] for name in data.dtype.names])
    names = getattr(data, "column_names", getattr(data, "columns", None))
    if names is None and not isinstance(data, Mapping):
        return None
    with source.reading("named columns"):
        keys = list(data if names is None else names)
        typed = [_vector(data[key]) for key in keys]
    categories = {position for position, (_, coded) in enumerate(typed) if coded}
    return Columns([label_of(key) for key in keys], [vector for vector, _ in typed], categories)


def _vector(cells: Any) -> tuple[Any, bool]:
    """One column from any library as a NumPy vector, and whether it is categorical."""
    arrow = sys.modules.get("pyarrow")
    if arrow and isinstance(cells, arrow.Array | arrow.ChunkedArray):
        from eigenveil.data.formats.arrow_tables import arrow_vector

        return arrow_vector(cells), arrow.types.is_dictionary(cells.type)
    if hasattr(cells, "isna") and hasattr(cells, "dtype"):
        return series_vector(cells), is_categorical(cells)
    return _array(cells), False


def _has_mask(cells: Any) -> bool:
    """Whether there is a masked array or a masked value at any depth of a list."""
    if not isinstance(cells, list | tuple):
        return isinstance(cells, np.ma.MaskedArray)
    kinds = set(map(type, cells))
    if any(issubclass(kind, list | tuple) for kind in kinds):
        return any(map(_has_mask, cells))
    return any(issubclass(kind, np.ma.MaskedArray) for kind in kinds)


def _unmasked(cells: Any) -> Any:
    """The same lists with None for each masked value. NumPy would take what lies beneath."""
    if isinstance(cells, list | tuple):
        return list(map(_unmasked, cells))
    return cells.tolist() if isinstance(cells, np.ma.MaskedArray) else cells


def _array(data: Any) -> Any:
    if isinstance(data, np.ma.MaskedArray):
        return data
    if _has_mask(data):
        data = _unmasked(data)
    array = np.asarray(data)
    # NumPy would turn the numbers of a list into text if there is any text among them.
    return np.array(data, dtype=object) if array.dtype.kind == "U" else array


def _floats(array: Any) -> Floats:
    with np.errstate(over="ignore", invalid="ignore"):
        if isinstance(array, np.ma.MaskedArray):
            array = np.ma.filled(array.astype(np.float64), np.nan)
        return np.asarray(array, dtype=np.float64, order="C")


def _check_lengths(source: Source, rows: list[Any] | tuple[Any, ...]) -> None:
    if not rows:
        raise source.error("it has no rows.")
    lengths = [len(row) if isinstance(row, list | tuple) else None for row in rows]
    for index, length in enumerate(lengths):
        if length is not None and lengths[0] is not None and length != lengths[0]:
            cause = f"it has {counted(length, 'value')}, but the first row has {lengths[0]}."
            raise source.error(cause, array_row(index))


def _check_axes(source: Source, shape: tuple[int, ...]) -> None:
    if len(shape) != 2:
        advice = " Use reshape(-1, 1) for one feature, or reshape(1, -1) for one sample."
        raise source.error(
            f"it has the shape {shape}, but needs two axes: samples and features."
            + (advice if len(shape) == 1 else "")
        )


def _check_dtype(source: Source, dtype: np.dtype[Any]) -> None:
    if dtype.kind not in "biuf":
        raise source.error(f"it holds values of the type {dtype.name}, not real numbers.")


def _sparse(source: Source, matrix: Any) -> Matrix:
    from scipy.sparse import csr_array

    _check_axes(source, matrix.shape)
    _check_dtype(source, matrix.dtype)
    rows, columns = matrix.shape[::-1] if source.transposed else matrix.shape
    check_sparse(source, rows, columns, matrix.nnz)
    # Always a copy, since SciPy sorts and sums a matrix's entries in place when it sees fit.
    with source.reading("a sparse matrix"), np.errstate(over="ignore", invalid="ignore"):
        own = matrix.copy()
        if hasattr(own, "check_format"):
            own.check_format(full_check=True)
        own = own.T if source.transposed else own
        values: csr_array[np.float64] = csr_array(own.astype(np.float64, copy=False))
        values.sum_duplicates()
    return values


def _chunked(source: Source, array: Any) -> Chunked:
    if not hasattr(array, "compute_chunk_sizes"):
        raise source.error(
            "of Dask's collections only an array can be read. Convert a DataFrame with "
            "to_dask_array(), or write it to a folder of Parquet files."
        )
    _check_axes(source, array.shape)
    _check_dtype(source, array.dtype)
    if np.isnan(array.shape).any():
        with source.reading("a Dask array"):
            array = array.copy().compute_chunk_sizes()
    array = array.T if source.transposed else array
    rows, columns = map(int, array.shape)
    source.check_shape(rows, columns)
    step = chunk_rows(columns)
    longest = step * (_LARGEST_DASK_BLOCK // CHUNK_BYTES)

    def spans() -> Iterator[tuple[int, int]]:
        """Small blocks are computed together, and a block is split only if it is huge."""
        start = stop = 0
        for height in array.chunks[0]:
            stop += height
            if stop - start >= step or stop == rows:
                yield from ((low, min(low + longest, stop)) for low in range(start, stop, longest))
                start = stop

    def chunks() -> Iterator[Floats]:
        for start, stop in spans():
            with source.reading("a Dask array"):
                block = array[start:stop].compute()
            for low in range(0, stop - start, step):
                part = block[low : low + step]
                yield _floats(part.toarray() if hasattr(part, "toarray") else part)

    return Chunked((rows, columns), chunks)
