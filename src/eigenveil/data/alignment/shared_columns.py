"""`columns = "shared"`: keeping the columns of a sample split that every party has."""

from collections.abc import Sequence

import numpy as np

from eigenveil.data.alignment import lookalikes, matching
from eigenveil.data.table import Table, counted, quoted_list
from eigenveil.errors import InputError
from eigenveil.matrix.selection import blocks
from eigenveil.matrix.types import Chunked
from eigenveil.text import listed


def check_possible(table: Table) -> None:
    """Refuse the key where it cannot work, whatever the other parties hold."""
    source = table.source
    if source.options.columns == "same":
        return
    if source.options.split == "features":
        raise InputError(
            'columns = "shared" under [data] keeps the columns that every party has, but with '
            'split = "features" each column has one holder. Remove one of the two keys.'
        )
    if not source.numbered:  # Such labels are names if another party has some of them.
        _require_names(table)


def _require_names(table: Table) -> None:
    if not table.named:
        raise table.source.error(
            'its columns have no names, so columns = "shared" cannot tell which of them the other '
            "parties have. Give the table a header, or remove that key to match by position."
        )


def column_orders(tables: Sequence[Table], label: str) -> tuple[list[str], list[list[int]]]:
    """The names that all have, in the first table's order, and where they are in each table."""
    matching.restore_numbers(tables)
    for table in tables:
        _require_names(table)
    lead = tables[0]
    pairs = [matching.pair_names(lead.names, table.names) for table in tables]
    kept = [slot for slot in range(len(lead.names)) if all(slot in own for own in pairs)]
    if not kept:
        begins = listed((f"{t.source.label} has {quoted_list(t.names)}" for t in tables), most=3)
        raise InputError(
            f'{label}: no column is at every party, so columns = "shared" leaves none: {begins}. '
            f"Name the columns alike{matching.split_advice(lead)}."
        )
    left_out: dict[str, None] = {}
    for table, own in zip(tables, pairs, strict=True):
        spelled = {place: lead.names[slot] for slot, place in own.items()}
        gone = sorted(set(range(len(table.names))).difference(own[slot] for slot in kept))
        lookalikes.withdraw(table, [table.names[place] for place in gone])
        left_out |= dict.fromkeys(spelled.get(place, table.names[place]) for place in gone)
    if left_out:
        lacks = [
            f"{table.source.label} lacks {count:,}"
            for table in tables
            if (count := len(kept) + len(left_out) - len(table.names)) > 0
        ]
        lead.source.warnings.append(
            f"{label}: kept {counted(len(kept), 'column')}, and left out {len(left_out):,} that "
            f"only some parties have ({listed(lacks)}): {quoted_list(left_out)}."
        )
    return [lead.names[slot] for slot in kept], [[own[slot] for slot in kept] for own in pairs]


def empty_columns(table: Table) -> tuple[int, ...]:
    """The columns that `missing = "mean"` would fill from the others alone. It refuses nothing."""
    source, values = table.source, table.values
    if source.options.missing != "mean" or source.private or table.genotypes:
        return ()
    if isinstance(values, np.ndarray | Chunked):
        gaps = sum(np.isnan(block).sum(axis=0) for _, block in blocks(values))
    else:
        gaps = np.bincount(values.indices[np.isnan(values.data)])
    return tuple(np.flatnonzero(gaps == values.shape[0]).tolist())
