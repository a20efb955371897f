"""Rows of cells as text files and worksheets give them, and where a table lies among them."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from eigenveil.data.detection.cells import Mark, is_blank
from eigenveil.data.table import Source, counted
from eigenveil.errors import InputError


class Row(NamedTuple):
    """A row, and its number as an editor shows it. Blank ones count only under `detect = false`."""

    number: int
    cells: list[object]


@dataclass(frozen=True)
class Grid:
    """Rows of cells. Each call of `rows` starts again from the top."""

    rows: Callable[[], Iterator[Row]]
    unit: str
    """What an editor calls a row: "line" or "row", and "file column" once the grid is turned."""
    mark: Mark | None = None
    """The decimal mark, when the format leaves no choice."""
    trust_points: bool = True
    """Whether "1.234" has a decimal point when nothing says otherwise."""


@dataclass(frozen=True)
class Layout:
    header: list[str] | None
    width: int
    start: int
    """How many of the rows lie above the data."""
    annotations: Sequence[str] = ()
    """The file's columns that were left out before it was turned."""


def extent(cells: Sequence[object]) -> int:
    """The number of cells up to the last one that is filled."""
    return next((i for i in range(len(cells), 0, -1) if not is_blank(cells[i - 1])), 0)


def ragged(source: Source, row: Row, width: int, unit: str) -> InputError:
    return source.error(
        f"it has {counted(len(row.cells), 'cell')}, but the table has "
        f"{counted(width, 'column')}. Correct it (a cell that holds the delimiter needs "
        f"quotes), or set delimiter or skip_rows {source.owner}.",
        f"{unit} {row.number}",
    )
