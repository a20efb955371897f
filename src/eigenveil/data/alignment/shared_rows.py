"""`rows = "shared"`: keeping the rows of a feature split whose ids every party has.

A table is cut down to those rows before it is described, so its description tells of no other.
"""

import re
import unicodedata
from collections import Counter
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from eigenveil.data.table import Table, counted, quoted
from eigenveil.errors import InputError
from eigenveil.matrix.selection import drop_rows
from eigenveil.text import listed

_LEADING_ZEROS = re.compile(r"(?<!\d)0+(?=\d)")
_EXACTLY = "Ids are compared exactly, so write them alike"


def loose(key: str) -> str:
    """An id without its case, its spaces and the zeros that pad its numbers."""
    return _LEADING_ZEROS.sub("", "".join(unicodedata.normalize("NFKC", key).casefold().split()))


@dataclass(frozen=True)
class Overlap:
    """The counts that every actor learns from matching the ids."""

    held: Mapping[str, int]
    shared: int
    near: int
    """How many more all would have, if each id were in its `loose` form."""

    @property
    def _holdings(self) -> str:
        return listed(f"{quoted(party)} has {count:,}" for party, count in self.held.items())

    def require_some(self) -> None:
        if self.shared:
            return
        advice = (
            "Check that each party's id_column holds the same kind of id. A PLINK file that "
            "repeats an IID goes by FID_IID, and the others by IID"
        )
        if self.near:
            advice = f"{counted(self.near, 'id')} would match but for case or padding. {_EXACTLY}"
        raise InputError(
            f'No id is at every party, so rows = "shared" leaves 0 rows: {self._holdings}. '
            f"{advice}."
        )

    def warnings(self) -> Iterator[str]:
        if self.shared < max(self.held.values()):
            yield (
                f"Kept the {counted(self.shared, 'row')} whose ids every party has, and left out "
                f"the rest: {self._holdings}."
            )
        if self.near:
            yield (
                f"Left out {counted(self.near, 'id')} that every party has but for case or "
                f"padding. {_EXACTLY} to keep those rows."
            )


def in_the_clear(ids: Mapping[str, Collection[str]]) -> tuple[frozenset[str], Overlap]:
    """What the parties will find by their messages, for the simulator to plan a run with."""
    shared = frozenset.intersection(*map(frozenset, ids.values()))
    rest = ({loose(key) for key in own if key not in shared} for own in ids.values())
    held = {party: len(own) for party, own in ids.items()}
    return shared, Overlap(held, len(shared), len(set.intersection(*rest)))


def is_unmatched(table: Table) -> bool:
    """Whether it is still open which of its rows will be kept."""
    return table.source.options.rows == "shared" and not table.matched


def warn_of_twins(table: Table, ids: Collection[str]) -> None:
    if twins := sum(count for count in Counter(map(loose, ids)).values() if count > 1):
        table.source.warn(
            f"{twins:,} of its ids differ from another of its own only in case or padding. They "
            "count as different people."
        )


def cut(table: Table, positions: Mapping[str, int], shared: Collection[str]) -> Table:
    """The table with the rows of the `shared` ids alone, in its own order."""
    kept = sorted(positions[key] for key in shared)
    ids, classes = (cells and [cells[row] for row in kept] for cells in (table.ids, table.classes))
    genotypes = table.genotypes
    if genotypes and genotypes.people:
        people = {own: genotypes.people[own] for own in ids or () if own in genotypes.people}
        genotypes = replace(genotypes, people=people)
    return replace(
        table,
        values=drop_rows(table.values, np.delete(np.arange(len(positions)), kept)),
        ids=ids,
        classes=classes,
        place=lambda row: table.place(kept[row]),
        genotypes=genotypes,
        matched=True,
    )
