"""The way in: read each party's data, check it, and line it up with the others'."""

from collections.abc import Mapping, Sequence
from itertools import accumulate, pairwise
from os import PathLike
from pathlib import Path
from typing import Literal

import numpy as np

from eigenveil import limits
from eigenveil.data import align
from eigenveil.data.arrays import read_memory
from eigenveil.data.checks import check_magnitudes, survey, warn_of_lookalikes
from eigenveil.data.columns import name_key, nearest
from eigenveil.data.dataset import Dataset, Floats, Holding, Matrix
from eigenveil.data.files import read_file
from eigenveil.data.matrices import Indices, drop_rows, reorder_rows, slice_rows, take_columns
from eigenveil.data.options import DataOptions, ReadOptions
from eigenveil.data.table import Source, Table, counted, quoted, quoted_list
from eigenveil.errors import InputError
from eigenveil.text import listed, printable


def load_parties(
    sources: Mapping[str, tuple[object, ReadOptions]], options: DataOptions
) -> Dataset:
    """Each party's data, given as a path or in memory, under the party's name."""
    _check_party_count(len(sources))
    tables = {}
    for name, (data, read) in sources.items():
        party = f"party {quoted(name)}"
        label = printable(str(data)) if isinstance(data, PathLike) else party
        tables[name] = _read(Source(label, f"for {party}", read, options), data)
    return _assemble(tables, options)


def load_pool(path: Path, read: ReadOptions, parties: int, options: DataOptions) -> Dataset:
    """One file, dealt out to p1..pN in consecutive blocks of rows or of columns."""
    _check_party_count(parties)
    source = Source(printable(str(path)), "under [pool]", read, options)
    whole = _assemble({"pool": _read(source, path)}, options)
    values, ids = whole.holdings["pool"].values, whole.holdings["pool"].ids
    by_rows = options.split == "samples"
    count = values.shape[0 if by_rows else 1]
    if count < parties:
        raise source.error(
            f"its {counted(count, 'row' if by_rows else 'column')} cannot be dealt to {parties} "
            "parties. Lower parties under [pool]."
        )
    sizes = (count // parties + (index < count % parties) for index in range(parties))
    holdings = {
        f"p{number}": Holding(slice_rows(values, start, stop), ids and ids[start:stop])
        if by_rows
        else Holding(take_columns(values, range(start, stop)), ids)
        for number, (start, stop) in enumerate(pairwise([0, *accumulate(sizes)]), 1)
    }
    return Dataset(whole.features, holdings, whole.warnings, whole.named)


def load_rows(
    data: object,
    features: tuple[str, ...],
    named: bool,
    missing: Literal["error", "mean"] = "error",
) -> Matrix:
    """New samples over `features`. Where both sides have names, other columns are ignored."""
    only = frozenset(map(name_key, features)) if named else None
    source = Source("X", "", ReadOptions(), DataOptions(missing=missing), only)
    table = _read(source, data)
    order = align.column_order(table, features, named, "the fitted data")
    survey(table)
    return take_columns(table.values, order)


def _check_party_count(count: int) -> None:
    if not 1 <= count <= limits.PARTIES:
        raise InputError(f"There are {count:,} parties; from 1 to {limits.PARTIES:,} can be read.")


def _read(source: Source, data: object) -> Table:
    table = (
        read_file(source, Path(data)) if isinstance(data, PathLike) else read_memory(source, data)
    )
    source = table.source
    if not table.values.shape[0]:
        raise source.error("it has no rows of data.")
    if not table.names and source.only is None:
        found = f", only {quoted_list(table.present)}" if table.present else ""
        advice = f" Check drop, and for a text file delimiter and header, {source.owner}."
        raise source.error(f"it has no columns of numbers{found}.{advice if source.owner else ''}")
    align.check_names(table)
    return table


def _assemble(tables: dict[str, Table], options: DataOptions) -> Dataset:
    ordered = list(tables.values())
    _check_named_columns(ordered, options)
    line_up = _stack if options.split == "samples" else _join
    features, named, holdings, largest = line_up(ordered)
    label = listed(dict.fromkeys(table.source.label for table in ordered), most=3)
    if len(features) > limits.COLUMNS or sum(h.values.shape[0] for h in holdings) > (
        limits.ROWS * (1 if options.split == "samples" else len(holdings))
    ):
        raise InputError(
            f"{label}: together they are past the limit of {limits.ROWS:,} rows or "
            f"{limits.COLUMNS:,} columns."
        )
    check_magnitudes(features, largest, options.standardize, label)
    for table in ordered:
        warn_of_lookalikes(table)
    warnings = dict.fromkeys(text for table in ordered for text in table.source.warnings)
    return Dataset(tuple(features), dict(zip(tables, holdings, strict=True)), (*warnings,), named)


def _check_named_columns(tables: Sequence[Table], options: DataOptions) -> None:
    """Refuse a `drop` or an `id_column` that names nothing, since it is probably a typing slip."""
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
            source.warn(f"{lack} Its rows go without labels.")


def _stack(tables: Sequence[Table]) -> tuple[list[str], bool, list[Holding], Floats]:
    """A sample split: the same columns everywhere, as the first party with names has them."""
    lead = next((table for table in tables if table.named), tables[0])
    orders = [
        align.column_order(t, lead.names, lead.named, lead.source.label, lead.labels)
        for t in tables
    ]
    holdings = []
    largest = np.full(len(lead.names), -1.0)
    for table, order in zip(tables, orders, strict=True):
        found = survey(table)
        _report_dropped(table, found.incomplete, "")
        largest = np.maximum(largest, found.largest[order])
        holdings.append(_holding(take_columns(table.values, order), table.ids, found.incomplete))
    return lead.names, lead.named, holdings, largest


def _join(tables: Sequence[Table]) -> tuple[list[str], bool, list[Holding], Floats]:
    """A feature split: the same rows everywhere, so a row that one party drops, all drop."""
    features = align.joined_names(tables)
    orders = align.row_orders(tables)
    surveys = [survey(table) for table in tables]
    gaps = []
    for table, order, found in zip(tables, orders, surveys, strict=True):
        _report_dropped(table, found.incomplete, " at every party")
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
        holdings.append(_holding(values, ids, dropped))
        if len(dropped) > len(found.incomplete):  # Its largest values may have gone too.
            found = survey(Table(table.source, holdings[-1].values, table.names, False, []))
        largest.append(found.largest)
    return features, all(table.named for table in tables), holdings, np.concatenate(largest)


def _report_dropped(table: Table, incomplete: Indices, where: str) -> None:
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


def _holding(values: Matrix, ids: Sequence[str] | None, dropped: Indices) -> Holding:
    if ids is not None:
        gone = set(dropped.tolist())
        ids = tuple(label for row, label in enumerate(ids) if row not in gone)
    return Holding(drop_rows(values, dropped), ids)
