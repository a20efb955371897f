"""Reading a table out of rows of cells, as text files and worksheets give them."""

from array import array
from collections.abc import Sequence
from itertools import chain, islice
from operator import itemgetter

import numpy as np

from eigenveil.data.detection.as_written import as_written
from eigenveil.data.detection.body import BATCH_CELLS, Body
from eigenveil.data.detection.cells import Mark, is_blank, label_of
from eigenveil.data.detection.column_roles import Roles, assign_roles, report_left_out
from eigenveil.data.detection.grid import Grid, Row
from eigenveil.data.detection.header_and_footer import find_layout
from eigenveil.data.detection.numeric_columns import ColumnParser, find_mark, plain_numbers
from eigenveil.data.detection.turning import turn
from eigenveil.data.table import Source, Table
from eigenveil.matrix.types import Floats

_HEAD_ROWS = 200
_HEAD_CELLS = 50_000


def read_grid(source: Source, grid: Grid) -> Table:
    """The table in `grid`. Unless it must be turned, only its numbers are ever held whole."""
    head = _head(source, grid)
    source.guessed = source.detects
    if not source.detects:
        grid, layout, turned_header = as_written(source, grid, head[0])
    elif source.transposed:
        grid, layout, turned_header = turn(source, grid, head)
        head = _head(source, grid)
    else:
        layout, turned_header = find_layout(source, head, grid.unit), False
    own = {0} if turned_header else set()  # It labels the rows, and is no feature.
    roles = assign_roles(source, layout.header, layout.width, own)
    return _read_body(
        source, grid, roles, Body(source, grid, layout, roles, head[layout.start :]), own
    )


def _read_body(source: Source, grid: Grid, roles: Roles, body: Body, own: set[int]) -> Table:
    mark = source.read.decimal or grid.mark
    mark = mark or find_mark(source, body.columns(), body.place, grid.trust_points)
    parsers = {c: ColumnParser(source, roles.names[c], mark, body.place) for c in roles.candidates}

    texts_of: dict[int, list[str]] = {c: [] for c in (roles.id, roles.label) if c is not None}
    labels: dict[int, list[str]] = {}
    filled_indexes: set[int] = set()
    numbers = array("d")
    for start, rows in body.batches():
        source.check_dense(start + len(rows), len(parsers))
        numbers.frombytes(_parse(parsers, start, rows, mark).tobytes())
        for c, column in texts_of.items():
            column.extend(label_of(cells[c]) for cells in rows)
        filled_indexes.update(c for c in roles.indexes if not all(is_blank(r[c]) for r in rows))
        if source.by_position:
            for c in chain(roles.indexes, (c for c in parsers if parsers[c].is_text)):
                labels.setdefault(c, []).extend(label_of(cells[c]) for cells in rows)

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
    report_left_out(
        source, [roles.names[c] for c in indexes if c not in own], [roles.names[c] for c in texts]
    )
    kept = {
        slot: c for slot, c in enumerate(parsers) if not (parsers[c].is_text or c in roles.nameless)
    }
    values = _keep_columns(numbers, (len(body.numbers), len(parsers)), list(kept))
    samples = body.settle(values)
    return Table(
        source,
        values[samples],
        [roles.names[c] for c in kept.values()],
        roles.named,
        [*roles.names, *body.layout.annotations],
        None if roles.id is None else texts_of[roles.id][samples],
        {roles.names[c]: labels.get(c, [])[samples] for c in (*indexes, *texts)},
        body.place,
        None if roles.label is None else texts_of[roles.label][samples],
    )


def _head(source: Source, grid: Grid) -> list[Row]:
    head: list[Row] = []
    cells = 0
    for row in islice(grid.rows(), _HEAD_ROWS):
        source.check_shape(0, len(row.cells))
        head.append(row)
        cells = max(cells, len(row.cells))
        if cells * len(head) > _HEAD_CELLS and len(head) >= 8:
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
    step = max(1, BATCH_CELLS // shape[1])
    for start in range(0, shape[0], step):
        kept[start : start + step] = table[start : start + step, slots]
    return kept
