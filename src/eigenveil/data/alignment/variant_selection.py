"""Which of its variants one file offers: `drop`, `chromosomes`, `autosomes` and `extract`."""

import hashlib
from collections.abc import Callable, Collection, Sequence
from dataclasses import replace

from eigenveil.data.alignment.allele_columns import column_name
from eigenveil.data.alignment.alleles import with_alleles
from eigenveil.data.dataset import Alleles
from eigenveil.data.detection.column_roles import name_key
from eigenveil.data.options import DataOptions
from eigenveil.data.table import Extract, Table, counted, quoted, quoted_list
from eigenveil.errors import InputError
from eigenveil.matrix.selection import take_columns
from eigenveil.text import printable, system_path

UNLISTED = "that extract does not list"
_SKIPPED = "with a negative position, which tells PLINK to skip them"
_NOT_AUTOSOMAL = 'on X, Y or MT, as PLINK\'s PCA does (chromosomes = "all" under [data] keeps them)'


def read_extract(options: DataOptions) -> Extract | None:
    """As for PLINK, the ids are the file's words."""
    if options.extract is None:
        return None
    where = f"extract under [data] names {printable(options.extract)}"
    try:
        path = system_path(options.extract)
        if path.exists() and not path.is_file():
            raise InputError(f"{where}, which is not a file.")
        raw = path.read_bytes()
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", error)
        raise InputError(f"{where}, which cannot be read: {reason}.") from None
    encoding = "utf-16" if raw[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"
    if not (ids := frozenset(raw.decode(encoding, "backslashreplace").split())):
        raise InputError(f"{where}, which is empty. It should have a variant's id on each line.")
    return Extract(hashlib.sha256(" ".join(sorted(ids)).encode()).digest(), ids)


def is_listed(ids: Collection[str], name: str, pair: Alleles) -> bool:
    """By its id, or by a name that a run may have given it."""
    return name in ids or with_alleles(name, pair) in ids or column_name(name, pair) in ids


def extracts_later(options: DataOptions) -> bool:
    """Where ids may differ, the list may hold another party's id for a variant."""
    by_position = options.match_variants == "position"
    return by_position and options.split == "samples" and options.extract is not None


def selected(table: Table) -> Table:
    """The table without the variants that are left out whatever the other parties have."""
    source, found, options = table.source, table.genotypes, table.source.options
    ids = source.extract.ids if source.extract else None
    if found is None:
        return table if ids is None else _listed_columns(table, ids)
    names, pairs, present = table.names, found.alleles, table.present
    kept: Sequence[int] = range(len(names))
    left_out: dict[str, list[str]] = {}

    def leave_out(reason: str, goes: Callable[[int], bool]) -> list[int]:
        gone = dict.fromkeys(filter(goes, kept))
        if gone:
            left_out[reason] = [names[c] for c in gone]
        if gone and len(gone) == len(kept):
            raise source.error(
                f"all its variants are left out, the last being {len(gone):,} {reason}: "
                f"{quoted_list(left_out[reason])}."
            )
        return [c for c in kept if c not in gone]

    if found.positions and (dropped := set(map(name_key, (*options.drop, *source.read.drop)))):
        longer = list(map(with_alleles, names, pairs))
        present = [*present, *(name for name in longer if name_key(name) in dropped)]
        kept = [c for c in kept if dropped.isdisjoint(map(name_key, (names[c], longer[c])))]
    if found.positions:
        kept = leave_out(_SKIPPED, lambda c: found.positions[c] < 0)
    if found.positions and options.chromosomes == "autosomes":
        _refuse_other_species(table)
        kept = leave_out(_NOT_AUTOSOMAL, lambda c: found.chromosomes[c] in ("X", "Y", "MT"))
    if ids is not None and not extracts_later(options):
        kept = leave_out(UNLISTED, lambda c: not is_listed(ids, names[c], pairs[c]))
    source.check_shape(0, len(kept))
    if source.only is None and (several := [names[c] for c in kept if "," in pairs[c][0]]):
        keys = "drop" if extracts_later(options) else "drop or extract"
        raise source.error(
            f"it has {counted(len(several), 'variant')} with more than two alleles: "
            f"{quoted_list(several)}. Leave them out with {keys} under [data], or with "
            "plink2 --max-alleles 2 --make-pgen."
        )
    genotypes = replace(
        found,
        alleles=[pairs[c] for c in kept],
        chromosomes=found.chromosomes and [found.chromosomes[c] for c in kept],
        positions=found.positions and [found.positions[c] for c in kept],
        left_out=left_out,
    )
    return replace(_taken(table, kept), present=present, genotypes=genotypes)


def _listed_columns(table: Table, ids: Collection[str]) -> Table:
    kept = [c for c, name in enumerate(table.names) if name in ids]
    if not (kept and table.named):
        raise table.source.error(
            "extract under [data] lists none of its columns, which must be named by the variants' "
            f"ids. It has {quoted_list(table.names)}."
        )
    if gone := len(table.names) - len(kept):
        table.source.warn(f"kept {counted(len(kept), 'column')}, and left out {gone:,} {UNLISTED}.")
    return _taken(table, kept)


def _taken(table: Table, kept: Sequence[int]) -> Table:
    names = [table.names[c] for c in kept]
    return replace(table, values=take_columns(table.values, kept), names=names)


def _refuse_other_species(table: Table) -> None:
    """The reader has named the four numbers after the autosomes, so any larger one is too large."""
    assert table.genotypes
    autosomes = table.source.options.autosomes
    codes = (code for code in set(table.genotypes.chromosomes) if code.isdecimal())
    if past := [code for code in codes if len(code) < 3 and int(code) > autosomes]:
        raise table.source.error(
            f"it has a chromosome {quoted(max(past, key=int))}, but with {autosomes} autosomes "
            f"PLINK's codes end at {autosomes + 4}. If this is another species, set autosomes "
            "under [data] to its number of autosome pairs, such as 38 for dogs or 29 for cattle."
        )
