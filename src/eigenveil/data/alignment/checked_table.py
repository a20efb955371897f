"""The first step of lining up: the checks that need no other party, and the description."""

from functools import cached_property

import msgspec
import numpy as np

from eigenveil.data.alignment import row_matching, shared_columns, shared_rows, variants
from eigenveil.data.alignment.description import Description, Key
from eigenveil.data.alignment.lookalikes import warn_of_lookalikes
from eigenveil.data.alignment.value_checks import Survey, no_values, report_dropped, survey
from eigenveil.data.detection.column_roles import name_key, nearest
from eigenveil.data.table import Table, quoted
from eigenveil.matrix.selection import Indices


class CheckedTable:
    """One party's table, once it has passed its own checks. Its cells stay as they were read."""

    def __init__(self, table: Table) -> None:
        source, options = table.source, table.source.options
        by_features = options.split == "features"
        _check_own_keys(table)
        shared_columns.check_possible(table)
        self.table = table
        self.positions: dict[str, int] | None = None
        """In a feature split with ids, the row of each id."""
        unmatched = shared_rows.is_unmatched(table)
        if by_features and (table.ids is not None or source.id_column or unmatched):
            self.positions = row_matching.id_positions(table)
        self.survey: Survey | None = None
        """None while it is open which columns or rows stay, as gaps in the rest are harmless."""
        if unmatched:
            shared_rows.warn_of_twins(table, self.positions or ())
        elif options.columns == "same" and not (
            table.genotypes and variants.may_leave_out(options)
        ):
            self.survey = surveyed(table)
        elif by_features:  # Here that depends on no other party.
            self.survey = surveyed(variants.lined_up_alone(table))
        if not (table.genotypes or table.matched):
            warn_of_lookalikes(table)
        self.description = self._described()

    @cached_property
    def sorted_rows(self) -> Indices | None:
        """The rows in the order of their ids, which parties reach without showing any."""
        if self.positions is None:
            return None
        return np.array([self.positions[key] for key in sorted(self.positions)], np.intp)

    def _described(self) -> Description:
        table, source = self.table, self.table.source
        header = Description(
            tuple(table.names),
            table.named,
            tuple(table.genotypes.alleles) if table.genotypes else None,
            numbered=source.numbered,
            lacks=_lacks(table),
            chromosomes=tuple(table.genotypes.chromosomes) if table.genotypes else (),
            positions=tuple(table.genotypes.positions) if table.genotypes else (),
            extract=source.extract.digest if source.extract else b"",
        )
        if shared_rows.is_unmatched(table):
            return header
        if self.survey is None:
            return msgspec.structs.replace(header, empty=shared_columns.empty_columns(table))
        empty = [] if source.private else np.flatnonzero(self.survey.largest < 0).tolist()
        if source.options.split == "samples":
            return msgspec.structs.replace(header, empty=tuple(empty))
        if empty:
            raise no_values(source.label, table.names[empty[0]])
        digest, rows = None, np.arange(table.values.shape[0])
        if self.positions is not None and self.sorted_rows is not None:
            digest, rows = row_matching.digest(sorted(self.positions)), self.sorted_rows
        incomplete = np.packbits(np.isin(rows, self.survey.incomplete)).tobytes()
        return msgspec.structs.replace(
            header,
            rows=len(rows),
            ids=digest,
            families=row_matching.families(table),
            incomplete=incomplete * (source.options.missing == "drop"),
            row_labels={} if digest else row_matching.row_labels(table),
        )


def surveyed(table: Table) -> Survey:
    """Check the values, and warn of the rows that are dropped."""
    found, by_features = survey(table), table.source.options.split == "features"
    report_dropped(table, found.incomplete, " at every party" * by_features)
    return found


def _check_own_keys(table: Table) -> None:
    """Refuse a key of this party's own that names no column, since it is probably a slip."""
    source, read = table.source, table.source.read
    known = set(map(name_key, table.present)) if read.drop else set()
    for name in read.drop:
        if name_key(name) not in known:
            raise source.error(
                f"drop {source.owner} names {quoted(name)}, but there is no such column. "
                + nearest(name, table.present)
            )
    for key, column, cells in (
        ("id_column", read.id_column, table.ids),
        ("label_column", read.label_column, table.classes),
    ):
        if column and cells is None:
            raise source.error(
                f"it has no column {quoted(column)} for {key}. {nearest(column, table.present)}"
            )


def _lacks(table: Table) -> tuple[Key, ...]:
    """What `[data]` names and this table does not have. Another party may have it."""
    options = table.source.options
    known = set(map(name_key, table.present)) if options.drop else set()
    lacks: list[Key] = [("drop", name) for name in options.drop if name_key(name) not in known]
    if options.id_column and table.ids is None:
        lacks.append(("id_column", options.id_column))
    if options.label_column and table.classes is None:
        lacks.append(("label_column", options.label_column))
    return tuple(lacks)
