"""The way in: read each party's data, check it, and line it up with the others'."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import accumulate, pairwise
from os import PathLike
from pathlib import Path
from typing import Literal

from eigenveil import limits
from eigenveil.data.alignment import allele_columns, matching, new_genotypes
from eigenveil.data.alignment.assembly import assemble, holding
from eigenveil.data.alignment.private import capped, make_private
from eigenveil.data.alignment.value_checks import report_dropped, survey
from eigenveil.data.alignment.variant_selection import read_extract, selected
from eigenveil.data.dataset import Alleles, Dataset, Holding
from eigenveil.data.detection.column_roles import name_key, spelling
from eigenveil.data.formats.choose import read_file
from eigenveil.data.formats.in_memory import read_memory
from eigenveil.data.options import DataOptions, ReadOptions
from eigenveil.data.table import Source, Table, counted, quoted, quoted_list
from eigenveil.errors import InputError
from eigenveil.matrix.selection import in_memory, slice_rows, take_columns
from eigenveil.matrix.types import Indexed, Matrix
from eigenveil.text import printable

HELD_BYTES = 2**29
"""Genotypes that take no more than this, at all parties together, are read once and kept."""


def load_parties(
    sources: Mapping[str, tuple[object, ReadOptions]],
    options: DataOptions,
    *,
    private: bool = False,
) -> Dataset:
    """Each party's data, given as a path or in memory, under the party's name.

    `private` says that the values will be clipped, and that no cell may show to another party.
    """
    _check_party_count(len(sources))

    read = partial(read_party, private=private)
    tables = {name: read(name, *source, options) for name, source in sources.items()}
    for name, spared in _wrongly_claimed(tables, options).items():
        tables[name] = read(name, *sources[name], options, spared)
    return held_if_small(assemble(tables))


def read_party(
    name: str,
    data: object,
    read: ReadOptions,
    options: DataOptions,
    spared: Sequence[str] = (),
    *,
    private: bool = False,
) -> Table:
    party = f"party {quoted(name)}"
    label = printable(str(data)) if isinstance(data, PathLike) else party
    source = Source(label, f"for {party}", read, options, spared=spared, private=private)
    return _offered(source, data)


def held_if_small(dataset: Dataset) -> Dataset:
    lazy = {n: h.values for n, h in dataset.holdings.items() if isinstance(h.values, Indexed)}
    if sum(8 * values.shape[0] * values.shape[1] for values in lazy.values()) > HELD_BYTES:
        return dataset
    held = {n: replace(dataset.holdings[n], values=in_memory(v)) for n, v in lazy.items()}
    return replace(dataset, holdings=dataset.holdings | held)


def _wrongly_claimed(tables: Mapping[str, Table], options: DataOptions) -> dict[str, list[str]]:
    """Features that a party lost to a key under [data] whose name differs from theirs in case.

    With drop = ["Dl"], a party that has only "dl" keeps it if it is a feature at another party.
    """
    keys = {
        name_key(name) for name in (*options.drop, options.id_column, options.label_column) if name
    }
    if not keys or options.split != "samples":
        return {}
    kept = {spelling(n) for table in tables.values() for n in table.names if name_key(n) in keys}
    lost = {
        party: kept.intersection(map(spelling, table.present)) - set(map(spelling, table.names))
        for party, table in tables.items()
    }
    return {party: sorted(names) for party, names in lost.items() if names}


def load_pool(
    path: Path, read: ReadOptions, parties: int, options: DataOptions, *, private: bool = False
) -> Dataset:
    """One file, dealt out to p1..pN in consecutive blocks of rows or of columns."""
    _check_party_count(parties)
    source = Source(printable(str(path)), "under [pool]", read, options, private=private)
    whole = assemble({"pool": _offered(source, path)})
    pool = whole.holdings["pool"]
    values, ids, labels = pool.values, pool.ids, pool.labels
    by_rows = options.split == "samples"
    count = values.shape[0 if by_rows else 1]
    if count < parties:
        raise source.error(
            f"its {counted(count, 'row' if by_rows else 'column')} cannot be dealt to {parties} "
            "parties. Lower parties under [pool]."
        )
    sizes = (count // parties + (index < count % parties) for index in range(parties))
    holdings = {
        f"p{number}": Holding(
            slice_rows(values, start, stop), ids and ids[start:stop], labels and labels[start:stop]
        )
        if by_rows
        else Holding(take_columns(values, range(start, stop)), ids, labels if number == 1 else None)
        for number, (start, stop) in enumerate(pairwise([0, *accumulate(sizes)]), 1)
    }
    holdings = {name: replace(part, people=pool.people) for name, part in holdings.items()}
    offered = {name: own for name in holdings for own in whole.offered_ids.values()}
    return held_if_small(replace(whole, holdings=holdings, offered_ids=offered))


def load_rows(
    data: object,
    features: tuple[str, ...],
    named: bool,
    missing: Literal["error", "mean"] = "error",
) -> Matrix:
    """New samples over `features`. Where both sides have names, other columns are ignored."""
    return load_new_rows(data, features, named, ReadOptions(), DataOptions(missing=missing)).values


def load_new_rows(
    data: object,
    features: tuple[str, ...],
    named: bool,
    read: ReadOptions,
    options: DataOptions,
    warn: Callable[[str], object] | None = None,
    alleles: Mapping[str, Alleles] | None = None,
    *,
    private: bool = False,
) -> Holding:
    """New samples over `features`, with their ids and labels if they have those columns.

    The options may be the run's own, so a column that they name need not be there. If the run
    was `private`, every number is taken that the run would have taken.
    """
    only = features if named else None
    label = printable(str(data)) if isinstance(data, PathLike) else "X"
    table = _read(Source(label, "", read, options, only, spared=only or ()), data)
    fitted, renamed = new_genotypes.fitted_variants(features, alleles), []
    are_calls = (
        bool(alleles) or options.standardize == "binomial" or allele_columns.has_pedigree(table)
    )
    if are_calls and not table.genotypes:
        renamed = new_genotypes.columns_with_alleles(table, fitted)
    if renamed:
        table = _read(Source(label, "", read, options, renamed, spared=renamed), data)
    if private and not table.genotypes:
        # These rows go to nobody, so only the range of the values differs.
        table.values, table.source.private = capped(table.values), True
    if renamed:
        table = allele_columns.as_genotypes(table)
        allele_columns.check_range(table)
    if table.genotypes:
        table = new_genotypes.fit_to(selected(table), fitted)
    elif alleles:
        table.source.warn(
            "its columns are taken to count the alleles that the run counted, which cannot be "
            "checked. plink2 --export A often counts the other one, so keep its names, as in rs1_A."
        )
    order = matching.column_order(table, features, named, "the fitted data")
    incomplete = survey(table).incomplete
    report_dropped(table, incomplete, "")
    if warn is not None:
        if are_calls:
            new_genotypes.warn_of_few_calls(table)
        for sentence in dict.fromkeys(table.source.warnings):
            warn(sentence)
    return holding(take_columns(table.values, order), table.ids, table.classes, incomplete)


def _check_party_count(count: int) -> None:
    if not 1 <= count <= limits.PARTIES:
        raise InputError(f"There are {count:,} parties; from 1 to {limits.PARTIES:,} can be read.")


def _offered(source: Source, data: object) -> Table:
    """A party's table, with the variants that it offers to the others."""
    source.extract = read_extract(source.options)
    table = _read(source, data)
    in_names = not table.genotypes and allele_columns.names_alleles(table)
    table = selected(allele_columns.as_genotypes(table) if in_names else table)
    if source.private:
        make_private(table)
    if in_names:
        allele_columns.check_range(table)
    return table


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
    if not table.genotypes:  # their ids may repeat, which lining them up settles
        matching.check_names(table)
    return table
