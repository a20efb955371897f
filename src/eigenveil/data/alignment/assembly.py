"""The last step of lining up: from the verdict to the holdings of the tables that are at hand."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from eigenveil import limits
from eigenveil.data.alignment import row_matching, shared_rows, variants
from eigenveil.data.alignment.checked_table import CheckedTable, surveyed
from eigenveil.data.alignment.value_checks import check_magnitudes, survey
from eigenveil.data.alignment.verdict import Verdict, judge, label_of, past_the_limits
from eigenveil.data.dataset import Dataset, Holding
from eigenveil.data.table import Table
from eigenveil.matrix.selection import Indices, drop_rows, reorder_rows, take_columns
from eigenveil.matrix.types import Floats, Matrix


def assemble(tables: Mapping[str, Table]) -> Dataset:
    """All three steps for every party, as the simulator takes them.

    Rows with ids take the first party's order, or that of a party whose rows cannot be reordered.
    """
    checked = {party: CheckedTable(table) for party, table in tables.items()}
    if not any(map(shared_rows.is_unmatched, tables.values())):
        return _assembled(checked)
    ids = {party: own.positions or {} for party, own in checked.items()}
    shared, overlap = shared_rows.in_the_clear(ids)
    overlap.require_some()
    cut = {party: shared_rows.cut(table, ids[party], shared) for party, table in tables.items()}
    made = _assembled({party: CheckedTable(table) for party, table in cut.items()})
    offered = {party: tuple(own) for party, own in ids.items()}
    return replace(made, warnings=(*overlap.warnings(), *made.warnings), offered_ids=offered)


def _assembled(checked: Mapping[str, CheckedTable]) -> Dataset:
    verdict = judge({party: own.description for party, own in checked.items()}, checked)
    fixed = (own for own in checked.values() if row_matching.has_fixed_order(own.table))
    lead = next(fixed, next(iter(checked.values())))
    advice = (
        f"its rows are in another order than those of {lead.table.source.label}, and data that "
        "is read in chunks cannot be reordered. Sort both by their id column."
    )
    orders = {
        party: row_matching.order_of(own.table, own.positions, lead.positions or (), advice)
        for party, own in checked.items()
    }
    return dataset(verdict, checked, orders)


def dataset(
    verdict: Verdict, at_hand: Mapping[str, CheckedTable], orders: Mapping[str, Indices | None]
) -> Dataset:
    """These parties' holdings. `orders` has each one's rows in the common order, or None."""
    tables = [own.table for own in at_hand.values()]
    options, label = tables[0].source.options, label_of(tables)
    made = {party: _holding(party, own, verdict, orders[party]) for party, own in at_hand.items()}
    holdings = {party: held for party, (held, _) in made.items()}
    magnitudes = [largest for _, largest in made.values()]
    names = [verdict.columns[party].features for party in at_hand]
    if options.split == "samples":
        features, largest = tuple(names[0]), np.maximum.reduce(magnitudes)
        if sum(held.values.shape[0] for held in holdings.values()) > limits.ROWS:
            raise past_the_limits(label)
    else:
        features, largest = tuple(n for own in names for n in own), np.concatenate(magnitudes)
        if options.rows == "same":  # One spelling, where one has 7 and another 7.0.
            ids = next(iter(holdings.values())).ids
            holdings = {party: replace(held, ids=ids) for party, held in holdings.items()}
    if not tables[0].source.private:
        check_magnitudes(features, largest, options.standardize is True, label)
    warnings = dict.fromkeys(text for source in verdict.sources for text in source.warnings)
    return Dataset(features, holdings, (*warnings,), verdict.named, verdict.alleles or None)


def _holding(
    party: str, own: CheckedTable, verdict: Verdict, order: Indices | None
) -> tuple[Holding, Floats]:
    """One party's holding, and the largest magnitude in each of its columns."""
    table, columns, found = own.table, verdict.columns[party], own.survey
    by_features = table.source.options.split == "features"
    if columns.picks:
        table = variants.picked(table, columns.picks)
    kept = list(columns.order)
    if found is None:
        if table.source.private and table.source.options.columns == "shared":
            survey(table)  # A site must refuse before it knows what is kept, so the simulator does.
        names = [table.names[column] for column in kept]
        table = replace(table, values=take_columns(table.values, kept), names=names)
        found, kept = surveyed(table), list(range(len(kept)))
    values, ids, classes = take_columns(table.values, kept), table.ids, table.classes
    dropped = verdict.dropped if by_features else found.incomplete
    if own.sorted_rows is not None:
        dropped = np.sort(own.sorted_rows[dropped])
    if order is not None:
        values, dropped = reorder_rows(values, order), np.flatnonzero(np.isin(order, dropped))
        ids, classes = (cells and [cells[row] for row in order] for cells in (ids, classes))
    held = holding(values, ids, classes, dropped)
    if table.genotypes:  # Counts of an allele are never tiny.
        return replace(held, people=table.genotypes.people), np.full(values.shape[1], 2.0)
    if len(dropped) > len(found.incomplete):  # Its largest values may have gone too.
        found = survey(replace(table, values=held.values))
    return held, found.largest[kept]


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
