"""Lining genotypes up: the same variants, each counting the same allele, at every party."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from eigenveil.data.alignment.allele_columns import column_name
from eigenveil.data.alignment.variant_account import INDEL
from eigenveil.data.alignment.variant_matching import Common, Panel, Pick, panels, repeated
from eigenveil.data.alignment.variant_selection import extracts_later
from eigenveil.data.dataset import Alleles
from eigenveil.data.options import DataOptions
from eigenveil.data.table import Table, counted, quoted_list
from eigenveil.errors import InputError
from eigenveil.matrix.selection import Indices, dense_blocks, indexed, take_columns
from eigenveil.matrix.types import Chunked, Floats, Indexed, Matrix
from eigenveil.text import listed

Picks = dict[str, Pick]
"""Each variant that is kept, in the common order. One at -1 is absent, and counts as missing."""


def line_up(
    tables: Sequence[Table], options: DataOptions
) -> tuple[dict[str, Alleles], list[Picks | None]]:
    """Each variant's alleles, and the picks of each table of genotypes.

    Those tables get the names that they will have once `picked`. No call is read.
    """
    _refuse_other_extracts(tables)
    found = panels(tables, options)
    if options.split == "features":
        _refuse_overlap(found)
    elif len(found) < len(tables) and (beds := [p for p in found if p.variants.positions]):
        beds[0].table.source.warn(
            "not every party's data is a .bed file. The others' columns are taken to count the "
            "first allele of this .bim, which cannot be checked."
        )
    alleles: dict[str, Alleles] = {}
    picks: list[Picks] = []
    for group in (
        [[each] for each in found] if options.split == "features" else [found] * bool(found)
    ):
        lead, common = group[0], Common(group, options)
        all_tables = not any(panel.variants.positions for panel in group)
        common.account.check(
            shared=options.variants == "shared" or (all_tables and options.columns == "shared"),
            settled=[INDEL] * (options.strand == "correct"),
        )
        doubts = (f"{common.account.label}: {doubt}" for doubt in common.doubts())
        lead.table.source.warnings += [*common.account.told(), *doubts]
        if all_tables:  # The features keep the names that the first one's columns have.
            columns = (variant.picks[0][0] for variant in common.kept)
            names = [column_name(lead.ids[c], lead.variants.alleles[c]) for c in columns]
        else:
            names = [variant.name for variant in common.kept]
            alleles |= {variant.name: variant.alleles for variant in common.kept}
        for n, panel in enumerate(group):
            panel.table.names = list(names)
            picks.append(dict(zip(names, (each.picks[n] for each in common.kept), strict=True)))
    return alleles, [picks.pop(0) if table.genotypes else None for table in tables]


def may_leave_out(options: DataOptions) -> bool:
    """Whether lining up can keep fewer variants than a file offers."""
    return options.variants == "shared" or options.strand == "correct" or extracts_later(options)


def lined_up_alone(table: Table) -> Table:
    """What is left of a table in a feature split. It warns of nothing."""
    alone = replace(table, source=replace(table.source, warnings=[]))
    _, (picks,) = line_up([alone], table.source.options)
    assert picks
    return picked(table, picks)


def picked(table: Table, picks: Picks) -> Table:
    """The table with these variants alone, each counting the agreed allele."""
    calls, shape = table.values, (table.values.shape[0], len(picks))
    places = np.array([place for place, _ in picks.values()])
    turned = np.array([turn for _, turn in picks.values()])
    present = np.maximum(places, 0)

    def agreed(piece: Floats, columns: Indices | slice = slice(None)) -> Floats:
        turn = turned[columns]
        piece[:, turn] = 2 - piece[:, turn]
        piece[:, places[columns] < 0] = np.nan
        return piece

    def pieces() -> Iterator[Floats]:
        return (agreed(block.take(present, axis=1)) for block in dense_blocks(calls))

    values: Matrix
    if isinstance(calls, Indexed):
        values = indexed(shape, lambda rows, c: agreed(calls.read(rows, present[c]), c))
    elif not turned.any() and places.min() >= 0:
        values = take_columns(calls, places.tolist())
    else:
        values = Chunked(shape, pieces) if isinstance(calls, Chunked) else np.vstack([*pieces()])
    return replace(table, values=values, names=list(picks))


def _refuse_other_extracts(tables: Sequence[Table]) -> None:
    first, *others = (table.source for table in tables)
    for source in others:
        if (source.extract and source.extract.digest) != (first.extract and first.extract.digest):
            raise source.error(
                f"its list for extract under [data] is not that of {first.label}. Every site "
                "needs a copy of the same list."
            )


def _refuse_overlap(found: Sequence[Panel]) -> None:
    for lists in ([panel.names for panel in found], [panel.keys for panel in found]):
        if shared := repeated(name for own in lists for name in dict.fromkeys(own)):
            raise InputError(
                f"{listed((panel.table.source.label for panel in found), most=3)}: more than one "
                f"party has {counted(len(shared), 'variant')} ({quoted_list(shared)}), but in a "
                "feature split each has one holder. Leave them out with drop at all parties but "
                'one. If the parties hold different people, set split = "samples" under [data].'
            )
