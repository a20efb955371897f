"""Reading a Parquet file into memory, or a folder of them in chunks."""

import re
from bisect import bisect_right
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import accumulate
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from eigenveil.data.detection.cells import label_of
from eigenveil.data.detection.column_roles import assign_roles
from eigenveil.data.detection.numeric_columns import Batch, ColumnParser
from eigenveil.data.formats.arrow_tables import arrow_columns
from eigenveil.data.formats.parquet_file import KIND, RowGroup, describe
from eigenveil.data.formats.turning import turned
from eigenveil.data.formats.typed_columns import UntypedColumns, read_columns
from eigenveil.data.formats.typed_summaries import naming_column, without_summaries
from eigenveil.data.table import Source, Table, quoted, quoted_list
from eigenveil.matrix.selection import blocks
from eigenveil.matrix.types import Chunked, Floats, Matrix
from eigenveil.text import printable

_SUFFIXES = (".parquet", ".parq", ".pq")
_TEXT_ROWS = 2**15
_TEXT_CELLS = 2**18


def read_parquet(source: Source, path: Path) -> Table:
    is_folder = path.is_dir()
    if source.transposed:
        return _read_turned(source, path)
    files = _Files(source, path, _list_folder(source, path) if is_folder else [path])
    first, width = files.parts[0], len(files.keys)
    range_index = None if is_folder else first.marks.range_index
    header = [*first.names, range_index[0]] if range_index else first.names
    roles = assign_roles(source, header, len(header), {*first.marks.indexes, width})
    indexes = [c for c in roles.indexes if c < width]
    source.check_shape(files.rows, len(roles.candidates))
    if not is_folder:
        source.check_dense(files.rows, len(roles.candidates))
    files.require_same_columns({files.keys[c] for c in indexes})

    untyped = UntypedColumns(source, files.place)
    features = _features(files, {c: roles.names[c] for c in roles.candidates}, untyped)
    untyped.report([roles.names[c] for c in indexes])
    chunked = Chunked((files.rows, len(features)), partial(files.numbers, features))
    values: Matrix = chunked
    if not is_folder:
        values = np.empty(chunked.shape)
        for start, block in blocks(chunked):
            values[start : start + len(block)] = block

    left_out = [*roles.indexes, *untyped.texts, *untyped.categories]
    naming = naming_column(features, [c for c in first.marks.indexes if _is_text(first.types[c])])
    naming = None if is_folder or not features else naming
    wanted = {c for c in (roles.id, roles.label, naming) if c is not None}
    wanted.update(left_out if source.by_position and not is_folder else ())
    text = files.labels(sorted(wanted - {width}))
    if range_index and width in wanted:
        text[width] = list(map(str, range_index[1]))
    table = Table(
        source,
        values,
        [roles.names[c] for c in features],
        roles.named,
        roles.names,
        None if roles.id is None else text[roles.id],
        {roles.names[c]: text.get(c, ()) for c in left_out},
        files.place,
        None if roles.label is None else text[roles.label],
    )
    return table if naming is None else without_summaries(table, text[naming])


def _features(
    files: "_Files", candidates: dict[int, str], untyped: UntypedColumns
) -> dict[int, ColumnParser | None]:
    """The columns that hold numbers, each with a parser unless its type is numeric."""
    features: dict[int, ColumnParser | None] = {}
    unsure = []
    for c, name in candidates.items():
        places = [(part, part.positions[files.keys[c]]) for part in files.parts]
        types = [part.types[position] for part, position in places]
        if any(position in part.marks.categories for part, position in places):
            untyped.categories[c] = name
        elif all(map(_is_numeric, types)):
            features[c] = None
        elif any(_is_numeric(kind) or _is_text(kind) for kind in types):
            unsure.append(c)
        else:
            untyped.texts[c] = name
    for c, batches in files.each_column(unsure):
        if parser := untyped.parser(c, candidates[c], batches):
            features[c] = parser
    return {c: features[c] for c in sorted(features)}


def _read_turned(source: Source, path: Path) -> Table:
    if path.is_dir():
        raise source.error(
            "a folder is read a few rows at a time, so transpose cannot turn it. Save the table "
            f"as one Parquet file, or with a row for each sample and transpose = false "
            f"{source.owner}."
        )
    part = describe(source, path)
    source.check_dense(len(part.names), part.rows)
    return read_columns(source, turned(source, arrow_columns(source, part.whole(), part.marks)))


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
    return str(kind).startswith(("decimal", "string", "large_str"))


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
            own = {key for key, c in part.positions.items() if c in part.marks.indexes}
            if odd := sorted((set(part.positions) ^ set(self.keys)) - ignored - own):
                raise part.source.error(
                    f"only one of this file and {quoted(self.parts[0].path.name)} has "
                    f"{quoted_list(odd)}. The files of a folder need the same columns."
                )

    def each_column(
        self, columns: Sequence[int]
    ) -> Iterator[tuple[int, Callable[[], Iterator[Batch]]]]:
        """Each column with a way to go through its cells.

        Opening a file takes time for every column in it, so short columns are read together.
        """
        step = max(1, _TEXT_CELLS // max(1, self.rows))
        for first in range(0, len(columns), step):
            some = columns[first : first + step]
            held = list(self._cells(some)) if len(some) > 1 else None
            for slot, column in enumerate(some):
                yield column, partial(self._batches, column, slot, held)

    def labels(self, columns: Sequence[int]) -> dict[int, list[str]]:
        return {
            column: [label_of(cell) for _, _, cells in batches() for cell in cells]
            for column, batches in self.each_column(columns)
        }

    def _batches(
        self, column: int, slot: int, held: list[tuple[int, list[Any]]] | None
    ) -> Iterator[Batch]:
        for start, cells in self._cells([column]) if held is None else held:
            yield start, self.parts[0].names[column], cells[slot]

    def _cells(self, columns: Sequence[int]) -> Iterator[tuple[int, list[Any]]]:
        for group in self._groups():
            for start, arrays in group.batches([self.keys[c] for c in columns], _TEXT_ROWS):
                with group.part.source.reading(KIND):
                    cells = [array.to_pylist() for array in arrays]
                yield start, cells

    def numbers(self, features: dict[int, ColumnParser | None]) -> Iterator[Floats]:
        parsers = {self.keys[column]: parser for column, parser in features.items()}
        for group in self._groups() if parsers else ():
            yield from group.numbers(parsers)

    def _groups(self) -> Iterator[RowGroup]:
        for part, start in zip(self.parts, self.starts, strict=False):
            yield from part.row_groups(start)
