"""Reading a Parquet file into memory, or a folder of them in chunks."""

import re
from bisect import bisect_right
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import accumulate
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from eigenveil.data.detection.cells import label_of
from eigenveil.data.detection.column_roles import assign_roles, name_key, report_left_out
from eigenveil.data.detection.numeric_columns import Batch, ColumnParser
from eigenveil.data.formats.dataframes import untyped_parser
from eigenveil.data.formats.parquet_file import KIND, Part, RowGroup, describe
from eigenveil.data.table import Source, Table, quoted, quoted_list
from eigenveil.matrix.selection import blocks
from eigenveil.matrix.types import Chunked, Floats, Matrix
from eigenveil.text import printable

_SUFFIXES = (".parquet", ".parq", ".pq")
_TEXT_ROWS = 2**15


def read_parquet(source: Source, path: Path) -> Table:
    is_folder = path.is_dir()
    files = _Files(source, path, _list_folder(source, path) if is_folder else [path])
    first = files.parts[0]
    roles = assign_roles(source, first.names, len(first.names), first.indexes)
    source.check_shape(files.rows, len(roles.candidates))
    if not is_folder:
        source.check_dense(files.rows, len(roles.candidates))
    files.require_same_columns({name_key(roles.names[c]) for c in roles.indexes})

    features: dict[int, ColumnParser | None] = {}
    texts = []
    for c in roles.candidates:
        types = [files.type_in(part, c) for part in files.parts]
        if all(map(_is_numeric, types)):
            features[c] = None
        elif any(_is_numeric(kind) or _is_text(kind) for kind in types) and (
            parser := untyped_parser(source, roles.names[c], partial(files.cells, c), files.place)
        ):
            features[c] = parser
        else:
            texts.append(c)
    report_left_out(
        source, [roles.names[c] for c in roles.indexes], [roles.names[c] for c in texts]
    )

    chunked = Chunked((files.rows, len(features)), partial(files.numbers, features))
    values: Matrix = chunked
    if not is_folder:
        values = np.empty(chunked.shape)
        for start, block in blocks(chunked):
            values[start : start + len(block)] = block
    ids = None if roles.id is None else files.labels(roles.id)
    present = roles.names
    if first.range_index and not is_folder:
        name, numbers = first.range_index
        present = [*present, name]
        is_id = name_key(name) == name_key(source.id_column or "") and len(numbers) == files.rows
        ids = list(map(str, numbers)) if is_id and ids is None else ids
    keep_labels = source.by_position and not is_folder
    labels = {
        roles.names[c]: files.labels(c) if keep_labels else () for c in (*roles.indexes, *texts)
    }
    names = [roles.names[c] for c in features]
    classes = None if roles.label is None else files.labels(roles.label)
    return Table(
        source, values, names, roles.named, present, ids, dict(labels), files.place, classes
    )


def _list_folder(source: Source, folder: Path) -> list[Path]:
    """Parquet files at any depth, part-2 before part-10, without the writers' bookkeeping."""

    def natural(path: Path) -> list[str]:
        return [
            part.zfill(20) if part.isdigit() else part for part in re.split(r"(\d+)", str(path))
        ]

    paths = [
        path
        for path in folder.rglob("*")
        if path.is_file()
        and not any(part.startswith(("_", ".")) for part in path.relative_to(folder).parts)
    ]
    tables = sorted((path for path in paths if _is_parquet(path)), key=natural)
    if not tables:
        raise source.error("this is a folder with no Parquet files in it. Name one file instead.")
    if others := sorted(path.name for path in set(paths) - set(tables)):
        source.warn(f"only Parquet files are read, not {quoted_list(others)}.")
    return tables


def _is_parquet(path: Path) -> bool:
    with path.open("rb") as file:
        return path.suffix.lower() in _SUFFIXES or file.read(4) == b"PAR1"


def _is_numeric(kind: Any) -> bool:
    tests = (pa.types.is_integer, pa.types.is_floating, pa.types.is_boolean, pa.types.is_null)
    return any(test(kind) for test in tests)


def _is_text(kind: Any) -> bool:
    """Whether the cells must be looked at one by one. Arrow's cast of decimals is not exact."""
    return pa.types.is_dictionary(kind) or str(kind).startswith(("decimal", "string", "large_str"))


class _Files:
    """Parquet files as one table. A column goes by its position in the first of them."""

    def __init__(self, source: Source, root: Path, paths: list[Path]) -> None:
        self.root = root
        parts = [describe(replace(source, label=printable(str(path))), path) for path in paths]
        self.parts = [part for part in parts if part.rows] or parts[:1]
        self.keys = list(self.parts[0].positions)
        self.starts = [0, *accumulate(part.rows for part in self.parts)]
        self.rows = self.starts[-1]

    def place(self, index: int) -> str:
        number = bisect_right(self.starts, index) - 1
        row, path = f"row {index - self.starts[number] + 1}", self.parts[number].path
        return row if path == self.root else f"{printable(str(path.relative_to(self.root)))}, {row}"

    def require_same_columns(self, ignored: set[str]) -> None:
        for part in self.parts[1:]:
            own = {name_key(part.names[position]) for position in part.indexes}
            if odd := sorted((set(part.positions) ^ set(self.keys)) - ignored - own):
                raise part.source.error(
                    f"only one of this file and {quoted(self.parts[0].path.name)} has "
                    f"{quoted_list(odd)}. The files of a folder need the same columns."
                )

    def type_in(self, part: Part, column: int) -> Any:
        return part.types[part.positions[self.keys[column]]]

    def cells(self, column: int) -> Iterator[Batch]:
        for group in self._groups():
            for start, (array,) in group.batches([self.keys[column]], _TEXT_ROWS):
                with group.part.source.reading(KIND):
                    cells = array.to_pylist()
                yield start, self.parts[0].names[column], cells

    def labels(self, column: int) -> list[str]:
        return [label_of(cell) for _, _, cells in self.cells(column) for cell in cells]

    def numbers(self, features: dict[int, ColumnParser | None]) -> Iterator[Floats]:
        parsers = {self.keys[column]: parser for column, parser in features.items()}
        for group in self._groups() if parsers else ():
            yield from group.numbers(parsers)

    def _groups(self) -> Iterator[RowGroup]:
        for part, start in zip(self.parts, self.starts, strict=False):
            yield from part.row_groups(start)
