"""Arranging new people's genotypes as a finished run had its own."""

from collections.abc import Mapping, Sequence

import numpy as np

from eigenveil.data.alignment import allele_columns, alleles
from eigenveil.data.alignment.variant_account import reasons
from eigenveil.data.alignment.variants import Picks, picked
from eigenveil.data.dataset import Alleles
from eigenveil.data.table import UNKNOWN, Table, counted
from eigenveil.matrix.selection import dense_blocks

Fitted = dict[str, tuple[str, Alleles]]
"""Each feature's variant and alleles."""


def fitted_variants(features: Sequence[str], known: Mapping[str, Alleles] | None) -> Fitted:
    """From the run's record, or else from names such as `rs1_A`. Empty if neither tells."""
    if known:
        return {name: (name, known.get(name, (UNKNOWN, UNKNOWN))) for name in features}
    found = {name: variant for name in features if (variant := allele_columns.parsed(name))}
    return found if len(found) == len(features) else {}


def columns_with_alleles(table: Table, fitted: Fitted) -> list[str]:
    """The columns such as `rs1_A` to read from a table that does not have the run's own names."""
    if set(table.names).issuperset(fitted):
        return []
    ids = {variant for variant, _ in fitted.values()}
    return [n for n in table.present if (found := allele_columns.parsed(n)) and found[0] in ids]


def fit_to(table: Table, fitted: Fitted) -> Table:
    assert table.genotypes
    source, pairs, options = table.source, table.genotypes.alleles, table.source.options
    if not fitted:
        raise source.error(
            "it is not known which allele the fitted data counted, so this .bed cannot be matched "
            "to it. Use eigenveil transform on a run of .bed files, or give the counts as a table."
        )
    places: dict[str, list[int]] = {}
    for c, (name, pair) in enumerate(zip(table.names, pairs, strict=True)):
        longer = (alleles.with_alleles(name, each) for each in (pair, alleles.complement(pair)))
        for key in {name, *longer}:
            places.setdefault(key, []).append(c)
    picks: Picks = {}
    absent: list[str] = []
    unmatched: list[str] = []
    matched: dict[str, Alleles] = {}
    flipped = 0
    for name, (variant, pair) in fitted.items():
        found = [
            (c, m)
            for c in places.get(variant, ())
            if (m := alleles.match(pair, pairs[c]))
            and (pair == pairs[c] or not table.genotypes.is_nameless(c))
            and not alleles.is_doubtful_indel(m, has_id=table.names[c] != table.genotypes.place(c))
        ]
        usable = [each for each in found if not each[1].other_strand]
        usable = usable or found * (options.strand == "correct")
        if len(usable) == 1:
            picks[name] = usable[0][0], usable[0][1].turned
            matched[name] = usable[0][1].alleles
        else:
            picks[name] = -1, False
            (unmatched if variant in places else absent).append(name)
            flipped += bool(found and not usable)
    # Once some variants may be on the other strand, nothing shows which way round these are.
    in_doubt = flipped or options.strand == "correct"
    ambiguous = [name for name, pair in matched.items() if in_doubt and alleles.is_palindrome(pair)]
    for name in ambiguous:
        picks[name] = -1, False
        del matched[name]
    faults = reasons(
        {
            "that this file lacks": absent,
            "whose alleles have no single match here": unmatched,
            "whose alleles are A/T or C/G, and so could be on either strand": ambiguous,
        }
    )
    if flipped:
        faults += f" ({flipped:,} would match with --set data.strand=correct)"
    if absent and options.match_variants == "position":
        faults += " (new files are matched by the first party's ids, and not by position)"
    if not matched:
        raise source.error(f"none of its variants can be used. The run has {faults}.")
    if faults and (options.variants, options.missing) != ("shared", "mean"):
        raise source.error(
            f"the run has {faults}. To take those as missing calls, add "
            "--set data.variants=shared --set data.missing=mean."
        )
    if faults:
        source.warn(f"the run has {faults}. They count as missing, which pulls scores towards 0.")
    for doubt in alleles.doubts(matched.values(), options.strand):
        source.warn(doubt)
    return picked(table, picks)


def warn_of_few_calls(table: Table) -> None:
    if table.source.options.missing != "mean":
        return
    gaps = np.concatenate([np.isnan(block).mean(axis=1) for block in dense_blocks(table.values)])
    if len(rows := np.flatnonzero(gaps >= 0.5)):
        table.source.warn(
            f"half or more of the calls are missing in {counted(len(rows), 'row')}, the first "
            f"being {table.place(int(rows[0]))}. That pulls their scores towards 0."
        )
