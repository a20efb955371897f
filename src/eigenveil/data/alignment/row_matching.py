"""Matching the rows of a feature split: by id, or else by position."""

import hashlib
import re
from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence

import msgspec
import numpy as np

from eigenveil.data.alignment.description import Description, Labels
from eigenveil.data.detection.column_roles import name_key, nearest
from eigenveil.data.table import Table, counted, quoted, quoted_list
from eigenveil.errors import InputError, MalformedError
from eigenveil.matrix.selection import Indices
from eigenveil.matrix.types import Chunked, Indexed

_WHOLE = re.compile(r"(-?\d+)\.0+")
_SAME_ROWS = "In a feature split every party needs the same rows"
_OR_SHARED = 'To keep the ids that every party has, set rows = "shared" under [data]'
MISMATCHED = "the parties did not find the same ids in common, so a list was changed on the way"


def check_same_rows(
    tables: Mapping[str, Table], descriptions: Mapping[str, Description], at_hand: Collection[str]
) -> None:
    """Refuse a party whose rows are not the first party's, or may not be."""
    if any(each.ids for each in descriptions.values()):
        for party, each in descriptions.items():
            if each.ids is None:
                raise _no_ids(tables[party])
    (lead, first), *rest = tables.items()
    wanted = descriptions[lead]
    for party, table in rest:
        own, both = descriptions[party], lead in at_hand and party in at_hand
        counts = f"it has {counted(own.rows, 'row')}, but {first.source.label} has {wanted.rows:,}"
        if own.ids != wanted.ids and table.source.options.rows == "shared":
            raise MalformedError(MISMATCHED)
        if own.ids != wanted.ids and both:
            raise table.source.error(f"{_id_mismatch(table, first)}. {_SAME_ROWS}. {_OR_SHARED}.")
        if own.ids != wanted.ids:
            other = f"its ids are not those of {first.source.label}"
            raise table.source.error(
                f"{other if own.rows == wanted.rows else counts}. {_SAME_ROWS}. No id is "
                f"exchanged, so agree on the list of ids beforehand. {_OR_SHARED}."
            )
        if own.rows != wanted.rows:
            raise table.source.error(
                f"{counts}. {_SAME_ROWS}; with id_column under [data], they are matched by id."
            )
        if (name := _differing(own.row_labels, wanted.row_labels)) is not None:
            raise table.source.error(
                f"its row labels in {quoted(name)} differ from those of {first.source.label}, so "
                f"the rows cannot be matched by position. Set id_column = {quoted(name)} to match "
                f"them by label, or {table.source.drop_advice(name)}."
            )
    known = [party for party, each in descriptions.items() if each.families]
    for party in known[1:]:
        if descriptions[party].families != descriptions[known[0]].families:
            raise tables[party].source.error(
                f"its people have other family ids (FID) than in {tables[known[0]].source.label}, "
                "so to PLINK they are other people. If the individual id alone says who is who, "
                'set id_column = "IID" under [data]. If two people share one, rename one.'
            )


def families(table: Table) -> bytes:
    """A digest of PLINK's pairs of ids, unless the family ids say nothing or are not to count."""
    people = table.genotypes.people.values() if table.genotypes else ()
    source = table.source
    by_own_id = (source.id_column or "").upper() == "IID"
    is_label = (source.label_column or "").upper() == "FID"  # Labels go to no other actor.
    if by_own_id or is_label or all(family == "0" for family, _ in people):
        return b""
    return digest(sorted(map(" ".join, people)))


def digest(cells: Sequence[str]) -> bytes:
    return hashlib.sha256(msgspec.msgpack.encode(list(cells))).digest()


def row_labels(table: Table) -> dict[str, Labels]:
    """The columns that were left out. One that differs in every row stands in for the ids."""
    found = {}
    for name, cells in table.labels.items():
        distinct = len(set(cells)) == table.values.shape[0]
        digests = (digest(cells), digest(sorted(cells))) if distinct else ()
        found[name] = Labels(not all(map(str.isdigit, cells)), *digests)
    return found


def _differing(own: Mapping[str, Labels], first: Mapping[str, Labels]) -> str | None:
    """A column of row labels which shows that the rows are not in the first party's order."""
    by_name = {name_key(name): labels for name, labels in first.items()}
    for name, labels in own.items():
        twin = by_name.get(name_key(name))
        # Two tools may number the same rows differently, but names have to agree.
        rivals = [twin] if twin and twin.are_names and labels.are_names else []
        rivals = rivals or [each for each in first.values() if each.as_set == labels.as_set]
        if labels.in_order and rivals and all(r.in_order != labels.in_order for r in rivals):
            return name
    return None


def order_of(
    table: Table, positions: Mapping[str, int] | None, ids: Iterable[str], refusal: str
) -> Indices | None:
    """The rows in the order of `ids`, or None if they are in it already or have no ids."""
    if positions is None:
        return None
    order = np.fromiter(map(positions.__getitem__, ids), np.intp, len(positions))
    if (np.diff(order) > 0).all():
        return None
    if has_fixed_order(table):
        raise table.source.error(refusal)
    return order


def has_fixed_order(table: Table) -> bool:
    return isinstance(table.values, Chunked) and not isinstance(table.values, Indexed)


def id_positions(table: Table) -> dict[str, int]:
    """The row of each id. Refuses an id that is empty or repeated."""
    source = table.source
    if table.ids is None:
        raise _no_ids(table)
    from_plink = table.genotypes and table.genotypes.people
    where = "in its .fam" if from_plink else f"column {quoted(source.id_column)}"
    positions: dict[str, int] = {}
    keys = [
        w[1] if "." in label and (w := _WHOLE.fullmatch(label)) else label for label in table.ids
    ]
    for row, key in enumerate(keys):
        if not key:
            raise source.error("the id is empty. Fill it in.", table.place(row), where)
        if positions.setdefault(key, row) != row:
            # Under "shared" no message quotes an id, since it may be one that the others lack.
            which = (
                "its id" if source.options.rows == "shared" else f"the id {quoted(table.ids[row])}"
            )
            uses = [count for each, count in Counter(keys).items() if each and count > 1]
            raise source.error(
                f"{which} is a duplicate of that in {table.place(positions[key])}. In all, "
                f"{sum(uses):,} rows repeat {counted(len(uses), 'id')}. Each row needs an id of "
                "its own.",
                table.place(row),
                where,
            )
    return positions


def _no_ids(table: Table) -> InputError:
    source, wanted = table.source, table.source.id_column
    lack = f"it has no column {quoted(wanted)}" if wanted else "it has no id column"
    why = ', as rows = "shared" must' * (source.options.rows == "shared")
    return source.error(
        f"{lack} to match its rows by{why}. {nearest(wanted or 'id', table.present)} "
        f"Set id_column {source.owner}."
    )


def _id_mismatch(table: Table, first: Table) -> str:
    own, wanted, other = id_positions(table), id_positions(first), first.source.label
    causes = []
    if lacking := [key for key in wanted if key not in own]:
        causes.append(f"it lacks {counted(len(lacking), 'id')} of {other}: {quoted_list(lacking)}")
    if extra := [key for key in own if key not in wanted]:
        causes.append(f"{other} lacks {counted(len(extra), 'id')} of it: {quoted_list(extra)}")
    return "; ".join(causes)
