"""From the parties' tables to one data set: stacked by samples, or joined by features."""

from collections.abc import Sequence
from dataclasses import replace

import msgspec
import numpy as np

from eigenveil import limits
from eigenveil.data.alignment import matching, variants
from eigenveil.data.alignment.joined_names import joined_names
from eigenveil.data.alignment.lookalikes import warn_of_lookalikes
from eigenveil.data.alignment.value_checks import check_magnitudes, survey
from eigenveil.data.dataset import Dataset, Holding
from eigenveil.data.detection.column_roles import name_key, nearest
from eigenveil.data.options import DataOptions
from eigenveil.data.table import Table, counted, quoted
from eigenveil.errors import InputError
from eigenveil.matrix.selection import Indices, drop_rows, reorder_rows, take_columns
from eigenveil.matrix.types import Floats, Matrix
from eigenveil.text import listed


def assemble(tables: dict[str, Table], options: DataOptions) -> Dataset:
    ordered = list(tables.values())
    _check_named_columns(ordered, options)
    alleles = variants.line_up(ordered, options)
    lined_up = _stack(ordered) if options.split == "samples" else _join(tables)
    features, named, holdings, largest = lined_up
    label = listed(dict.fromkeys(table.source.label for table in ordered), most=3)
    if len(features) > limits.COLUMNS or sum(h.values.shape[0] for h in holdings) > (
        limits.ROWS * (1 if options.split == "samples" else len(holdings))
    ):
        raise InputError(
            f"{label}: together they are past the limit of {limits.ROWS:,} rows or "
            f"{limits.COLUMNS:,} columns."
        )
    if not ordered[0].source.private:
        check_magnitudes(features, largest, options.standardize is True, label)
    for index, table in enumerate(ordered):
        if table.genotypes:
            holdings[index] = replace(holdings[index], people=table.genotypes.people)
        else:
            warn_of_lookalikes(table)
    warnings = dict.fromkeys(text for table in ordered for text in table.source.warnings)
    by_party = dict(zip(tables, holdings, strict=True))
    return Dataset(tuple(features), by_party, (*warnings,), named, alleles or None)


def _check_named_columns(tables: Sequence[Table], options: DataOptions) -> None:
    """Refuse a key that names no column, since it is probably a typing slip."""
    everywhere = [name for table in tables for name in table.present]
    known = set(map(name_key, everywhere)) if options.drop else set()
    for name in options.drop:
        if name_key(name) not in known:
            raise InputError(
                f"drop under [data] names {quoted(name)}, but no party has such a column. "
                + nearest(name, everywhere)
            )
    for table in tables:
        source = table.source
        known = set(map(name_key, table.present)) if source.read.drop else set()
        for name in source.read.drop:
            if name_key(name) not in known:
                raise source.error(
                    f"drop {source.owner} names {quoted(name)}, but there is no such column. "
                    + nearest(name, table.present)
                )
        if source.id_column and table.ids is None:
            lack = f"it has no column {quoted(source.id_column)} for id_column."
            if source.read.id_column or all(other.ids is None for other in tables):
                raise source.error(f"{lack} {nearest(source.id_column, table.present)}")
            source.warn(f"{lack} Its rows go without ids.")
        if source.label_column and table.classes is None:
            lack = f"it has no column {quoted(source.label_column)} for label_column."
            if source.read.label_column:
                raise source.error(f"{lack} {nearest(source.label_column, table.present)}")
            if all(other.classes is None for other in tables):
                raise InputError(
                    f"label_column under [data] names {quoted(source.label_column)}, but no party "
                    f"has such a column. {nearest(source.label_column, everywhere)}"
                )
            if options.split == "samples":
                source.warn(f"{lack} Its rows go without labels.")


def check_own_keys(table: Table) -> list[str]:
    """For a party alone. A column that `[data]` names may be another's, so that is only a doubt."""
    options = table.source.options
    check = msgspec.structs.replace(options, drop=(), label_column=None)
    _check_named_columns([replace(table, source=replace(table.source, options=check))], check)
    named = [("drop", name) for name in options.drop]
    if options.label_column and table.classes is None:
        named.append(("label_column", options.label_column))
    known = set(map(name_key, table.present)) if named else set()
    return [
        f"{key} under [data] names {quoted(name)}, which this table lacks. If that is a slip, the "
        f"column that was meant may be used as a feature. {nearest(name, table.present)}"
        for key, name in named
        if name_key(name) not in known
    ]


def column_orders(tables: Sequence[Table]) -> tuple[Table, list[list[int]]]:
    """The table that sets the order of a sample split's columns, and where they are in each."""
    matching.restore_numbers(tables)
    lead = next((table for table in tables if table.named), tables[0])
    return lead, [
        matching.column_order(t, lead.names, lead.named, lead.source.label, lead.labels)
        for t in tables
    ]


def _stack(tables: Sequence[Table]) -> tuple[list[str], bool, list[Holding], Floats]:
    """A sample split: the same columns everywhere, as the first party with names has them."""
    lead, orders = column_orders(tables)
    holdings = []
    largest = np.full(len(lead.names), -1.0)
    for table, order in zip(tables, orders, strict=True):
        found = survey(table)
        report_dropped(table, found.incomplete, "")
        largest = np.maximum(largest, found.largest[order])
        values = take_columns(table.values, order)
        holdings.append(holding(values, table.ids, table.classes, found.incomplete))
    return lead.names, lead.named, holdings, largest


def _join(parties: dict[str, Table]) -> tuple[list[str], bool, list[Holding], Floats]:
    """A feature split: the same rows everywhere, so a row that one party drops, all drop."""
    tables = list(parties.values())
    orders = matching.row_orders(tables)
    features = joined_names(parties, orders)
    surveys = [survey(table) for table in tables]
    gaps = []
    for table, order, found in zip(tables, orders, surveys, strict=True):
        report_dropped(table, found.incomplete, " at every party")
        gaps.append(found.incomplete if order is None else np.argsort(order)[found.incomplete])
    dropped = np.unique(np.concatenate(gaps))
    if len(dropped) == tables[0].values.shape[0]:
        raise InputError(
            'Every row lacks a value at some party, so missing = "drop" leaves none. '
            'Use missing = "mean" under [data], or drop the emptiest columns.'
        )

    ids = tables[0].ids
    if ids is not None and orders[0] is not None:
        ids = [ids[row] for row in orders[0]]
    holdings, largest = [], []
    for table, order, found in zip(tables, orders, surveys, strict=True):
        values = table.values if order is None else reorder_rows(table.values, order)
        classes = table.classes
        if classes is not None and order is not None:
            classes = [classes[row] for row in order]
        holdings.append(holding(values, ids, classes, dropped))
        if len(dropped) > len(found.incomplete):  # Its largest values may have gone too.
            found = survey(Table(table.source, holdings[-1].values, table.names, False, []))
        largest.append(found.largest)
    return features, all(table.named for table in tables), holdings, np.concatenate(largest)


def report_dropped(table: Table, incomplete: Indices, where: str) -> None:
    rows = table.values.shape[0]
    if len(incomplete) == rows:
        raise table.source.error(
            'every row has a missing value, so missing = "drop" leaves none. Use missing = "mean" '
            f"under [data], or drop the emptiest columns {table.source.owner}."
        )
    if len(incomplete):
        table.source.warn(
            f"dropped {counted(len(incomplete), 'row')} of {rows:,}{where} for missing values, "
            f"the first being {table.place(int(incomplete[0]))}."
        )


def holding(
    values: Matrix, ids: Sequence[str] | None, classes: Sequence[str] | None, dropped: Indices
) -> Holding:
    """The rows that stay, each with its id and its label."""
    gone = set(dropped.tolist())
    kept_ids, kept_classes = (
        None if cells is None else tuple(cell for row, cell in enumerate(cells) if row not in gone)
        for cells in (ids, classes)
    )
    return Holding(drop_rows(values, dropped), kept_ids, kept_classes)
