"""Lining the parties' tables up: columns by name, and rows by id."""

import re
from collections.abc import Iterable, Sequence

import numpy as np

from eigenveil.data.detection.column_roles import name_key, nearest, spelling
from eigenveil.data.table import Table, counted, quoted, quoted_list
from eigenveil.matrix.selection import Indices
from eigenveil.matrix.types import Chunked, Indexed

_WHOLE = re.compile(r"(-?\d+)\.0+")


def check_names(table: Table) -> None:
    """Refuse two features that cannot be told apart."""
    seen: dict[str, str] = {}
    for name in table.names:
        key = spelling(name)
        if key in seen:
            raise table.source.error(
                f"two columns have the same name, {quoted(seen[key])} and {quoted(name)} "
                f"(padding does not count). Rename one, or {table.source.drop_advice(name)}."
            )
        seen[key] = name


def restore_numbers(tables: Sequence[Table]) -> None:
    """Give columns labelled 0, 1, 2 their labels back if another party has some of those too."""
    named = {name for table in tables if table.named for name in table.names}
    for table in tables:
        if table.source.numbered:
            labels = [str(int(name[1:]) - 1) for name in table.names]  # They are x1, x2, x3.
            if not named.isdisjoint(labels):
                table.names, table.named = labels, True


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
        if table.named and set(table.names) == set(map(str, range(len(features)))):
            return sorted(range(len(features)), key=lambda c: int(table.names[c]))
        if named:
            source.warn(
                f"its columns have no names, so they are taken to be {quoted_list(features)}, in "
                f"the order of {other}."
            )
        return list(range(len(features)))

    pairs = _pair_names(features, table.names)
    lacking = [name for slot, name in enumerate(features) if slot not in pairs]
    paired = set(pairs.values())
    extra = [name for position, name in enumerate(table.names) if position not in paired]
    if not (lacking or extra):
        return [pairs[slot] for slot in range(len(features))]
    wanted, unwanted = set(map(name_key, lacking)), set(map(name_key, extra))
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
    elif unread := [name for name in left_out if name_key(name) in unwanted]:
        advice = f"There, column {quoted(unread[0])} holds no numbers. Correct that, or use drop"
    elif len(lacking) == len(features):
        advice += _split_advice(table)
    elif lacking and extra and not "".join(lacking + extra).isascii():
        advice += f". If a name is garbled, set encoding {source.owner}"
    raise source.error(f"{'; '.join(causes)}. {advice}.")


def _pair_names(features: Sequence[str], names: Sequence[str]) -> dict[int, int]:
    """Each feature's place in `names`: by its spelling, or in any case if that leaves no doubt."""
    pairs: dict[int, int] = {}
    for key in (spelling, name_key):
        paired = set(pairs.values())
        sides: dict[str, tuple[list[int], list[int]]] = {}
        for side, (labels, done) in enumerate(((features, pairs.keys()), (names, paired))):
            for position, label in enumerate(labels):
                if position not in done:
                    sides.setdefault(key(label), ([], []))[side].append(position)
        pairs.update((a[0], b[0]) for a, b in sides.values() if len(a) == len(b) == 1)
    return pairs


def _split_advice(table: Table) -> str:
    if not table.source.owner:
        return ""
    turn = "a sample, set transpose = false"
    if not table.source.transposed:
        turn = "a feature, such as a gene, and each column a sample, set transpose = true"
    return (
        f". If each row is {turn} under [data]. If instead the parties hold different features "
        'of the same samples, set split = "features" there'
    )


def row_orders(tables: Sequence[Table]) -> list[Indices | None]:
    """For each table of a feature split, its rows in the common order, or None if they are.

    That order is the first party's, unless a party is read in chunks and so cannot be reordered.
    """
    if all(table.ids is None for table in tables):
        for table in tables[1:]:
            _check_positions(table, tables[0])
        return [None] * len(tables)
    lead = next((table for table in tables if _fixed_order(table)), tables[0])
    wanted = _id_positions(lead)
    orders: list[Indices | None] = []
    for table in tables:
        positions = wanted if table is lead else _id_positions(table)
        if positions.keys() != wanted.keys():
            raise table.source.error(_id_mismatch(positions, wanted, lead.source.label))
        order = np.fromiter(map(positions.__getitem__, wanted), np.intp, len(wanted))
        in_order = bool((np.diff(order) > 0).all())
        if not in_order and _fixed_order(table):
            raise table.source.error(
                f"its rows are in another order than those of {lead.source.label}, and data that "
                "is read in chunks cannot be reordered. Sort both by their id column."
            )
        orders.append(None if in_order else order)
    return orders


def sorted_ids(table: Table) -> tuple[list[str], Indices | None]:
    """An order that parties reach without showing their ids, and the rows in it, or None."""
    positions = _id_positions(table)
    keys = sorted(positions)
    order = np.fromiter(map(positions.__getitem__, keys), np.intp, len(keys))
    if (np.diff(order) > 0).all():
        return keys, None
    if _fixed_order(table):
        raise table.source.error(
            "data that is read in chunks cannot be reordered. Sort it by its id column, as text."
        )
    return keys, order


def _fixed_order(table: Table) -> bool:
    return isinstance(table.values, Chunked) and not isinstance(table.values, Indexed)


def _id_positions(table: Table) -> dict[str, int]:
    source = table.source
    if table.ids is None:
        wanted = source.id_column
        lack = f"it has no column {quoted(wanted)}" if wanted else "it has no id column"
        raise source.error(
            f"{lack} to match its rows by. {nearest(wanted or 'id', table.present)} "
            f"Set id_column {source.owner}."
        )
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
    by_name = {name_key(name): others for name, others in first.labels.items()}
    by_cells = {frozenset(others) for others in first.labels.values()}
    in_order = {tuple(others) for others in first.labels.values()}
    for name, labels in table.labels.items():
        distinct = frozenset(labels)
        if len(distinct) < rows:
            continue
        others = by_name.get(name_key(name), ())
        # Two tools may number the same rows differently, but names have to agree.
        are_names = not any(all(map(str.isdigit, side)) for side in (labels, others))
        if (labels != others and (are_names or distinct == set(others))) or (
            distinct in by_cells and tuple(labels) not in in_order
        ):
            raise table.source.error(
                f"its row labels in {quoted(name)} differ from those of {first.source.label}, "
                f"so the rows cannot be matched by position. Set id_column = {quoted(name)} "
                f"to match them by label, or {table.source.drop_advice(name)}."
            )
