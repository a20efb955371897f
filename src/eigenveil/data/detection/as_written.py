"""The layout of a grid under `detect = false`: a header, and then one record in each row.

Only the header and the keys decide it. A record can get the file refused, but cannot change how
many records there are, or how another one is read.
"""

from dataclasses import replace

from eigenveil.data.detection.cells import Kind, kind_of, label_of
from eigenveil.data.detection.grid import Grid, Layout, Row, extent
from eigenveil.data.detection.turning import TurnedCells
from eigenveil.data.table import Source, quoted


def as_written(source: Source, grid: Grid, first: Row) -> tuple[Grid, Layout, bool]:
    """The grid with a row for each sample, its layout, and whether a turned header starts it."""
    has_header = source.read.header is not False
    if has_header and not extent(first.cells):
        raise source.error(
            f"it is empty, but with detect = false it is the header. Delete it, or set skip_rows "
            f"{source.owner}.",
            f"{grid.unit} {first.number}",
        )
    left_out: list[str] = []
    if source.transposed:
        turned = TurnedCells(source, grid.rows(), len(first.cells), grid.unit)
        if has_header:
            left_out = turned.leave_out_annotations(source, first.cells)
        grid = replace(grid, rows=turned.rows, unit="file column")
        first = next(grid.rows())
    if not has_header:
        return grid, Layout(None, len(first.cells), 0), False

    width = len(first.cells) if source.transposed else extent(first.cells)
    names = [label_of(cell) for cell in first.cells[:width]]
    numbers = [name for name in names if kind_of(name) is Kind.NUMBER]
    if numbers and source.read.header is None:
        source.warn(
            f"{grid.unit} {first.number} holds numbers such as {quoted(numbers[0])}, but is read "
            f"as the columns' names, which every party sees. Set header = false {source.owner} if "
            "it is data, or header = true to silence this."
        )
    return grid, Layout(names, width, 1, left_out), source.transposed
