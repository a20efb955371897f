"""Lining up at a real site, which has its own table and only descriptions of the others'."""

from collections.abc import Callable, Collection, Iterator, Mapping

from eigenveil.data.alignment import row_matching, shared_rows
from eigenveil.data.alignment.assembly import dataset
from eigenveil.data.alignment.checked_table import CheckedTable
from eigenveil.data.alignment.description import decoded
from eigenveil.data.alignment.value_checks import check_magnitudes, survey
from eigenveil.data.alignment.variant_account import reasons
from eigenveil.data.alignment.verdict import judge
from eigenveil.data.dataset import Dataset
from eigenveil.data.detection.column_roles import nearest
from eigenveil.data.table import Table, quoted, quoted_list
from eigenveil.errors import InputError


class OwnTable:
    """A party's table, with every check made that can be made before its site connects."""

    def __init__(self, party: str, table: Table) -> None:
        own, source = CheckedTable(table), table.source
        self._party, self.checked, self.description = party, own, own.description
        self._order = row_matching.order_of(
            table,
            own.positions,
            sorted(own.positions or ()),
            "data that is read in chunks cannot be reordered. Sort it by its id column, as text.",
        )
        if source.private and own.survey is None:
            survey(table)  # A later refusal would tell the others of a cell.
        elif own.survey and not source.private:
            # Larger values at another party would make these harmless, but no site is told of any.
            standardize = source.options.standardize is True
            check_magnitudes(table.names, own.survey.largest, standardize, source.label)
        self.doubts = [*self._doubts(), *dict.fromkeys(source.warnings)]
        """What its owner should hear before agreeing to take part."""
        self.on_cut: Callable[[int], None] = lambda rows: None
        """Hears how many complete rows are left once the ids are matched. It may refuse."""
        if source.private:  # They tell of cells, so they stay out of a folder that may be shared.
            source.warnings.clear()

    def cut(self, shared: Collection[str], overlap: shared_rows.Overlap) -> "OwnTable":
        """Under `rows = "shared"`, the table that is described once the ids have been matched."""
        table = self.checked.table
        table.source.warnings[:0] = overlap.warnings()
        own = OwnTable(self._party, shared_rows.cut(table, self.checked.positions or {}, shared))
        self.on_cut(len(shared) - len(own.description.incomplete_rows))
        return own

    def lined_up(self, encoded: Mapping[str, bytes]) -> Dataset:
        """A data set with this party's holding alone. `encoded` has every party's description."""
        at_hand = {self._party: self.checked}
        verdict = judge({party: decoded(party, data) for party, data in encoded.items()}, at_hand)
        return dataset(verdict, at_hand, {self._party: self._order})

    def _doubts(self) -> Iterator[str]:
        table, description = self.checked.table, self.description
        for key, name in description.lacks:
            yield (
                f"{key} under [data] names {quoted(name)}, which this table lacks. If that is a "
                "slip, the column that was meant may be used as a feature. "
                + nearest(name, table.present)
            )
        if shared_rows.is_unmatched(table):
            try:
                survey(table)
            except InputError as error:
                yield f"Unless the others lack the rows at fault, the run will stop: {error}"
        if table.genotypes and table.genotypes.left_out:
            yield f"{table.source.label}: left out {reasons(table.genotypes.left_out)}."
        if empty := [table.names[column] for column in description.empty]:
            yield f"The others will learn that this table has no value in {quoted_list(empty)}."
        if unused := list(description.row_labels):
            yield (
                f"The others will learn the names of the unused columns {quoted_list(unused)}, and "
                "whether each holds text. Put a column in drop to keep its name here."
            )
        if labels := [name for name, each in description.row_labels.items() if each.in_order]:
            yield (
                f"Rows will be matched by their position. To check that, the others get a hash of "
                f"{quoted_list(labels)}, against which they can test a guess at the whole column."
            )
        elif table.source.options.split == "features" and self.checked.positions is None:
            yield (
                "Rows will be matched by their position, and no site can check that the parties "
                "have them in the same order. To match them by id, set id_column under [data]."
            )
