"""Leaving totals out of a typed table, by the rules that hold for a text file."""

from collections import deque
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from itertools import islice

import numpy as np

from eigenveil.data.detection.body import Body
from eigenveil.data.detection.column_roles import Roles
from eigenveil.data.detection.grid import Grid, Layout, Row
from eigenveil.data.detection.summary_rows import may_be_summary
from eigenveil.data.table import Table

_HEAD_ROWS = 200


def naming_column(features: Collection[int], text_indexes: Collection[int]) -> int | None:
    """The column that a file would begin with: an index of text, or the first if no feature."""
    return min(text_indexes, default=None if 0 in features else 0)


def without_summaries(table: Table, names: Sequence[object]) -> Table:
    """The table less the rows at either end whose `names` and numbers show them to be summaries."""

    def cells(name: object) -> list[object]:
        return [name, 0.0]  # A number beside the name keeps the row from passing for a note.

    def rows() -> Iterator[Row]:
        return (Row(number, cells(name)) for number, name in enumerate(names, 1))

    if not table.source.detects:
        return table
    values, table.source.guessed = table.values, True
    ends = (*names[:1], *names[-1:])
    if not (isinstance(values, np.ndarray) and any(may_be_summary(cells(end)) for end in ends)):
        return table
    head = list(islice(rows(), _HEAD_ROWS))
    body = Body(table.source, Grid(rows, "row"), Layout(None, 2, 0), Roles([], False), head)
    deque(body.batches(), maxlen=0)
    body.settle(values[body.numbers[0] - 1 : body.numbers[-1]])
    first = body.numbers[0] - 1
    kept = slice(first, body.numbers[-1])
    return replace(
        table,
        values=values[kept],
        ids=table.ids and table.ids[kept],
        labels={name: column[kept] for name, column in table.labels.items()},
        place=lambda index: table.place(index + first),
        classes=table.classes and table.classes[kept],
    )
