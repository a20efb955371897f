"""Lining the parties' tables up: columns by name, and rows by id."""

import re
from collections.abc import Iterable, Sequence

import numpy as np

from eigenveil.data.detection.column_roles import made_up_names, name_key, nearest
from eigenveil.data.table import Table, counted, quoted, quoted_list
from eigenveil.matrix.selection import Indices
from eigenveil.matrix.types import Chunked

_WHOLE = re.compile(r"(-?\d+)\.0+")


def check_names(table: Table) -> None:
    """Refuse two features that cannot be told apart."""
    seen: dict[str, str] = {}
    for name in table.names:
        key = name_key(name)
        if key in seen:
            raise table.source.error(
                f"two columns have the same name, {quoted(seen[key])} and {quoted(name)} (case "
                f"and padding do not count). Rename one, or {table.source.drop_advice(name)}."
            )
        seen[key] = name


def column_order(
    table: Table, features: Sequence[str], named: bool, other: str, left_out: Iterable[str] = ()
) -> list[int]:
    """Where each of `features` is in `table`. `other` holds them, and the text `left_out`."""
    source = table.source
    if not (named and table.named):
        if len(table.names) != len(features):
            raise source.error(
                f"it has {counted(len(table.names), 'column')} of numbers, but {other} has "
                f"{len(features):,}. Without names, columns are matched by position"
                + (f". Check header and drop {source.owner}" if source.owner else "")
                + f"{_split_advice(table)}."
            )
        if named:
            source.warn(
                f"its columns have no names, so they are taken to be {quoted_list(features)}, in "
                f"the order of {other}."
            )
        return list(range(len(features)))

    positions = {name_key(name): position for position, name in enumerate(table.names)}
    wanted = {name_key(name): name for name in features}
    lacking = [name for key, name in wanted.items() if key not in positions]
    extra = [name for name in table.names if name_key(name) not in wanted]
    if not (lacking or extra):
        return [positions[key] for key in wanted]
    causes = []
    if lacking:
        causes.append(f"it lacks {quoted_list(lacking)}, which {other} has")
    if extra:
        causes.append(f"it has {quoted_list(extra)}, which {other} lacks")
    texts = [name for name in table.labels if name_key(name) in wanted]
    advice = "Rename the columns, or leave them out with drop"
    if not source.owner:
        advice = "Give it the same columns"
    elif texts:
        advice = f"Its column {quoted(texts[0])} holds no numbers. Correct that, or use drop"
    elif unread := [name for name in left_out if name_key(name) in positions]:
        advice = f"There, column {quoted(unread[0])} holds no numbers. Correct that, or use drop"
    elif len(lacking) == len(features):
        advice += _split_advice(table)
    elif lacking and extra and not "".join(lacking + extra).isascii():
        advice += f". If a name is garbled, set encoding {source.owner}"
    raise source.error(f"{'; '.join(causes)}. {advice}.")


def _split_advice(table: Table) -> str:
    if not table.source.owner:
        return ""
    return '. If the parties hold different features, set split = "features" under [data]'


def joined_names(tables: Sequence[Table]) -> list[str]:
    """The features of a feature split, side by side. No two parties may hold the same one."""
    features: list[str] = []
    holders: dict[str, Table] = {}
    taken = {name_key(name) for table in tables if table.named for name in table.names}
    for table in tables:
        names = table.names
        if not table.named and len(tables) > 1:
            names = made_up_names(len(names), first=len(features))
            while not taken.isdisjoint(names):
                names = [f"{name}'" for name in names]
        if shared := [name for name in names if name_key(name) in holders]:
            raise table.source.error(
                f"it has {quoted_list(shared)}, as {holders[name_key(shared[0])].source.label} "
                "does, but in a feature split each column has one holder. Set "
                f"id_column = {quoted(shared[0])} under [data] if that labels the rows, or "
                f"{table.source.drop_advice(shared[0])}."
            )
        holders.update(dict.fromkeys(map(name_key, names), table))
        features += names
    return features


def row_orders(tables: Sequence[Table]) -> list[Indices | None]:
    """For each table of a feature split, its rows in the common order, or None if they are.

    That order is the first party's, unless a party is read in chunks and so cannot be reordered.
    """
    if all(table.ids is None for table in tables):
        for table in tables[1:]:
            _check_positions(table, tables[0])
        return [None] * len(tables)
    lead = next((table for table in tables if isinstance(table.values, Chunked)), tables[0])
    wanted = _id_positions(lead)
    orders: list[Indices | None] = []
    for table in tables:
        positions = wanted if table is lead else _id_positions(table)
        if positions.keys() != wanted.keys():
            raise table.source.error(_id_mismatch(positions, wanted, lead.source.label))
        order = np.fromiter(map(positions.__getitem__, wanted), np.intp, len(wanted))
        in_order = bool((np.diff(order) > 0).all())
        if not in_order and isinstance(table.values, Chunked):
            raise table.source.error(
                f"its rows are in another order than those of {lead.source.label}, and data that "
                "is read in chunks cannot be reordered. Sort both by their id column."
            )
        orders.append(None if in_order else order)
    return orders


def _id_positions(table: Table) -> dict[str, int]:
    source = table.source
    if table.ids is None:
        wanted = source.id_column
        lack = f"it has no column {quoted(wanted)}" if wanted else "it has no id column"
        raise source.error(
            f"{lack} to match its rows by. {nearest(wanted or 'id', table.present)} "
            f"Set id_column {source.owner}."
        )
    where = f"column {quoted(source.id_column)}"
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


def _id_mismatch(own: dict[str, int], wanted: dict[str, int], other: str) -> str:
    causes = []
    if lacking := [key for key in wanted if key not in own]:
        causes.append(f"it lacks {counted(len(lacking), 'id')} of {other}: {quoted_list(lacking)}")
    if extra := [key for key in own if key not in wanted]:
        causes.append(f"{other} lacks {counted(len(extra), 'id')} of it: {quoted_list(extra)}")
    return f"{'; '.join(causes)}. In a feature split every party needs the same rows."


def _check_positions(table: Table, first: Table) -> None:
    """Rows without ids are matched in order, unless their labels show that to be wrong."""
    rows, wanted = table.values.shape[0], first.values.shape[0]
    if rows != wanted:
        raise table.source.error(
            f"it has {counted(rows, 'row')}, but {first.source.label} has {wanted:,}. In a "
            "feature split every party needs the same rows; with id_column under [data], those "
            "that differ are named."
        )
    for name, labels in table.labels.items():
        for other_name, others in first.labels.items():
            if not (labels and others) or labels == others:
                continue
            distinct = set(labels)
            # Two tools may number the same rows differently, but names have to agree.
            are_names = name_key(name) == name_key(other_name) and not any(
                all(map(str.isdigit, side)) for side in (labels, others)
            )
            if len(distinct) == rows and (are_names or distinct == set(others)):
                raise table.source.error(
                    f"its row labels in {quoted(name)} differ from those of {first.source.label}, "
                    f"so the rows cannot be matched by position. Set id_column = {quoted(name)} "
                    f"to match them by label, or {table.source.drop_advice(name)}."
                )
