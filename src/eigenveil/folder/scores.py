"""A table of scores: the rows' ids and labels, where there are any, then a column a component."""

import csv
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from types import SimpleNamespace
from typing import NamedTuple, Self

import numpy as np

from eigenveil.data.dataset import Holding, Person
from eigenveil.data.options import DataOptions, ReadOptions
from eigenveil.errors import InputError
from eigenveil.folder.files import csv_cells, to_json
from eigenveil.folder.run import Run, scores_path
from eigenveil.matrix.types import Floats
from eigenveil.text import csv_text

_ROWS_AT_ONCE = 2**14
_LONGEST_CELL = 2**31 - 1


@dataclass(frozen=True)
class Scores:
    """Some rows on each component. `text` has the columns before those, each with its heading."""

    text: Sequence[tuple[str, Sequence[str]]]
    columns: Sequence[Floats]
    people: Sequence[Person] = ()
    """Each row's ids in PLINK's files, if it came from a .bed."""

    @classmethod
    def of(
        cls, holding: Holding, columns: Sequence[Floats], read: ReadOptions, data: DataOptions
    ) -> Self:
        text = [(data.id_column or "id", holding.ids), (label_heading(read, data), holding.labels)]
        known = holding.people
        people = [known.get(own, ("0", own)) for own in holding.ids or ()] if known else []
        return cls([(name, cells) for name, cells in text if cells is not None], columns, people)


class ScoredRow(NamedTuple):
    id: str | None
    label: str | None
    scores: list[str]


def label_heading(read: ReadOptions, data: DataOptions) -> str:
    return read.label_column or data.label_column or "label"


def component_names(count: int) -> list[str]:
    return [f"pc{number}" for number in range(1, count + 1)]


def score_lines(scores: Scores, ending: str = "\r\n") -> Iterator[str]:
    """As CSV. The numbers go through the JSON encoder, which writes every digit much faster."""
    quoted = csv.writer(SimpleNamespace(write=lambda line: line.removesuffix("\r\n"))).writerow
    names = [*(heading for heading, _ in scores.text), *component_names(len(scores.columns))]
    yield quoted(csv_cells(names)) + ending
    for start in range(0, len(scores.columns[0]), _ROWS_AT_ONCE):
        span = slice(start, start + _ROWS_AT_ONCE)
        numbers = to_json(np.column_stack([column[span] for column in scores.columns]))
        lines = numbers.decode().replace("null", "nan")[2:-2].split("],[")
        if scores.text:
            rows = zip(*(cells[span] for _, cells in scores.text), lines, strict=True)
            lines = [quoted([*csv_cells(cells), ""]) + line for *cells, line in rows]
        yield ending.join(lines) + ending


def read_scores(run: Run, party: str) -> Iterator[ScoredRow]:
    """The rows of a party's scores file, with the numbers still as text."""
    path, names = scores_path(run.path, party), component_names(len(run.result.components))
    limit = csv.field_size_limit(_LONGEST_CELL)
    try:
        with path.open(encoding="utf-8-sig", errors="replace", newline="") as file:
            rows = filter(None, csv.reader(file))
            header = next(rows, [])
            if header[-len(names) :] != names:
                raise InputError(f"{path} is damaged: its header does not end in {names[-1]}")
            first = len(header) - len(names)
            labelled = first > 0 and party in run.manifest.label_columns
            for number, row in enumerate(rows, 1):
                if len(row) != len(header):
                    raise InputError(f"{path} is damaged: row {number:,} has {len(row)} cells")
                yield ScoredRow(
                    _as_given(row[0]) if first > labelled else None,
                    _as_given(row[first - 1]) if labelled else None,
                    row[first:],
                )
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    finally:
        csv.field_size_limit(limit)


def _as_given(cell: str) -> str:
    """Without the apostrophe that keeps a spreadsheet from taking it for a formula."""
    return cell[1:] if cell.startswith("'") and csv_text(cell[1:]) == cell else cell
