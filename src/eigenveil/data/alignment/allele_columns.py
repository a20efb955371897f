"""Tables whose columns name the allele that they count, as `rs1_A` does in PLINK's .raw files."""

import re
from collections.abc import Iterable
from dataclasses import replace

from eigenveil.data.alignment.value_checks import survey
from eigenveil.data.dataset import Alleles
from eigenveil.data.table import UNKNOWN, Genotypes, Table

_BASES = "[ACGT]+"
_ANY = r"[ACGTN]+|[0-4BDIR*.-]|<[^<>]*>"
_PLAIN, _RAW = (re.compile(rf"(.+)_({each})(?:\(/({each})\))?") for each in (_BASES, _ANY))


def parsed(name: str, pattern: re.Pattern[str] = _RAW) -> tuple[str, Alleles] | None:
    """The variant's id and its alleles. Most such names leave the second unknown."""
    found = pattern.fullmatch(name)
    if not found:
        return None
    first, second = (UNKNOWN if each in (None, ".") else each for each in found.groups()[1:])
    return found[1], (first, second)


def column_name(variant: str, pair: Alleles) -> str:
    return f"{variant}_{pair[0]}" + f"(/{pair[1]})" * (pair[1] != UNKNOWN)


def has_pedigree(table: Table) -> bool:
    return {"IID", "PAT", "MAT"}.issubset(table.present[:7])


def names_alleles(table: Table) -> bool:
    """Whether the header and the keys show such a table. `dose_A` alone could be anything."""
    if has_pedigree(table):
        return all_parse(table.names)
    return table.source.options.standardize == "binomial" and all_parse(table.names, _PLAIN)


def all_parse(names: Iterable[str], pattern: re.Pattern[str] = _RAW) -> bool:
    return all(map(pattern.fullmatch, names))


def as_genotypes(table: Table) -> Table:
    """The table with each variant's id for a name. All its names must parse."""
    found = list(filter(None, map(parsed, table.names)))
    genotypes = Genotypes([pair for _, pair in found], {})
    return replace(table, names=[variant for variant, _ in found], genotypes=genotypes)


def check_range(table: Table) -> None:
    """Unlike PLINK's binary files, a table can hold any number, and no later pass may look."""
    if table.source.options.missing == "mean":
        survey(replace(table, genotypes=None))
