"""Matching the rows of a feature split: by id, or else by position."""

import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from itertools import pairwise, product

import numpy as np

from eigenveil.data.alignment.description import Description, LabelKind
from eigenveil.data.detection.column_roles import name_key, nearest
from eigenveil.data.table import Table, counted, quoted, quoted_list
from eigenveil.errors import InputError
from eigenveil.matrix.selection import Indices
from eigenveil.matrix.types import Chunked, Indexed

_WHOLE = re.compile(r"(-?\d+)\.0+")
_SAME_ROWS = "In a feature split every party needs the same rows"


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
        if own.ids != wanted.ids and both:
            raise table.source.error(f"{_id_mismatch(table, first)}. {_SAME_ROWS}.")
        if own.ids != wanted.ids:
            other = f"its ids are not those of {first.source.label}"
            raise table.source.error(
                f"{other if own.rows == wanted.rows else counts}. {_SAME_ROWS}. No id is "
                "exchanged, so agree on the list of ids beforehand."
            )
        if own.rows != wanted.rows:
            raise table.source.error(
                f"{counts}. {_SAME_ROWS}; with id_column under [data], they are matched by id."
            )
        if own.ids is None:
            name = _differing(table, first) if both else _in_doubt(own, wanted, first)
            if name is not None:
                raise table.source.error(
                    f"its row labels in {quoted(name)} "
                    + ("differ from" if both else "are not sent, and may differ from")
                    + f" those of {first.source.label}, so the rows cannot be matched by "
                    f"position. Set id_column = {quoted(name)} to match them by label, or "
                    f"{table.source.drop_advice(name)}."
                )


def row_labels(table: Table) -> dict[str, LabelKind]:
    """The columns that were left out and could be ids, since they differ in every row."""
    rows = table.values.shape[0]
    return {name: _kind(cells) for name, cells in table.labels.items() if len(set(cells)) == rows}


def _kind(cells: Sequence[str]) -> LabelKind:
    if not all(map(str.isdigit, cells)):
        return "names"
    rising = all((len(a), a) < (len(b), b) for a, b in pairwise(cells))
    return "rising numbers" if rising else "numbers"


def _differing(table: Table, first: Table) -> str | None:
    """A column of row labels which shows that the rows are not in the first party's order."""
    by_name = {name_key(name): others for name, others in first.labels.items()}
    by_cells = {frozenset(others) for others in first.labels.values()}
    in_order = {tuple(others) for others in first.labels.values()}
    for name, kind in row_labels(table).items():
        labels, others = table.labels[name], by_name.get(name_key(name), ())
        distinct = frozenset(labels)
        # Two tools may number the same rows differently, but names have to agree.
        are_names = kind == "names" and _kind(others) == "names"
        if (labels != others and (are_names or distinct == set(others))) or (
            distinct in by_cells and tuple(labels) not in in_order
        ):
            return name
    return None


def _in_doubt(own: Description, wanted: Description, first: Table) -> str | None:
    """A column that `_differing` might find, if it had the cells of both tables."""
    # Only the first party's own site knows its columns of names in which some name repeats.
    texts = {name_key(name) for name, cells in first.labels.items() if _kind(cells) == "names"}
    for name, kind in own.row_labels.items():
        if kind == "names" and name_key(name) in texts:
            return name
    for (name, kind), other in product(own.row_labels.items(), wanted.row_labels.values()):
        # Names are never the same set as numbers, and one set of numbers rises in only one order.
        if (kind == "names") == (other == "names") and {kind, other} != {"rising numbers"}:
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
    where = "in its .fam" if table.genotypes else f"column {quoted(source.id_column)}"
    positions: dict[str, int] = {}
    for row, label in enumerate(table.ids):
        if not label:
            raise source.error("the id is empty. Fill it in.", table.place(row), where)
        key = whole[1] if "." in label and (whole := _WHOLE.fullmatch(label)) else label
        if positions.setdefault(key, row) != row:
            raise source.error(
                f"the id {quoted(label)} is a duplicate of that in {table.place(positions[key])}. "
                "Each row needs an id of its own.",
                table.place(row),
                where,
            )
    return positions


def _no_ids(table: Table) -> InputError:
    source, wanted = table.source, table.source.id_column
    lack = f"it has no column {quoted(wanted)}" if wanted else "it has no id column"
    return source.error(
        f"{lack} to match its rows by. {nearest(wanted or 'id', table.present)} "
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
