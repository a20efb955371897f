"""Taking the columns of an Arrow table, and what a schema says of them."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa

from eigenveil.data.formats.typed_columns import Columns
from eigenveil.data.table import Source


@dataclass(frozen=True)
class Marks:
    """The columns, by position, that a schema sets apart from the features."""

    indexes: set[int]
    categories: set[int]
    range_index: tuple[str, range] | None
    """A named index of consecutive numbers, which pandas stores as its bounds alone."""


def marks_of(schema: Any, rows: int) -> Marks:
    """Parquet keeps a category of numbers as plain numbers, so pandas' notes count as well."""
    notes = schema.pandas_metadata or {}
    names, range_index = schema.names, None
    stored = set()
    for index in notes.get("index_columns", []):
        if isinstance(index, str):
            stored.add(index)
        elif index.get("name") and index.get("kind") == "range":
            numbers = range(index["start"], index["stop"], index["step"])
            if len(numbers) == rows and str(index["name"]) not in names:
                range_index = (str(index["name"]), numbers)
    coded = {
        column.get("field_name", column.get("name"))
        for column in notes.get("columns", [])
        if column.get("pandas_type") == "categorical"
    }
    return Marks(
        {position for position, name in enumerate(names) if name in stored},
        {
            position
            for position, (name, kind) in enumerate(zip(names, schema.types, strict=True))
            if name in coded or pa.types.is_dictionary(kind)
        },
        range_index,
    )


def arrow_columns(source: Source, table: Any, marks: Marks | None = None) -> Columns:
    """A table or a record batch. `marks` are those of the file that it was read from."""
    source.check_dense(*(table.shape[::-1] if source.transposed else table.shape))
    with source.reading("an Arrow table"):
        marks = marks or marks_of(table.schema, table.num_rows)
        header, vectors = list(table.schema.names), list(map(arrow_vector, table.columns))
    width = len(header)
    if marks.range_index:
        name, numbers = marks.range_index
        header.append(name)
        vectors.append(np.arange(numbers.start, numbers.stop, numbers.step))
    return Columns(header, vectors, marks.categories, marks.indexes, range(width, len(header)))


def arrow_vector(array: Any) -> Any:
    """An Arrow column as a NumPy vector. Whole numbers stay exact, since they may be ids."""
    kind = array.type
    is_whole = pa.types.is_integer(kind) or pa.types.is_boolean(kind)
    if pa.types.is_floating(kind) or (is_whole and not array.null_count):
        return np.asarray(array)
    if pa.types.is_temporal(kind) and getattr(kind, "unit", None) == "ns":
        return np.asarray(array)  # Python's own types cannot hold nanoseconds.
    return np.fromiter(array.to_pylist(), object, len(array))
