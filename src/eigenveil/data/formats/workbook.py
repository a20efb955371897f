"""Reading one sheet of an xlsx workbook."""

import zipfile
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from python_calamine import CalamineSheet, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from eigenveil.data.detection.cells import Kind, is_blank, kind_of
from eigenveil.data.detection.column_roles import name_key
from eigenveil.data.detection.grid import Grid, Row
from eigenveil.data.detection.rows import read_grid
from eigenveil.data.formats.workbook_limits import Stored, WorkbookGuard
from eigenveil.data.table import Source, Table, quoted, quoted_list

_KIND = "an xlsx workbook"
_SAMPLE_ROWS = 200


class _Sheet(NamedTuple):
    name: str
    cells: CalamineSheet
    stored: Stored


def read_workbook(source: Source, path: Path) -> Table:
    with source.reading(_KIND), zipfile.ZipFile(path) as archive, path.open("rb") as file:
        guard = WorkbookGuard(source, path, archive)
        with CalamineWorkbook.from_filelike(file) as book:
            sheets = [s for s in book.sheets_metadata if s.typ == SheetTypeEnum.WorkSheet]

            def load(name: str) -> _Sheet:
                stored = guard.check_sheet(name)
                return _Sheet(name, book.get_sheet_by_name(name), stored)

            if source.read.sheet is not None:
                sheet = load(_named(source, source.read.sheet, [s.name for s in sheets]))
            else:
                visible = [s for s in sheets if s.visible == SheetVisibleEnum.Visible] or sheets
                if len(visible) > 1 and not source.detects:
                    raise source.error(
                        f"it has the sheets {quoted_list(s.name for s in visible)}, and with "
                        f"detect = false none is chosen by its cells. Set sheet {source.owner}."
                    )
                sheet = _with_table(source, (load(s.name) for s in visible))
    if len(sheets) > 1:
        source = replace(source, label=f"{source.label}, sheet {quoted(sheet.name)}")
    if not source.detects:
        _require_plain_edges(source, sheet)
    return read_grid(source, Grid(partial(_rows, source, sheet), "row"))


def _require_plain_edges(source: Source, sheet: _Sheet) -> None:
    """A sheet ends at its last filled cell, so one record's gaps could change the table's shape."""
    if source.read.header is False:
        raise source.error(
            "with detect = false a sheet needs a header, since nothing else says how many "
            "features it has. Add one, or save the table as CSV."
        )
    axis = int(source.transposed)
    if sheet.cells.end and (last := sheet.stored.shape[axis]) > sheet.cells.end[axis] + 1:
        unit = ("row", "column")[axis]
        raise source.error(
            f"it is empty but is stored in the sheet, so with detect = false it may or may not be "
            f"a record. Write NA in it if it is one. If not, delete the empty {unit}s at the end.",
            f"{unit} {last}",
        )


def _named(source: Source, wanted: str | int, names: list[str]) -> str:
    """The sheet with this name, or at this position counted from 1."""
    for name in names:
        if isinstance(wanted, str) and name_key(name) == name_key(wanted):
            return name
    if isinstance(wanted, int) and 1 <= wanted <= len(names):
        return names[wanted - 1]
    raise source.error(
        f"it has no sheet {wanted!r}. Its sheets are {quoted_list(names)}. Set sheet "
        f"{source.owner} to a name in quotes, or to a position counted from 1."
    )


def _with_table(source: Source, sheets: Iterator[_Sheet]) -> _Sheet:
    """The only sheet that holds a table of numbers. Sheets of notes are passed over."""
    best: tuple[int, _Sheet] | None = None
    ranks: dict[str, int] = {}
    for sheet in sheets:
        rows = list(islice(_rows(source, sheet), _SAMPLE_ROWS))
        numeric = (row for row in rows if Kind.NUMBER in map(kind_of, row.cells))
        ranks[sheet.name] = rank = len(list(islice(numeric, 2))) + bool(rows)
        if best is None or rank > best[0]:
            best = rank, sheet
    if best is None:
        raise source.error("it has no worksheet.")
    rivals = [name for name, rank in ranks.items() if rank > 1]
    if sum(ranks[name] == best[0] for name in rivals) > 1:
        raise source.error(
            f"the sheets {quoted_list(rivals)} each hold numbers. Choose one, as in "
            f"sheet = {quoted(best[1].name)}, {source.owner}."
        )
    if len(rivals) > 1:
        source.warn(f"sheet {quoted(best[1].name)} is read. To read another, set sheet.")
    return best[1]


def _rows(source: Source, sheet: _Sheet) -> Iterator[Row]:
    if sheet.cells.end is None:
        return
    width = sheet.cells.end[1] + 1
    with source.reading(_KIND):
        for index, found in enumerate(sheet.cells.iter_rows()):
            cells: list[object] = list(found)
            first = width - len(cells)  # calamine leaves out the empty columns on the left.
            for column in sheet.stored.errors.get(index, ()):
                if first <= column < width:
                    cells[column - first] = "#N/A"
            if index < (source.read.skip_rows or 0):
                continue
            if not source.detects:  # One record's cell must not move the columns' positions.
                yield Row(index + 1, [*[""] * first, *cells])
            elif not all(map(is_blank, cells)):
                yield Row(index + 1, cells)
