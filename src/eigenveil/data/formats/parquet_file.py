"""One Parquet file: what its footer says, and its row groups in blocks of bounded size."""

import base64
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from eigenveil.data.detection.column_roles import name_key, spelling
from eigenveil.data.detection.numeric_columns import ColumnParser
from eigenveil.data.formats.arrow_tables import Marks, marks_of
from eigenveil.data.table import Source, quoted
from eigenveil.matrix.selection import chunk_rows
from eigenveil.matrix.types import Floats

KIND = "a Parquet file"
_BUFFER_BYTES = 2**16
_SHORT_GROUP_ROWS = 2**19


def _open(path: Path) -> Any:
    # Without a buffer size, and with read-ahead, Arrow would hold whole row groups in memory.
    return pq.ParquetFile(path, pre_buffer=False, buffer_size=_BUFFER_BYTES)


@dataclass(frozen=True)
class Part:
    """What one file's footer says."""

    source: Source
    path: Path
    rows: int
    names: list[str]
    types: list[Any]
    positions: dict[str, int]
    """Each column by its key: its name in lower case, unless only case sets it apart."""
    marks: Marks

    def whole(self) -> Any:
        with self.source.reading(KIND), _open(self.path) as file:
            return file.read(use_threads=False)

    def row_groups(self, start: int) -> Iterator["RowGroup"]:
        """Each row group in turn. `start` is the index that the file's first row goes by."""
        with self.source.reading(KIND), _open(self.path) as file:
            if file.metadata.num_rows != self.rows:
                raise self.source.error("it changed while it was being read.")
            for index in range(file.num_row_groups):
                rows = file.metadata.row_group(index).num_rows
                if rows:
                    yield RowGroup(self, file, index, start, rows)
                start += rows
        pa.default_memory_pool().release_unused()


def describe(source: Source, path: Path) -> Part:
    with source.reading(KIND), _open(path) as file:
        schema, metadata = file.schema_arrow, file.metadata
        groups = [metadata.row_group(index) for index in range(metadata.num_row_groups)]
        if metadata.num_rows != sum(group.num_rows for group in groups) or metadata.num_rows < 0:
            raise source.error("it is damaged: its counts of rows disagree.")
        source.check_bytes(max((group.total_byte_size for group in groups), default=0))
        names = list(schema.names)
        alike = Counter(map(name_key, names))
        keys = [name_key(n) if alike[name_key(n)] == 1 else spelling(n) for n in names]
        positions = {key: position for position, key in enumerate(keys)}
        if len(positions) < len(names):
            twice = next(names[i] for i, key in enumerate(keys) if positions[key] != i)
            raise source.error(f"two columns are called {quoted(twice)}. Rename one.")
        marks = marks_of(schema, metadata.num_rows)
        coded = _saved_categories(metadata)
        categories = {position for position, name in enumerate(names) if name in coded}
        marks = replace(marks, categories=marks.categories | categories)
        types = list(schema.types)
    return Part(source, path, metadata.num_rows, names, types, positions, marks)


def _saved_categories(metadata: Any) -> set[str]:
    """The columns that were categorical when Arrow saved them. It restores only those of text."""
    saved = (metadata.metadata or {}).get(b"ARROW:schema")
    fields = pa.ipc.read_schema(pa.py_buffer(base64.b64decode(saved))) if saved else ()
    return {field.name for field in fields if pa.types.is_dictionary(field.type)}


@dataclass(frozen=True)
class RowGroup:
    """Consecutive rows of an open file. Columns are asked for by the keys of their names."""

    part: Part
    file: Any
    index: int
    start: int
    rows: int

    def batches(self, keys: list[str], size: int) -> Iterator[tuple[int, list[Any]]]:
        """An Arrow array for each column, `size` rows at a time, after the first row's index."""
        names = [self.part.names[self.part.positions[key]] for key in keys]
        done = 0
        with self.part.source.reading(KIND):
            for batch in self.file.iter_batches(size, [self.index], names, use_threads=False):
                if (done := done + len(batch)) > self.rows:
                    break
                yield self.start + done - len(batch), [batch.column(name) for name in names]
        if done != self.rows:
            raise self.part.source.error("it is damaged: its counts of rows disagree.")

    def numbers(self, parsers: Mapping[str, ColumnParser | None]) -> Iterator[Floats]:
        """The columns as float64, in chunks. One with a parser is not of a numeric type.

        Arrow keeps a few megabytes of pages for each column that is being read. For a short group
        that is more than the numbers take, so it is read whole, a few columns at a time.
        """
        keys, step = list(parsers), chunk_rows(len(parsers))
        if self.rows > _SHORT_GROUP_ROWS:
            for start, arrays in self.batches(keys, step):
                yield np.column_stack(self._convert(start, keys, arrays, parsers))
            return
        columns = np.empty((len(keys), self.rows))
        width = max(1, chunk_rows(self.rows) // 4)
        for first in range(0, len(keys), width):
            some = keys[first : first + width]
            for start, arrays in self.batches(some, self.rows):
                low = start - self.start
                for slot, vector in enumerate(self._convert(start, some, arrays, parsers), first):
                    columns[slot, low : low + len(vector)] = vector
        for low in range(0, self.rows, step):
            yield columns[:, low : low + step].T.copy()

    def _convert(
        self,
        start: int,
        keys: list[str],
        arrays: list[Any],
        parsers: Mapping[str, ColumnParser | None],
    ) -> list[Floats]:
        with self.part.source.reading(KIND):
            return [
                parser.parse(start, array.to_pylist())
                if (parser := parsers[key])
                else _floats(array)
                for key, array in zip(keys, arrays, strict=True)
            ]


def _floats(array: Any) -> Any:
    """A column as float64 with NaN for null, by way of its buffers: `to_numpy` imports pandas."""
    array = array.cast(pa.float64(), safe=False)
    valid, data = array.buffers()
    values = np.frombuffer(data, np.float64, len(array), 8 * array.offset)
    if not array.null_count:
        return values
    bits = np.unpackbits(np.frombuffer(valid, np.uint8), bitorder="little")
    return np.where(bits[array.offset : array.offset + len(array)], values, np.nan)
