"""Lining one party's table up with tables that it cannot see, from their descriptions.

A description holds column names and alleles and, in a feature split, a digest of the row ids. It
holds no value and no id. Every party judges them all alike, so a mismatch stops them all.
"""

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import replace

import msgspec
import numpy as np

from eigenveil.data.alignment import assembly, matching, variants
from eigenveil.data.alignment.description import Description
from eigenveil.data.alignment.joined_names import joined_names
from eigenveil.data.alignment.lookalikes import warn_of_lookalikes
from eigenveil.data.alignment.value_checks import check_magnitudes, survey
from eigenveil.data.dataset import Dataset, Holding
from eigenveil.data.options import ReadOptions
from eigenveil.data.table import Genotypes, Source, Table, counted, quoted
from eigenveil.errors import InputError, MalformedError
from eigenveil.matrix.selection import indexed, reorder_rows, take_columns


class OwnTable:
    """A party's table, with every check made that needs no other party."""

    def __init__(self, party: str, table: Table) -> None:
        options = table.source.options
        self.doubts = assembly.check_own_keys(table)
        """What its owner should hear before agreeing to take part."""
        by_features, digest = options.split == "features", None
        self._party, self._table, self._survey = party, table, survey(table)
        assembly.report_dropped(table, self._survey.incomplete, " at every party" * by_features)
        largest = np.maximum(self._survey.largest, 0)  # another party may fill an empty column
        if not table.source.private:
            check_magnitudes(table.names, largest, options.standardize is True, table.source.label)
        if not table.genotypes:
            warn_of_lookalikes(table)
        if table.source.private:  # Afterwards it is too late to act on them.
            self.doubts += dict.fromkeys(table.source.warnings)
            table.source.warnings.clear()
        self._incomplete = self._survey.incomplete
        if by_features and table.ids is not None:
            keys, order = matching.sorted_ids(table)
            digest = hashlib.sha256(msgspec.msgpack.encode(keys)).digest()
            if order is not None:
                table.values = reorder_rows(table.values, order)
                table.ids = [table.ids[row] for row in order]
                table.classes = table.classes and [table.classes[row] for row in order]
                self._incomplete = np.sort(np.argsort(order)[self._incomplete])
        self.description = Description(
            tuple(table.names),
            table.named,
            tuple(table.genotypes.alleles) if table.genotypes else None,
            table.values.shape[0] * by_features,
            digest,
            tuple(self._incomplete.tolist()) * by_features,
        )

    def lined_up(self, encoded: Mapping[str, bytes]) -> Dataset:
        """A data set with this party's holding alone. `encoded` has every party's description."""
        own, options = self._table, self._table.source.options
        descriptions = {name: _decoded(name, data) for name, data in encoded.items()}
        tables = {
            name: own if name == self._party else _stand_in(name, description, own.source)
            for name, description in descriptions.items()
        }
        ordered, index = list(tables.values()), list(tables).index(self._party)
        alleles = variants.line_up(ordered, options)
        if options.split == "samples":
            lead, orders = assembly.column_orders(ordered)
            features, named = lead.names, lead.named
            values, dropped = take_columns(own.values, orders[index]), self._incomplete
        else:
            start = sum(len(table.names) for table in ordered[:index])
            features = joined_names(tables, [None] * len(tables))[start : start + len(own.names)]
            named, values, dropped = own.named, own.values, _dropped(descriptions)
        holding: Holding = assembly.holding(values, own.ids, own.classes, dropped)
        if own.genotypes:
            holding = replace(holding, people=own.genotypes.people)
        warnings = dict.fromkeys(text for table in ordered for text in table.source.warnings)
        return Dataset(
            tuple(features), {self._party: holding}, (*warnings,), named, alleles or None
        )


def _decoded(party: str, data: bytes) -> Description:
    try:
        return msgspec.msgpack.decode(data, type=Description)
    except (msgspec.DecodeError, ValueError, RecursionError):  # their text could quote a name
        raise MalformedError(f"{party}'s description of its table is not valid") from None


def _stand_in(party: str, description: Description, own: Source) -> Table:
    """A table with the party's columns, and no rows."""
    label = f"party {quoted(party)}"
    names = list(description.names)
    values = indexed((0, len(names)), lambda rows, columns: np.zeros((len(rows), len(columns))))
    source = Source(label, f"for {label}", ReadOptions(), own.options)
    genotypes = None if description.alleles is None else Genotypes(list(description.alleles), {})
    return Table(source, values, names, description.named, names, genotypes=genotypes)


def _dropped(descriptions: Mapping[str, Description]) -> np.ndarray:
    """The rows that some party lacks a value for, once all are known to hold the same rows."""
    (lead, first), *rest = descriptions.items()
    for party, other in rest:
        if (other.ids is None) != (first.ids is None):
            raise InputError(
                f"only one of {lead} and {party} has an id column to match the rows by. "
                "Set id_column under [data]"
            )
        if (other.rows, other.ids) != (first.rows, first.ids):
            counts = f"{counted(first.rows, 'row')} and {other.rows:,}"
            raise InputError(
                f"{lead} and {party} do not hold the same rows ({counts}), as a feature split "
                "needs. No id is exchanged, so agree on the list of ids beforehand"
            )
    gaps: Sequence[int] = [row for each in descriptions.values() for row in each.incomplete]
    dropped = np.unique(np.array(gaps, np.intp))
    if len(dropped) == first.rows:
        raise InputError('Every row lacks a value at some party, so missing = "drop" leaves none.')
    return dropped
