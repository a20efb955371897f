"""Naming the features of a feature split, where two parties may use one name."""

from collections import Counter
from collections.abc import Mapping, Sequence

import numpy as np

from eigenveil.data.detection.column_roles import is_id_name, made_up_names, name_key, spelling
from eigenveil.data.table import Table, quoted, quoted_list
from eigenveil.matrix.selection import Indices
from eigenveil.matrix.types import Floats


def joined_names(tables: Mapping[str, Table], orders: Sequence[Indices | None]) -> list[str]:
    """The parties' features side by side. A name that several use gets each party's added."""
    named = [table for table in tables.values() if table.named]
    _refuse_shared_columns(list(tables.values()), orders)
    uses = Counter(spelling(name) for table in named for name in table.names)
    taken = set(map(name_key, uses))
    features: list[str] = []
    for party, table in tables.items():
        names = list(table.names)
        if not table.named and len(tables) > 1:
            names = made_up_names(len(names), first=len(features))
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
        features += names
    return features


def _refuse_shared_columns(tables: Sequence[Table], orders: Sequence[Indices | None]) -> None:
    """Refuse a name that two parties use for row labels, or for one variable that both hold."""
    uses = Counter(name_key(name) for table in tables if table.named for name in table.names)
    holders: dict[str, tuple[Table, Floats | None]] = {}
    for table, order in zip(tables, orders, strict=True):
        values = table.values if isinstance(table.values, np.ndarray) else None
        for c, name in enumerate(table.names if table.named else ()):
            if uses[name_key(name)] == 1:
                continue
            ours = None if values is None else values[slice(None) if order is None else order, c]
            other, theirs = holders.setdefault(name_key(name), (table, ours))
            if other is not table and (is_id_name(name) or _agree(ours, theirs, table.ids is None)):
                raise table.source.error(
                    f"it has {quoted(name)}, as {other.source.label} does, and it seems to be the "
                    "same column, but in a feature split each column has one holder. Set "
                    f"id_column = {quoted(name)} under [data] if that labels the rows, or "
                    f"{table.source.drop_advice(name)}. If they are two features, rename one."
                )


def _agree(ours: Floats | None, theirs: Floats | None, by_position: bool) -> bool:
    """Whether two columns are equal row for row, or could be ids in two orders."""
    if ours is None or theirs is None:
        return False
    keys = np.unique(ours)
    if by_position and len(keys) == len(ours):
        return np.array_equal(keys, np.sort(theirs), equal_nan=True)
    return len(keys) > 1 and np.array_equal(ours, theirs, equal_nan=True)
