"""Turning a grid whose rows are features, so that its rows are samples."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import chain, islice

from eigenveil.data.detection.annotations import annotations
from eigenveil.data.detection.cells import Kind, is_blank, kind_of, label_of
from eigenveil.data.detection.column_roles import is_id_name, name_key
from eigenveil.data.detection.grid import Grid, Layout, Row, extent, ragged
from eigenveil.data.detection.header_and_footer import LABEL_HEADING, find_layout, warn_of_title
from eigenveil.data.detection.summary_rows import is_note
from eigenveil.data.table import Source, counted, quoted

_BLOCK_ROWS = 256
_DIGITS = re.compile(r"\d+")


def turn(source: Source, grid: Grid, head: list[Row]) -> tuple[Grid, Layout, bool]:
    """The turned grid, its layout, and whether its first column was the file's header.

    Titles and closing notes belong to the file and not to the table, so they go before the turn.
    """
    top = _first_of_table(head)
    warn_of_title(source, head, top, grid.unit)
    head = head[top:]
    has_ids = _has_header(source, head, grid.unit)
    body = [row for row in head[has_ids:] if not is_note(row.cells, len(head[0].cells))]
    first = head[0]
    if has_ids and body and all(extent(row.cells) == len(first.cells) + 1 for row in body):
        first = Row(first.number, ["", *first.cells])  # R leaves out the corner.
    width = extent(first.cells) if has_ids else max(extent(row.cells) for row in head)
    rest = _without_notes(source, islice(grid.rows(), top + 1, None), width, grid.unit)
    columns = TurnedCells(source, chain([first], rest), width, grid.unit)
    if columns.height == has_ids:
        raise source.error("it has no rows of data.")

    turned = replace(grid, rows=columns.rows, unit="file column")
    names = next(columns.rows()).cells
    if not _are_names(source, names, first.cells if has_ids else None):
        numbered = ["index", *map(str, range(columns.height - 1))]  # As pandas has no names.
        return turned, Layout(numbered if has_ids else None, columns.height, 0), has_ids
    left_out = columns.leave_out_annotations(source, first.cells) if has_ids else []
    return turned, Layout(list(map(label_of, names)), columns.height, 1, left_out), has_ids


def _first_of_table(head: Sequence[Row]) -> int:
    """Past comments, and past lines of text that are much shorter than the table."""
    filled = [sum(not is_blank(cell) for cell in row.cells) for row in head]
    for index, row in enumerate(head[:-1]):
        is_comment = label_of(row.cells[0]).startswith("#") and (
            filled[index] < filled[index + 1] or Kind.NUMBER not in _kinds(head[index + 1])
        )
        is_title = kind_of(row.cells[0]) is Kind.TEXT and 2 * filled[index] < max(filled)
        if not (is_comment or is_title):
            return index
    return len(head) - 1


def _kinds(row: Row) -> Iterator[Kind]:
    return map(kind_of, row.cells[1:])


def _has_header(source: Source, head: list[Row], unit: str) -> bool:
    """Whether the file's first row holds the samples' names."""
    if source.read.header is not None:
        return source.read.header
    if Kind.NUMBER not in _kinds(head[0]) or Kind.TEXT in _kinds(head[0]):
        return True
    numeric = [row for row in head if Kind.NUMBER in _kinds(row)]
    return find_layout(source, numeric, unit).header is not None


def _are_names(source: Source, column: list[object], header: list[object] | None) -> bool:
    """Whether the file's first column names the features. `header` is the file's first row."""
    if Kind.TEXT in map(kind_of, column[header is not None :]):
        return True
    if header is None:
        return False
    corner = name_key(label_of(header[0]))
    if source.read.header or corner in ("", name_key(source.id_column or "")):
        return True
    if is_id_name(corner) or LABEL_HEADING.fullmatch(corner):
        return True
    if len({_DIGITS.sub("0", label_of(cell)) for cell in header if not is_blank(cell)}) == 1:
        return False  # "S1" before "S2" and "S3" is one more sample.
    raise source.error(
        f"its first column, {quoted(header[0])}, holds numbers, which could name the features or "
        f"be a sample. Set id_column = {quoted(header[0])} {source.owner} if they are names. If "
        "they are a sample, put a column of names before them."
    )


def _without_notes(source: Source, rows: Iterator[Row], width: int, unit: str) -> Iterator[Row]:
    held: list[Row] = []
    for row in rows:
        held.append(row)
        if not is_note(row.cells, width):
            yield from held
            held = []
    if held:
        source.warn(
            f"{counted(len(held), unit)} at the end, from {unit} {held[0].number} "
            f"({quoted(held[0].cells[0])}), taken for notes and left out."
        )


class TurnedCells:
    """A file's columns. Runs of cells are held as one string each, which takes far less memory."""

    def __init__(self, source: Source, rows: Iterator[Row], width: int, unit: str) -> None:
        self.height = size = 0
        self._keeps_blanks = not source.detects
        self._width = width
        self._left_out: set[int] = set()
        self._blocks: list[list[str | tuple[object, ...]]] = []
        while block := list(islice(rows, _BLOCK_ROWS)):
            for row in block:
                if len(row.cells) < width or extent(row.cells) > width:
                    raise ragged(source, row, width, unit)
            runs = islice(zip(*(row.cells for row in block), strict=False), width)
            self._blocks.append(list(map(_packed, runs)))
            self.height += len(block)
            size += sum(map(len, self._blocks[-1]))
            source.check_dense(width, self.height - 1)
            source.check_bytes(size)

    def leave_out_annotations(self, source: Source, header: Sequence[object]) -> list[str]:
        """Pass over the columns that are no samples from now on, and return their headings."""

        def is_text(column: int) -> bool:
            """Mostly text, since a sample with no values may still have a label."""
            texts = 0
            for kind in map(kind_of, islice(self._cells(column), 1, None)):
                if kind is Kind.NUMBER:
                    return False
                texts += kind is Kind.TEXT
            return 2 * texts >= self.height

        headings = {c: label_of(header[c]) for c in range(1, self._width)}
        self._left_out = annotations(source, headings, map(label_of, self._cells(0)), is_text)
        return [headings[c] for c in sorted(self._left_out)]

    def rows(self) -> Iterator[Row]:
        for column in range(self._width):
            if column not in self._left_out:
                cells = list(self._cells(column))
                if self._keeps_blanks or not all(map(is_blank, cells)):
                    yield Row(column + 1, cells)

    def _cells(self, column: int) -> Iterator[object]:
        runs = (block[column] for block in self._blocks)
        return chain.from_iterable(run.split("\0") if isinstance(run, str) else run for run in runs)


def _packed(cells: tuple[object, ...]) -> str | tuple[object, ...]:
    try:
        text = "\0".join(cells)  # type: ignore[arg-type]
    except TypeError:
        return cells
    return text if text.count("\0") == len(cells) - 1 else cells
