"""The samples of a table: its rows below the header, less summaries and notes at either end."""

from array import array
from collections import deque
from collections.abc import Iterator, Sequence
from itertools import chain, islice, takewhile

from eigenveil.data.detection.cells import Kind, kind_of, label_of
from eigenveil.data.detection.column_roles import Roles
from eigenveil.data.detection.grid import Grid, Layout, Row, extent, ragged
from eigenveil.data.detection.numeric_columns import Batch
from eigenveil.data.detection.summary_rows import (
    SUMMARY,
    is_note,
    is_summary,
    may_be_summary,
    row_label,
    summarises,
)
from eigenveil.data.table import Source, counted, quoted
from eigenveil.matrix.types import Floats

BATCH_CELLS = 50_000
_EDGE_ROWS = 16


class Body:
    """The rows between the header and the footer, each as wide as the table."""

    def __init__(
        self, source: Source, grid: Grid, layout: Layout, roles: Roles, head: list[Row]
    ) -> None:
        self.source, self.grid, self.layout, self.roles = source, grid, layout, roles
        self.numbers = array("q")
        self._needed = 1 + max((c for c in roles.candidates if c not in roles.nameless), default=0)
        self._above: list[Row] = []
        self._below: list[Row] = []
        # The rows at each end that only their numbers can settle, the outermost first.
        self._first: list[Row] = []
        self._last: list[Row] = []
        self._suspects: list[Row] = []
        # A label such as "average" marks no summary where it also occurs among the samples.
        top = list(takewhile(self._is_marginal, head))
        bottom = list(takewhile(self._is_marginal, reversed(head[len(top) :])))
        self._ordinary = _labels(head[len(top) : len(head) - len(bottom)])
        self._ordinary |= _labels(top) & _labels(bottom)

    def place(self, index: int) -> str:
        if self.grid.unit == "row":
            return f"row {self.numbers[index]}"
        return f"row {index + 1} ({self.grid.unit} {self.numbers[index]})"

    def batches(self) -> Iterator[tuple[int, list[list[object]]]]:
        """Batches of rows, each with the index of its first row."""
        width = self.layout.width
        self.numbers, self._suspects = array("q"), []
        rows: Iterator[Row] = islice(self.grid.rows(), self.layout.start, None)
        if self.source.detects:
            rows = self._without_bottom(self._without_top(rows))
        while batch := list(islice(rows, max(8, BATCH_CELLS // width))):
            start = len(self.numbers)
            self.numbers.extend(row.number for row in batch)
            if self.source.detects and len(self._suspects) <= _EDGE_ROWS:
                self._suspects += [
                    row for row in batch if type(c := row.cells[0]) is str and SUMMARY.fullmatch(c)
                ]
            yield start, [row.cells if len(row.cells) == width else self._fit(row) for row in batch]

    def columns(self) -> Iterator[Batch]:
        for start, rows in self.batches():
            for c in self.roles.candidates:
                yield start, self.roles.names[c], [cells[c] for cells in rows]

    def settle(self, values: Floats) -> slice:
        """Which of the rows that were read are samples. Warns of all that are left out."""
        samples = values[len(self._first) : len(values) - len(self._last)]

        def confirmed(rows: list[Row], numbers: Floats) -> list[Row]:
            pairs = zip(rows, numbers, strict=False)
            agreeing = takewhile(lambda p: summarises(row_label(p[0].cells), p[1], samples), pairs)
            return [row for row, _ in agreeing]

        first, last = confirmed(self._first, values), confirmed(self._last, values[::-1])
        self._report(self._above + first, "start")
        self._report(last[::-1] + self._below, "end")
        kept = slice(len(first), len(values) - len(last))
        self.numbers = self.numbers[kept]
        suspects = [
            *self._suspects,
            *(self._first if any(is_summary(row.cells) for row in self._above) else ()),
            *(self._last if any(is_summary(row.cells) for row in self._below) else ()),
        ]
        if row := next((row for row in suspects if row not in first + last), None):
            self.source.warn(
                f"{self._at(row)} is labelled like a summary, but is read as a sample. If it is "
                "none, delete it and any like it from the file."
            )
        return kept

    def _at(self, row: Row) -> str:
        label = next((cell for cell in row.cells if kind_of(cell) is Kind.TEXT), row.cells[0])
        return f"{self.grid.unit} {row.number} ({quoted(label)})"

    def _report(self, rows: list[Row], end: str) -> None:
        if rows:
            self.source.warn(
                f"{counted(len(rows), self.grid.unit)} at the {end}, from {self._at(rows[0])}, "
                "taken for totals or notes and left out."
            )

    def _is_marginal(self, row: Row) -> bool:
        return may_be_summary(row.cells) or is_note(row.cells, self.layout.width)

    def _split(self, edge: list[Row]) -> tuple[list[Row], list[Row]]:
        """Of the rows at one end, outermost first: those that are no samples, and those in doubt.

        Whatever lies beyond a sure summary is none, so "SD" below "Mean" needs no check.
        """
        sure = 0
        for count, row in enumerate(edge, 1):
            if label_of(row.cells[0]) in self._ordinary:
                break
            if is_summary(row.cells) or is_note(row.cells, self.layout.width):
                sure = count
        return edge[:sure], edge[sure:]

    def _without_top(self, rows: Iterator[Row]) -> Iterator[Row]:
        edge: list[Row] = []
        for row in rows:
            if len(edge) == _EDGE_ROWS or not may_be_summary(row.cells):
                self._above, self._first = self._split(edge)
                return chain(self._first, [row], rows)
            edge.append(row)
        return iter(edge)

    def _without_bottom(self, rows: Iterator[Row]) -> Iterator[Row]:
        held: deque[Row] = deque()
        for row in rows:
            held.append(row)
            if len(held) > _EDGE_ROWS:
                yield held.popleft()
        edge = list(takewhile(self._is_marginal, reversed(list(held)[1:])))
        self._below, self._last = self._split(edge)
        self._below.reverse()
        yield from islice(held, len(held) - len(self._below))

    def _fit(self, row: Row) -> list[object]:
        width, filled = self.layout.width, extent(row.cells)
        # With no header the first record sets the width, and must not be able to narrow it.
        longer = len(row.cells) > width and not (self.source.detects or self.layout.header)
        if longer or filled > width or (filled and len(row.cells) < self._needed):
            raise ragged(self.source, row, width, self.grid.unit)
        return [*row.cells[:width], *[""] * (width - len(row.cells))]


def _labels(rows: Sequence[Row]) -> set[str]:
    return {label_of(row.cells[0]) for row in rows} - {""}
