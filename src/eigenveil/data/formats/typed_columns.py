"""Reading columns that each have a type of their own, whichever library they come from."""

import sys
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from eigenveil.data.detection.cells import label_of
from eigenveil.data.detection.column_roles import assign_roles, report_left_out
from eigenveil.data.detection.numeric_columns import Batch, ColumnParser, find_mark
from eigenveil.data.formats.typed_summaries import naming_column, without_summaries
from eigenveil.data.table import Source, Table, array_row, quoted, quoted_list


@dataclass(frozen=True)
class Columns:
    """One NumPy vector a column, and what the source says of some of them, by position."""

    header: Sequence[str] | None
    vectors: Sequence[Any]
    categories: Collection[int] = ()
    """Those whose values are codes, even if they look like numbers."""
    stored: Collection[int] = ()
    """Those that were a DataFrame's index before it was saved."""
    own: Collection[int] = ()
    """Those that hold an index which the user does not see as a column."""
    annotations: Sequence[str] = ()
    """The names of those that were left out before the rest were turned."""

    def rows(self, source: Source) -> int:
        shapes = {vector.shape for vector in self.vectors}
        if len(shapes) > 1 or any(len(shape) != 1 for shape in shapes):
            raise source.error("its columns must be vectors of one length.")
        return len(self.vectors[0]) if self.vectors else 0


def read_columns(source: Source, columns: Columns) -> Table:
    """The table that has these columns as they stand."""
    vectors, rows = columns.vectors, columns.rows(source)
    source.check_dense(rows, len(vectors))
    roles = assign_roles(source, columns.header, len(vectors), {*columns.stored, *columns.own})
    values = np.empty((rows, len(roles.candidates)))
    features: list[str] = []
    untyped = UntypedColumns(source, array_row)
    for position in roles.candidates:
        name, vector = roles.names[position], vectors[position]
        if position in columns.categories:
            untyped.categories[position] = name
            continue
        if vector.dtype.kind == "c":
            raise source.error(f"column {quoted(name)} holds complex numbers, not real ones.")
        if vector.dtype.kind in "biuf":
            with np.errstate(over="ignore", invalid="ignore"):
                numbers = np.ma.filled(vector.astype(np.float64), np.nan)
        else:
            cells = cells_of(vector)
            parser = untyped.parser(position, name, _one_batch(name, cells))
            if parser is None:
                continue
            numbers = parser.parse(0, cells)
        values[:, len(features)] = numbers
        features.append(name)

    def as_text(position: int) -> list[str]:
        return list(map(label_of, cells_of(vectors[position])))

    untyped.report([roles.names[c] for c in roles.indexes if c not in columns.own])
    left_out = (*roles.indexes, *untyped.texts, *untyped.categories)
    table = Table(
        source,
        np.ascontiguousarray(values[:, : len(features)]),
        features,
        roles.named,
        [*roles.names, *columns.annotations],
        None if roles.id is None else as_text(roles.id),
        {roles.names[c]: as_text(c) if source.by_position else () for c in left_out},
        classes=None if roles.label is None else as_text(roles.label),
    )
    indexes = [c for c in (*columns.stored, *columns.own) if vectors[c].dtype.kind in "OUT"]
    first = naming_column(set(roles.candidates).difference(left_out), indexes)
    if first is None or not features or vectors[first].dtype.kind not in "OUT":
        return table
    # A caller who hands over new rows in memory expects a score for each of them.
    return without_summaries(table, cells_of(vectors[first])) if source.owner else table


def cells_of(vector: Any) -> list[object]:
    """A vector's cells, with None for those that are masked or that pandas marks as missing."""
    cells: list[object] = list(vector) if vector.dtype.kind in "mM" else vector.tolist()
    if vector.dtype.kind != "O":
        return cells
    pandas = sys.modules.get("pandas")
    gaps = {id(np.ma.masked), *((id(pandas.NA), id(pandas.NaT)) if pandas else ())}
    return [None if id(cell) in gaps else cell for cell in cells]


class UntypedColumns:
    """Sorts the columns whose type is not numeric, and reports on all of them at once."""

    def __init__(self, source: Source, place: Callable[[int], str]) -> None:
        self.source, self.place = source, place
        self.texts: dict[int, str] = {}
        self.categories: dict[int, str] = {}
        self._spelled: list[str] = []

    def parser(
        self, position: int, name: str, batches: Callable[[], Iterator[Batch]]
    ) -> ColumnParser | None:
        """A parser for the column, or None if it holds no numbers."""
        self.source.guessed = self.source.detects
        mark = find_mark(self.source, batches(), self.place)
        parser = ColumnParser(self.source, name, mark, self.place)
        has_strings = False
        for start, _, cells in batches():
            present = np.flatnonzero(~np.isnan(parser.parse(start, cells))).tolist()
            has_strings = has_strings or any(isinstance(cells[index], str) for index in present)
        parser.finish()
        if parser.is_text:
            self.texts[position] = name
            return None
        if has_strings:
            self._spelled.append(name)
        return parser

    def report(self, indexes: Sequence[str]) -> None:
        if not self.source.detects:
            for name in (*self.texts.values(), *self.categories.values()):
                raise self.source.error(
                    f"the type of column {quoted(name)} is categorical or holds no numbers, but "
                    "with detect = false it is a feature. Give it a numeric type, or "
                    f"{self.source.drop_advice(name)}."
                )
        elif spelled := self._spelled:
            subject = "column {} holds" if len(spelled) == 1 else "columns {} hold"
            self.source.warn(
                f"{subject.format(quoted_list(spelled))} numbers stored as text, which are read "
                f"as a feature. If they are labels, {self.source.drop_advice(spelled[0])}."
            )
        report_left_out(self.source, indexes, list(self.texts.values()))
        if codes := list(self.categories.values()):
            subject = "column {} is" if len(codes) == 1 else "columns {} are"
            self.source.warn(
                f"{subject.format(quoted_list(codes))} categorical and will not be used, since "
                "codes are not quantities. Naming a column in drop or label_column silences this. "
                "To use one as a feature, give it a numeric type."
            )


def _one_batch(name: str, cells: Sequence[object]) -> Callable[[], Iterator[Batch]]:
    return lambda: iter([(0, name, cells)])
