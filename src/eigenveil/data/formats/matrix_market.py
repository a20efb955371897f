"""Reading Matrix Market files. What a header claims is checked first."""

import io
import warnings
from typing import IO, Any

import numpy as np

from eigenveil.data.formats.compression import Opener
from eigenveil.data.formats.in_memory import check_sparse, read_memory
from eigenveil.data.table import Source, Table, counted, quoted

_MIRROR_SIGNS = {"general": 0, "symmetric": 1, "hermitian": 1, "skew-symmetric": -1}
_FIELDS = ("real", "double", "integer", "unsigned-integer", "pattern")


def read_matrix_market(source: Source, opener: Opener) -> Table:
    return read_memory(source, read_matrix(source, opener, source.transposed))


def read_matrix(source: Source, opener: Opener, turned: bool) -> Any:
    """The matrix as it is saved. `turned` says that the limits apply to it the other way round.

    NumPy parses the entries, because SciPy's reader would take "1,5" for 1 without a word.
    """
    with (
        source.reading("a Matrix Market file"),
        opener() as raw,
        io.TextIOWrapper(raw, "latin-1") as file,
    ):
        banner = file.readline(1024).lower().split()
        kind, layout, field, symmetry = [*banner[1:], "", "", "", ""][:4]
        is_sparse = layout == "coordinate"
        if not (kind == "matrix" and (is_sparse or layout == "array")) or not (
            field in _FIELDS and symmetry in _MIRROR_SIGNS
        ):
            shown = quoted(" ".join(banner[1:]))
            raise source.error(f"{shown} is not a matrix of real numbers.", "line 1")
        sizes = next((line for line in file if line.strip() and not line.startswith("%")), "")
        if len(sizes.split()) != 2 + is_sparse or not all(map(str.isdecimal, sizes.split())):
            raise source.error(f"{quoted(sizes.strip())} is not the size of a matrix.")
        rows, columns, *rest = map(int, sizes.split())
        sign = _MIRROR_SIGNS[symmetry]
        if sign and rows != columns:
            raise source.error(f"it is said to be {symmetry}, but is not square.")
        samples, features = (columns, rows) if turned else (rows, columns)
        if is_sparse:
            check_sparse(source, samples, features, rest[0])
            entries = _entries(source, file, rest[0], 2 if field == "pattern" else 3)
            data = _from_coordinates(source, entries, (rows, columns), sign)
        else:
            source.check_dense(samples, features)
            count = rows * (rows + sign) // 2 if sign else rows * columns
            data = _from_columns(_entries(source, file, count, 1).ravel(), (rows, columns), sign)
    return data


def _entries(source: Source, file: IO[str], count: int, width: int) -> Any:
    with warnings.catch_warnings(action="ignore", category=UserWarning):  # "No data" is fine.
        entries = np.loadtxt(file, comments="%", ndmin=2)
    if len(entries) != count or (count and entries.shape[1] != width):
        raise source.error(
            f"its header promises {counted(count, 'line')} of {counted(width, 'number')}, but "
            f"it has {counted(len(entries), 'line')} of {entries.shape[1]}."
        )
    return entries.reshape(count, width)


def _from_coordinates(source: Source, entries: Any, shape: tuple[int, int], sign: int) -> Any:
    from scipy.sparse import coo_array

    places = entries[:, :2]
    outside = ~((places >= 1) & (places <= shape) & (places == np.floor(places))).all(axis=1)
    if outside.any():
        index = int(outside.argmax())
        raise source.error(
            f"({places[index, 0]:g}, {places[index, 1]:g}) is no place in a {shape[0]} x "
            f"{shape[1]} matrix. Rows and columns count from 1.",
            f"entry {index + 1}",
        )
    row, column = places.T.astype(np.int32) - 1
    values = entries[:, 2] if entries.shape[1] == 3 else np.ones(len(entries))
    if sign:
        off = row != column
        row, column = np.r_[row, column[off]], np.r_[column, row[off]]
        values = np.r_[values, sign * values[off]]
    return coo_array((values, (row, column)), shape=shape).tocsr()


def _from_columns(values: Any, shape: tuple[int, int], sign: int) -> Any:
    if not sign:
        return values.reshape(shape, order="F")
    matrix = np.zeros(shape)
    column, row = np.triu_indices(shape[0], k=int(sign < 0))
    matrix[column, row] = sign * values
    matrix[row, column] = values
    return matrix
