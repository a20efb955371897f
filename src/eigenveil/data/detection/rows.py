"""Reading a table out of rows of cells, as text files and worksheets give them."""

from array import array
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, islice
from operator import itemgetter

import numpy as np

from eigenveil.data.detection.cells import Mark, is_blank, label_of
from eigenveil.data.detection.column_roles import Roles, assign_roles, report_left_out
from eigenveil.data.detection.header_and_footer import Layout, Row, extent, find_layout, is_footer
from eigenveil.data.detection.numeric_columns import Batch, ColumnParser, find_mark, plain_numbers
from eigenveil.data.table import Source, Table, counted, quoted
from eigenveil.matrix.types import Floats

_HEAD_ROWS = 200
_HEAD_CELLS = 50_000
_FOOTER_ROWS = 10
_BATCH_CELLS = 50_000


@dataclass(frozen=True)
class Grid:
    """Rows of cells. Each call of `rows` starts again from the top."""

    rows: Callable[[], Iterator[Row]]
    unit: str
    """What an editor calls a row: "line" or "row"."""
    mark: Mark | None = None
    """The decimal mark, when the format leaves no choice."""
    trust_points: bool = True
    """Whether "1.234" has a decimal point when nothing says otherwise."""


def read_grid(source: Source, grid: Grid) -> Table:
    """The table in `grid`, read in batches, so that only its numbers are ever held whole."""
    head = _head(source, grid)
    layout = find_layout(source, head, grid.unit)
    roles = assign_roles(source, layout.header, layout.width)
    body = _Body(source, grid, layout, roles, head[layout.start :])
    mark = source.read.decimal or grid.mark
    mark = mark or find_mark(source, body.columns(), body.place, grid.trust_points)
    parsers = {c: ColumnParser(source, roles.names[c], mark, body.place) for c in roles.candidates}

    ids: list[str] = []
    labels: dict[int, list[str]] = {}
    filled_indexes: set[int] = set()
    numbers = array("d")
    for start, rows in body.batches():
        source.check_dense(start + len(rows), len(parsers))
        numbers.frombytes(_parse(parsers, start, rows, mark).tobytes())
        if roles.id is not None:
            ids.extend(label_of(cells[roles.id]) for cells in rows)
        filled_indexes.update(c for c in roles.indexes if not all(is_blank(r[c]) for r in rows))
        if source.by_position:
            for c in chain(roles.indexes, (c for c in parsers if parsers[c].is_text)):
                labels.setdefault(c, []).extend(label_of(cells[c]) for cells in rows)
    if body.footer:
        first = body.footer[0]
        label = next(cell for cell in first.cells if not is_blank(cell))
        source.warn(
            f"{counted(len(body.footer), grid.unit)} at the end, from {grid.unit} {first.number} "
            f"({quoted(label)}), taken for totals or notes and left out."
        )

    for c, parser in parsers.items():
        parser.finish()
        if c in roles.nameless and parser.has_numbers:
            raise source.error(
                f"column {c + 1} has numbers but no name in the header. Name it, or "
                f"{source.drop_advice(roles.names[c])}. If the header was mistaken, set skip_rows "
                "or header."
            )
    texts = [c for c in parsers if parsers[c].is_text]
    indexes = sorted(filled_indexes)
    report_left_out(source, [roles.names[c] for c in indexes], [roles.names[c] for c in texts])
    kept = {
        slot: c for slot, c in enumerate(parsers) if not (parsers[c].is_text or c in roles.nameless)
    }
    return Table(
        source,
        _keep_columns(numbers, (len(body.numbers), len(parsers)), list(kept)),
        [roles.names[c] for c in kept.values()],
        roles.named,
        roles.names,
        None if roles.id is None else ids,
        {roles.names[c]: labels.get(c, ()) for c in (*indexes, *texts)},
        body.place,
    )


def _head(source: Source, grid: Grid) -> list[Row]:
    head: list[Row] = []
    cells = 0
    for row in islice(grid.rows(), _HEAD_ROWS):
        source.check_shape(0, len(row.cells))
        head.append(row)
        cells = max(cells, len(row.cells))
        if cells * len(head) > _HEAD_CELLS and len(head) >= 6:
            break
    if not head:
        skipped = source.read.skip_rows
        raise source.error(f"skip_rows = {skipped} leaves no rows." if skipped else "it is empty.")
    return head


def _parse(
    parsers: dict[int, ColumnParser], start: int, rows: Sequence[list[object]], mark: Mark
) -> Floats:
    """One batch. Columns known to hold numbers are tried together, which wide tables need."""
    block = np.empty((len(rows), len(parsers)))
    slots = {c: slot for slot, c in enumerate(parsers)}
    known = [c for c in parsers if parsers[c].has_numbers]
    if len(known) > 1:
        values = plain_numbers(list(chain.from_iterable(map(itemgetter(*known), rows))), mark)
        if values is not None:
            block[:, [slots.pop(c) for c in known]] = values.reshape(len(rows), -1)
    for c, slot in slots.items():
        block[:, slot] = parsers[c].parse(start, [cells[c] for cells in rows])
    return block


def _keep_columns(numbers: "array[float]", shape: tuple[int, int], slots: list[int]) -> Floats:
    """Close up the gaps that other columns left, without a second copy of the table."""
    flat = np.frombuffer(numbers, dtype=np.float64)
    table = flat.reshape(shape)
    if len(slots) == shape[1]:
        return table
    kept = flat[: shape[0] * len(slots)].reshape(shape[0], len(slots))
    step = max(1, _BATCH_CELLS // shape[1])
    for start in range(0, shape[0], step):
        kept[start : start + step] = table[start : start + step, slots]
    return kept


class _Body:
    """The rows between the header and the footer, each as wide as the table."""

    def __init__(
        self, source: Source, grid: Grid, layout: Layout, roles: Roles, head: list[Row]
    ) -> None:
        self.source, self.grid, self.layout, self.roles = source, grid, layout, roles
        self.numbers = array("q")
        self.footer: deque[Row] = deque()
        self._needed = 1 + max((c for c in roles.candidates if c not in roles.nameless), default=0)
        # A label such as "average" marks no total where it also occurs among the samples.
        while head and is_footer(head[-1].cells, layout.width):
            head = head[:-1]
        self._ordinary = {label_of(row.cells[0]) for row in head} - {""}

    def place(self, index: int) -> str:
        if self.grid.unit == "row":
            return f"row {self.numbers[index]}"
        return f"row {index + 1} ({self.grid.unit} {self.numbers[index]})"

    def batches(self) -> Iterator[tuple[int, list[list[object]]]]:
        """Batches of rows, each with the index of its first row."""
        width = self.layout.width
        self.numbers = array("q")
        rows = self._without_footer(islice(self.grid.rows(), self.layout.start, None))
        while batch := list(islice(rows, max(8, _BATCH_CELLS // width))):
            start = len(self.numbers)
            self.numbers.extend(row.number for row in batch)
            yield start, [row.cells if len(row.cells) == width else self._fit(row) for row in batch]

    def columns(self) -> Iterator[Batch]:
        for start, rows in self.batches():
            for c in self.roles.candidates:
                yield start, self.roles.names[c], [cells[c] for cells in rows]

    def _without_footer(self, rows: Iterable[Row]) -> Iterator[Row]:
        held: deque[Row] = deque()
        for row in rows:
            held.append(row)
            if len(held) > _FOOTER_ROWS:
                yield held.popleft()
        self.footer = deque()
        while len(held) > 1 and is_footer(held[-1].cells, self.layout.width):
            if label_of(held[-1].cells[0]) in self._ordinary:
                break
            self.footer.appendleft(held.pop())
        yield from held

    def _fit(self, row: Row) -> list[object]:
        width = self.layout.width
        if len(row.cells) < self._needed or extent(row.cells) > width:
            raise self.source.error(
                f"it has {counted(len(row.cells), 'cell')}, but the table has "
                f"{counted(width, 'column')}. Correct it (a cell that holds the delimiter needs "
                f"quotes), or set delimiter or skip_rows {self.source.owner}.",
                f"{self.grid.unit} {row.number}",
            )
        return [*row.cells[:width], *[""] * (width - len(row.cells))]
