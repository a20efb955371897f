"""Lining genotypes up: variants by id, each counting the same allele at every party."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from eigenveil.data.dataset import Alleles
from eigenveil.data.options import DataOptions
from eigenveil.data.table import UNKNOWN, Table, counted, quoted_list
from eigenveil.errors import InputError
from eigenveil.matrix.selection import Indices, indexed
from eigenveil.matrix.types import Floats, Indexed
from eigenveil.text import listed

_COMPLEMENTS = {"A": "T", "T": "A", "C": "G", "G": "C"}
_SETTLE = 'set variants = "shared" under [data]'

Pick = tuple[int, bool]
"""Where a variant is in a party's file, and whether the file counts the other allele."""
_ABSENT: Pick = (-1, False)
Picks = dict[str, Pick]
"""Each variant that is kept, in the common order."""


def line_up(
    tables: Sequence[Table], options: DataOptions
) -> tuple[dict[str, Alleles], list[Picks | None]]:
    """Each variant's alleles, and the picks of each table that came from a .bed.

    Those tables get the names that they will have once `picked`. No call is read.
    """
    beds = [table for table in tables if table.genotypes]
    repeated = {name for table in beds for name in _repeated(table.names)}
    for table in beds:
        table.names = [
            _with_alleles(name, pair) if name in repeated else name
            for name, pair in zip(table.names, _alleles(table), strict=True)
        ]
    if options.split == "features":
        _refuse_overlap(beds)
    elif beds and len(beds) < len(tables):
        beds[0].source.warn(
            "not every party's data is a .bed file. The others' columns are taken to count the "
            "first allele of this .bim, which cannot be checked."
        )
    groups = [[bed] for bed in beds] if options.split == "features" else [beds] * bool(beds)
    found = [_common(group, options) for group in groups]
    picks = (own for _, each in found for own in each)
    alleles = {name: pair for kept, _ in found for name, pair in kept.items()}
    return alleles, [next(picks) if table.genotypes else None for table in tables]


def without_repeats(bed: Table) -> Table:
    """What `variants = "shared"` leaves of a table in a feature split. It warns of nothing."""
    alone = replace(bed, source=replace(bed.source, warnings=[]))
    _, (picks,) = line_up([alone], bed.source.options)
    assert picks
    return picked(bed, picks)


def _common(beds: Sequence[Table], options: DataOptions) -> tuple[dict[str, Alleles], list[Picks]]:
    """Keep the variants that all have, once each, with alleles that match, in the first's order."""
    places = [{name: c for c, name in enumerate(bed.names)} for bed in beds]
    pairs = [_alleles(bed) for bed in beds]
    twice = {name for bed in beds for name in _repeated(bed.names)}
    names = dict.fromkeys(name for bed in beds for name in bed.names)
    partial, unmatched, other_strand = [], [], 0
    kept: dict[str, Alleles] = {}
    picks: list[list[Pick]] = []
    for name in (name for name in names if name not in twice):
        if not all(name in place for place in places):
            partial.append(name)
            continue
        agreed, found = pairs[0][places[0][name]], [(places[0][name], False)]
        for place, own in zip(places[1:], pairs[1:], strict=True):
            if (match := _match(agreed, own[place[name]])) is None:
                unmatched.append(name)
                other_strand += _match(agreed, _complement(own[place[name]])) is not None
                break
            agreed = match[0]
            found.append((place[name], match[1]))
        else:
            kept[name] = agreed
            picks.append(found)

    lacks = [
        f"{bed.source.label} lacks {count:,}"
        for bed, place in zip(beds, places, strict=True)
        if (count := sum(name not in place for name in partial))
    ]
    faults = _faults(
        (partial, f"that only some parties have ({listed(lacks)})"),
        (unmatched, f"whose alleles cannot be matched{_strand_note(other_strand)}"),
        (sorted(twice), "repeated within one file, with the same id and alleles"),
    )
    label = listed(dict.fromkeys(bed.source.label for bed in beds), most=3)
    if not kept:
        raise InputError(
            f"{label}: no variant can be used. The data has {faults}. If the parties hold "
            'different variants of the same people, set split = "features" under [data].'
        )
    if faults and options.variants != "shared":
        raise InputError(
            f"{label}: the data has {faults}. To leave those out and go on with the other "
            f"{len(kept):,}, {_SETTLE}."
        )
    warnings = beds[0].source.warnings
    if faults:
        warnings.append(f"{label}: kept {counted(len(kept), 'variant')}, and left out {faults}.")
    if len(beds) > 1 and (doubt := _about_ambiguous(list(kept.values()))):
        warnings.append(f"{label}: {doubt}")
    for bed in beds:
        bed.names = list(kept)
    return kept, [dict(zip(kept, own, strict=True)) for own in zip(*picks, strict=True)]


def fit_to(table: Table, features: Sequence[str], alleles: Mapping[str, Alleles] | None) -> Table:
    """New people's genotypes, arranged as a finished run had its own."""
    source, pairs = table.source, _alleles(table)
    if not alleles:
        raise source.error(
            "it is not known which allele the fitted data counted, so this .bed cannot be matched "
            "to it. Use eigenveil transform on a run of .bed files, or give the counts as a table."
        )
    places: dict[str, list[int]] = {}
    for c, (name, pair) in enumerate(zip(table.names, pairs, strict=True)):
        for key in (name, _with_alleles(name, pair)):
            places.setdefault(key, []).append(c)
    wanted = {name: alleles.get(name, (UNKNOWN, UNKNOWN)) for name in features}
    picks, absent, unmatched = [], [], []
    for name, pair in wanted.items():
        matches = [(c, m[1]) for c in places.get(name, ()) if (m := _match(pair, pairs[c]))]
        picks.append(matches[0] if len(matches) == 1 else _ABSENT)
        if name not in places:
            absent.append(name)
        elif len(matches) != 1:
            unmatched.append(name)
    faults = _faults(
        (absent, "that this file lacks"), (unmatched, "whose alleles have no single match here")
    )
    if len(absent) + len(unmatched) == len(wanted):
        raise source.error(f"none of its variants can be used. The run has {faults}.")
    if faults and (source.options.variants, source.options.missing) != ("shared", "mean"):
        raise source.error(
            f"the run has {faults}. To take those as missing calls, add "
            "--set data.variants=shared --set data.missing=mean."
        )
    if faults:
        source.warn(f"the run has {faults}. They count as missing, which pulls scores towards 0.")
    return picked(table, dict(zip(wanted, picks, strict=True)))


def picked(table: Table, picks: Picks) -> Table:
    """The table with these variants alone, each counting the agreed allele."""
    calls = table.values
    assert isinstance(calls, Indexed)
    places, turned = (np.array(part) for part in zip(*picks.values(), strict=True))

    def read(rows: Indices, columns: Indices) -> Floats:
        piece, turn = calls.read(rows, np.maximum(places[columns], 0)), turned[columns]
        piece[:, turn] = 2 - piece[:, turn]
        piece[:, places[columns] < 0] = np.nan
        return piece

    return replace(table, values=indexed((calls.shape[0], len(picks)), read), names=list(picks))


def _match(agreed: Alleles, own: Alleles) -> tuple[Alleles, bool] | None:
    """The alleles with any unknown one filled in, and whether `own` has them turned round."""
    if own == agreed:
        return agreed, False
    for turned, pair in ((False, own), (True, own[::-1])):
        sides = list(zip(agreed, pair, strict=True))
        first, second = (b if a == UNKNOWN else a for a, b in sides)
        if first != second and all(a == b or UNKNOWN in (a, b) for a, b in sides):
            return (first, second), turned
    return None


def _refuse_overlap(beds: Sequence[Table]) -> None:
    if shared := _repeated([name for bed in beds for name in dict.fromkeys(bed.names)]):
        raise InputError(
            f"{listed((bed.source.label for bed in beds), most=3)}: more than one party has "
            f"{counted(len(shared), 'variant')} ({quoted_list(shared)}), but in a feature split "
            "each has one holder. Leave them out with drop at all parties but one. If the parties "
            'hold different people, set split = "samples" under [data].'
        )


def _faults(*kinds: tuple[Sequence[str], str]) -> str:
    return "; and ".join(
        f"{counted(len(names), 'variant')} {what}: {quoted_list(names)}"
        for names, what in kinds
        if names
    )


def _strand_note(count: int) -> str:
    if not count:
        return ""
    return f" ({count:,} would match on the other strand, which PLINK 1.9's --flip corrects)"


def _about_ambiguous(pairs: Sequence[Alleles]) -> str | None:
    count = sum(_COMPLEMENTS.get(first) == second for first, second in pairs)
    if not count:
        return None
    return (
        f"the alleles of {counted(count, 'variant')} are A/T or C/G, so a party that read the "
        "other strand cannot be told from one that counts the other allele. All parties are taken "
        "to use the same strand. If that is in doubt, leave those variants out."
    )


def _complement(pair: Alleles) -> Alleles:
    return _COMPLEMENTS.get(pair[0], pair[0]), _COMPLEMENTS.get(pair[1], pair[1])


def _alleles(table: Table) -> Sequence[Alleles]:
    assert table.genotypes
    return table.genotypes.alleles


def _repeated(names: Sequence[str]) -> list[str]:
    return [name for name, count in Counter(names).items() if count > 1]


def _with_alleles(name: str, pair: Alleles) -> str:
    """A name for one of several variants with the same id, whichever allele is counted."""
    return ":".join([name, *sorted(pair)])
