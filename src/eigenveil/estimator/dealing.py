"""Telling one table from the parties' list, and dealing one table out to its parties."""

import os
from collections.abc import Mapping, Sequence
from numbers import Integral
from typing import Any

import numpy as np

from eigenveil.data.detection.cells import label_of
from eigenveil.errors import InputError
from eigenveil.matrix.selection import Indices
from eigenveil.text import suggestion

Places = dict[str, Indices]
"""Where each party's rows are in the table, or in a feature split its columns."""


def is_one_table(X: Any) -> bool:
    """A list of rows or a dict of columns is one table. A list or a dict of tables is not."""
    if isinstance(X, str | os.PathLike):
        return False
    if isinstance(X, Mapping | Sequence):
        return not any(map(_is_table, X.values() if isinstance(X, Mapping) else X))
    return True


def _is_table(item: Any) -> bool:
    if isinstance(item, list | tuple):
        return bool(item) and (isinstance(item[0], list | tuple) or np.ndim(item[0]) > 0)
    if hasattr(item, "shape"):
        return len(item.shape) > 1 or bool(getattr(getattr(item, "dtype", None), "names", None))
    return isinstance(item, str | os.PathLike | Mapping) or hasattr(item, "__array__")


def deal(X: Any, parties: Any, labels: Any, split: str) -> tuple[dict[str, Any], Indices]:
    """Each party's part of `X`, by a count or a column's name, or else by the rows' `labels`.

    With them comes the order in which the parties now hold the rows.
    """
    table = _indexable(X)
    check_array(table)
    axis = int(split == "features")
    if labels is None and isinstance(parties, Integral):
        places = _blocks(_shape(table)[axis], int(parties), ("sample", "feature")[axis])
    elif labels is None and not isinstance(parties, str):
        raise InputError(
            "PrivatePCA(parties=...) takes a number of parties or the name of a column. "
            "Give each row's party to fit, as in fit(X, parties=labels)"
        )
    elif axis:
        raise InputError(
            "In a feature split every party has every row, so a row has no party of its own. "
            "Give each party's columns in a list, or a number of parties to deal the columns to"
        )
    else:
        if labels is None:
            labels, table = _party_column(table, parties), without_column(table, parties)
        places = _groups(labels, _shape(table)[0])
    order = np.arange(_shape(table)[0]) if axis else np.concatenate(list(places.values()))
    return {name: _take(table, at, axis) for name, at in places.items()}, order


def check_array(X: Any) -> None:
    """Refuse an array that is no table, in the words that scikit-learn's users know."""
    dtype, shape = getattr(X, "dtype", None), getattr(X, "shape", None)
    if not isinstance(dtype, np.dtype) or shape is None or dtype.names:
        return
    if dtype.kind == "c":
        raise InputError("Complex data not supported: X must hold real numbers")
    if len(shape) != 2:
        raise InputError(
            f"X has the shape {shape}, but needs two axes: samples and features. Reshape your "
            "data with reshape(-1, 1) for one feature, or reshape(1, -1) for one sample."
        )
    if not shape[1]:
        raise InputError(f"X has 0 feature(s) (shape={shape}) while a minimum of 1 is required.")


def without_column(X: Any, name: str) -> Any:
    names = _names(X)
    if name not in names:
        return X
    return _take(X, np.flatnonzero([other != name for other in names]), axis=1)


def _party_column(table: Any, name: str) -> Any:
    if not (names := _names(table)):
        raise InputError(
            f"parties={name!r} names a column, but the columns of X have no names. Give a "
            'DataFrame (in a Pipeline, set_output(transform="pandas") keeps one), or give each '
            "row's party to fit, as in fit(X, parties=labels)"
        )
    if name not in names:
        hint = suggestion(name, map(str, names))
        raise InputError(f"parties={name!r} names a column that X does not have. {hint}")
    return table[name]


def _blocks(size: int, count: int, unit: str) -> Places:
    if count < 2:
        raise InputError(f"parties is {count}, but a run needs two or more")
    if size < count:
        raise InputError(f"X has {size} {unit}(s), too few to deal out to {count} parties")
    return {f"p{n}": at for n, at in enumerate(np.array_split(np.arange(size), count), 1)}


def _groups(labels: Any, rows: int) -> Places:
    cells: Any = np.ma.asarray(labels, dtype=object)
    if cells.shape != (rows,):
        raise InputError(
            f"parties needs one label for each of the {rows:,} rows of X, but it has the shape "
            f"{cells.shape}"
        )
    groups: dict[str, list[int]] = {}
    for row, cell in enumerate(cells.tolist()):
        # NaN, NaT and pandas' NA are the values that do not equal themselves.
        if cell is None or str(cell == cell) != "True" or not (name := label_of(cell)):
            raise InputError(f"parties: the row at index {row} has no party. Fill it in")
        groups.setdefault(name, []).append(row)
    if len(groups) < 2:
        raise InputError(
            "parties: a run needs two or more, but these rows do not come from two. In "
            "cross-validation, every training fold must hold rows of two parties"
        )
    return {name: np.array(at) for name, at in groups.items()}


def _indexable(X: Any) -> Any:
    if hasattr(X, "tocsr"):
        return X.tocsr()
    if isinstance(X, Mapping):
        return {name: _array(column) for name, column in X.items()}
    if isinstance(X, np.ndarray) and X.dtype.names:
        return {name: X[name] for name in X.dtype.names}
    return X if hasattr(X, "shape") else _array(X)


def _array(cells: Any) -> Any:
    """With masks kept, and without turning numbers into text for the text beside them."""
    if hasattr(cells, "iloc"):
        return cells.array
    try:
        array = np.ma.asarray(cells)
    except ValueError:
        raise InputError("X is not a table: its rows differ in length") from None
    if array.dtype.kind == "U":
        array = np.ma.asarray(cells, dtype=object)
    return array if np.ma.is_masked(array) else array.data


def _names(table: Any) -> list[Any]:
    if isinstance(table, Mapping):
        return list(table)
    return list(getattr(table, "column_names", getattr(table, "columns", ())))


def _shape(table: Any) -> tuple[int, ...]:
    if not isinstance(table, Mapping):
        return tuple(table.shape)
    if len(lengths := {len(column) for column in table.values()}) != 1:
        raise InputError("X is not a table: it needs columns of one length")
    return lengths.pop(), len(table)


def _take(table: Any, at: Indices, axis: int) -> Any:
    if isinstance(table, Mapping):
        if axis:
            return dict(map(list(table.items()).__getitem__, at))
        return {name: column[at] for name, column in table.items()}
    if hasattr(table, "iloc"):
        return table.iloc[:, at] if axis else table.iloc[at]
    if hasattr(table, "column_names"):  # Arrow
        return table.select(at.tolist()) if axis else table.take(at)
    return table[:, at] if axis else table[at]
