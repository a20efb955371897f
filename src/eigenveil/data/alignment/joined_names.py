"""Naming the features of a feature split, where two parties may use one name."""

from collections import Counter
from collections.abc import Mapping

import numpy as np

from eigenveil.data.detection.column_roles import is_id_name, made_up_names, name_key, spelling
from eigenveil.data.table import Table, quoted, quoted_list
from eigenveil.matrix.selection import Indices
from eigenveil.matrix.types import Floats


def joined_names(tables: Mapping[str, Table]) -> list[list[str]]:
    """Each party's features. A name that several use gets each party's added."""
    named = [table for table in tables.values() if table.named]
    uses = Counter(spelling(name) for table in named for name in table.names)
    taken = set(map(name_key, uses))
    features: list[list[str]] = []
    for party, table in tables.items():
        names = list(table.names)
        if not table.named and len(tables) > 1:
            names = made_up_names(len(names), first=sum(map(len, features)))
            while not taken.isdisjoint(names):
                names = [f"{name}'" for name in names]
        elif shared := [c for c, name in enumerate(names) if uses[spelling(name)] > 1]:
            for c in shared:
                names[c] = f"{names[c]} ({party})"
                while names[c] in uses:
                    names[c] += "'"
                uses[names[c]] = 1
            table.source.warn(
                f"another party also has {quoted_list(table.names[c] for c in shared)}. Each "
                f"party's column is a feature of its own, such as {quoted(names[shared[0]])}. If "
                "the parties hold the same features of different samples, set "
                'split = "samples" under [data].'
            )
        features.append(names)
    return features


def refuse_shared_columns(
    tables: Mapping[str, Table], orders: Mapping[str, Indices | None]
) -> None:
    """Refuse a name that two parties use for row labels, or for one variable that both hold.

    `orders` has the rows of the tables that are at hand, in the order of their ids if any.
    """
    named = {party: table for party, table in tables.items() if table.named}
    uses = Counter(name_key(name) for table in named.values() for name in table.names)
    holders: dict[str, tuple[str, Floats | None]] = {}
    unseen: dict[str, None] = {}
    for party, table in named.items():
        values, order = table.values, orders.get(party)
        for c, name in enumerate(table.names):
            if uses[name_key(name)] == 1:
                continue
            rows = slice(None) if order is None else order
            ours = values[rows, c] if isinstance(values, np.ndarray) else None
            other, theirs = holders.setdefault(name_key(name), (party, ours))
            if other == party:
                continue
            by_position = all(each is None for each in orders.values())
            if party in orders and other in orders:
                same = _agree(ours, theirs, by_position)
            else:  # No value is sent, so a site refuses whatever of its own could be ids.
                same = by_position and (_could_be_ids(ours) or _could_be_ids(theirs))
                unseen[name] = None
            if same or is_id_name(name):
                raise table.source.error(
                    f"it has {quoted(name)}, as {tables[other].source.label} does, and it seems "
                    "to be the same column, but in a feature split each column has one holder. "
                    f"Set id_column = {quoted(name)} under [data] if that labels the rows, or "
                    f"{table.source.drop_advice(name)}. If they are two features, rename one."
                )
    if unseen:
        tables[next(iter(orders))].source.warn(
            f"more than one party has {quoted_list(unseen)}, and sites cannot compare values. If "
            "two parties hold the same column, it counts twice and the result is wrong."
        )


def _could_be_ids(column: Floats | None) -> bool:
    if column is None:
        return False
    return len(np.unique(column)) == len(column) and not (column % 1 > 0).any()


def _agree(ours: Floats | None, theirs: Floats | None, by_position: bool) -> bool:
    """Whether two columns are equal row for row, or could be ids in two orders."""
    if ours is None or theirs is None:
        return False
    keys = np.unique(ours)
    if by_position and len(keys) == len(ours):
        return np.array_equal(keys, np.sort(theirs), equal_nan=True)
    return len(keys) > 1 and np.array_equal(ours, theirs, equal_nan=True)
