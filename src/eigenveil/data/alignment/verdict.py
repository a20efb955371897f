"""The second step of lining up: one judgement of all the parties' descriptions.

The simulator has every table at hand, and a site has only its own. Tables at hand add detail to a
message. They also settle the one question that no harmless description can: whether two columns of
one name are equal. There a site takes the safe side.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from eigenveil import limits
from eigenveil.data.alignment import matching, row_matching, shared_columns, variants
from eigenveil.data.alignment.checked_table import CheckedTable
from eigenveil.data.alignment.description import Description, outline
from eigenveil.data.alignment.joined_names import joined_names, refuse_shared_columns
from eigenveil.data.alignment.value_checks import no_values
from eigenveil.data.dataset import Alleles
from eigenveil.data.detection.column_roles import nearest
from eigenveil.data.options import DataOptions
from eigenveil.data.table import Source, Table, quoted
from eigenveil.errors import InputError
from eigenveil.matrix.selection import Indices
from eigenveil.text import listed


@dataclass(frozen=True)
class Columns:
    """What one party does with its columns."""

    picks: variants.Picks | None
    """The variants to keep, if its table came from a .bed."""
    order: Sequence[int]
    """Where each of `features` then is."""
    features: Sequence[str]


@dataclass(frozen=True)
class Verdict:
    columns: dict[str, Columns]
    named: bool
    alleles: dict[str, Alleles]
    dropped: Indices
    """The rows that every party of a feature split leaves out, counted as descriptions do."""
    sources: list[Source]
    """Each party's, with the warnings about it."""


def judge(descriptions: Mapping[str, Description], at_hand: Mapping[str, CheckedTable]) -> Verdict:
    """Say how the tables fit together, or refuse them. At least one is `at_hand`."""
    options = next(iter(at_hand.values())).table.source.options
    tables = {
        party: replace(at_hand[party].table) if party in at_hand else outline(party, each, options)
        for party, each in descriptions.items()
    }
    ordered, described = list(tables.values()), list(descriptions.values())
    _check_keys(ordered, described, options)
    alleles, picks = variants.line_up(ordered, options)
    if options.split == "samples":
        if options.columns == "shared":
            names, orders = shared_columns.column_orders(ordered, label_of(ordered))
            alleles = {name: alleles[name] for name in names if name in alleles}
        else:
            names, orders = matching.column_orders(ordered)
        _check_filled(ordered, described, names, orders)
        features, dropped = [names] * len(tables), np.empty(0, np.intp)
        named = any(table.named for table in ordered)
    else:
        row_matching.check_same_rows(tables, descriptions, at_hand.keys())
        refuse_shared_columns(tables, {party: own.sorted_rows for party, own in at_hand.items()})
        features, named = joined_names(tables), all(table.named for table in ordered)
        orders, dropped = [list(range(len(names))) for names in features], _dropped(described)
        if sum(map(len, features)) > limits.COLUMNS:
            raise past_the_limits(label_of(ordered))
    columns = dict(zip(tables, map(Columns, picks, orders, features), strict=True))
    return Verdict(columns, named, alleles, dropped, [table.source for table in ordered])


def label_of(tables: Sequence[Table]) -> str:
    return listed(dict.fromkeys(table.source.label for table in tables), most=3)


def past_the_limits(label: str) -> InputError:
    return InputError(
        f"{label}: together they are past the limit of {limits.ROWS:,} rows or "
        f"{limits.COLUMNS:,} columns."
    )


def _check_keys(
    tables: Sequence[Table], descriptions: Sequence[Description], options: DataOptions
) -> None:
    """Refuse a key under `[data]` that names nobody's column, since it is probably a slip."""
    for key, name in descriptions[0].lacks:
        if all((key, name) in each.lacks for each in descriptions):
            raise InputError(
                f"{key} under [data] names {quoted(name)}, but no party has such a column. "
                + nearest(name, (column for table in tables for column in table.present))
            )
    for table, description in zip(tables, descriptions, strict=True):
        for key, name in description.lacks:
            if key != "drop" and options.split == "samples":
                table.source.warn(
                    f"it has no column {quoted(name)} for {key}. Its rows go without "
                    f"{key.removesuffix('_column')}s."
                )


def _check_filled(
    tables: Sequence[Table],
    descriptions: Sequence[Description],
    features: Sequence[str],
    orders: Sequence[Sequence[int]],
) -> None:
    """Refuse a column of a sample split that is empty at every party."""
    if all(each.empty for each in descriptions):
        pairs = zip(orders, descriptions, strict=True)
        empty = np.all([np.isin(order, each.empty) for order, each in pairs], axis=0)
        if empty.any():
            raise no_values(label_of(tables), features[int(empty.argmax())])


def _dropped(descriptions: Sequence[Description]) -> Indices:
    """A row that one party of a feature split drops, all drop."""
    gaps = np.concatenate([each.incomplete_rows for each in descriptions])
    if len(dropped := np.unique(gaps)) == descriptions[0].rows:
        raise InputError(
            'Every row lacks a value at some party, so missing = "drop" leaves none. '
            'Use missing = "mean" under [data], or drop the emptiest columns.'
        )
    return dropped
