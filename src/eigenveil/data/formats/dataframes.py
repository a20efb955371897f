"""Taking columns that each have a type of their own, as in a pandas DataFrame."""

from collections.abc import Callable, Collection, Iterator, Sequence
from typing import Any

import numpy as np

from eigenveil.data.detection.cells import label_of
from eigenveil.data.detection.column_roles import assign_roles, report_left_out
from eigenveil.data.detection.numeric_columns import Batch, ColumnParser, find_mark
from eigenveil.data.table import Source, Table, array_row, quoted


def read_frame(source: Source, frame: Any) -> Table:
    """A DataFrame. Its index is no feature, but `id_column` can name it, as "index" if nameless."""
    source.check_dense(*frame.shape)
    header = [
        " ".join(map(label_of, name)) if isinstance(name, tuple) else label_of(name)
        for name in frame.columns
    ]
    columns = [_cells(frame.iloc[:, position]) for position in range(len(header))]
    width = len(header)
    if source.id_column or source.by_position:
        for level, name in enumerate(frame.index.names):
            label = "index" if name is None else label_of(name)
            if label not in header:
                header.append(label)
                columns.append(_cells(frame.index.get_level_values(level)))
    return read_columns(source, header, columns, range(width, len(header)))


def read_columns(
    source: Source, header: Sequence[str] | None, columns: Sequence[Any], own: Collection[int] = ()
) -> Table:
    """One NumPy vector a column. `own` are those that hold a DataFrame's own index."""
    if len({column.shape for column in columns}) > 1 or any(c.ndim != 1 for c in columns):
        raise source.error("its columns must be vectors of one length.")
    rows = len(columns[0]) if columns else 0
    source.check_dense(rows, len(columns))
    roles = assign_roles(source, header, len(columns), own)
    values = np.empty((rows, len(roles.candidates)))
    features: list[str] = []
    texts: list[int] = []
    for position in roles.candidates:
        name, column = roles.names[position], columns[position]
        if column.dtype.kind == "c":
            raise source.error(f"column {quoted(name)} holds complex numbers, not real ones.")
        if column.dtype.kind in "biuf":
            with np.errstate(over="ignore", invalid="ignore"):
                numbers = np.ma.filled(column.astype(np.float64), np.nan)
        else:
            cells = list(column) if column.dtype.kind in "mM" else column.tolist()
            parser = untyped_parser(source, name, _one_batch(name, cells), array_row)
            if parser is None:
                texts.append(position)
                continue
            numbers = parser.parse(0, cells)
        values[:, len(features)] = numbers
        features.append(name)

    exported = [roles.names[c] for c in roles.indexes if c not in own]
    report_left_out(source, exported, [roles.names[c] for c in texts])
    return Table(
        source,
        np.ascontiguousarray(values[:, : len(features)]),
        features,
        roles.named,
        roles.names,
        None if roles.id is None else list(map(label_of, columns[roles.id])),
        {
            roles.names[c]: list(map(label_of, columns[c])) if source.by_position else ()
            for c in (*roles.indexes, *texts)
        },
        classes=None if roles.label is None else list(map(label_of, columns[roles.label])),
    )


def untyped_parser(
    source: Source, name: str, batches: Callable[[], Iterator[Batch]], place: Callable[[int], str]
) -> ColumnParser | None:
    """A parser for a column whose type is not numeric, or None if it holds no numbers."""
    parser = ColumnParser(source, name, find_mark(source, batches(), place), place)
    has_strings = False
    for start, _, cells in batches():
        values = parser.parse(start, cells)
        present = np.flatnonzero(~np.isnan(values)).tolist()
        has_strings = has_strings or any(isinstance(cells[index], str) for index in present)
    parser.finish()
    if has_strings:
        source.warn(
            f"column {quoted(name)} holds numbers stored as text, which are read as a feature. "
            f"If they are labels, {source.drop_advice(name)}."
        )
    return None if parser.is_text else parser


def _one_batch(name: str, cells: Sequence[object]) -> Callable[[], Iterator[Batch]]:
    return lambda: iter([(0, name, cells)])


def _cells(series: Any) -> Any:
    """A pandas column as a NumPy vector, with None for each of pandas' own missing values."""
    if isinstance(series.dtype, np.dtype) and series.dtype.kind != "O":
        return series.to_numpy()
    if series.dtype.kind == "f":
        return series.to_numpy(dtype=np.float64, na_value=np.nan)
    missing = np.asarray(series.isna())
    if series.dtype.kind in "biu" and not missing.any():
        return np.asarray(series)
    return np.where(missing, np.array(None), np.asarray(series.astype(object)))
