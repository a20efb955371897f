"""PLINK's binary genotypes: a .bed of calls, a .bim of variants and a .fam of people.

A value is the number of copies of the variant's first allele. No call is read until it is needed.
"""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from eigenveil.data.detection.column_roles import name_key
from eigenveil.data.table import UNKNOWN, Genotypes, Source, Table, counted
from eigenveil.matrix.selection import Indices, indexed, take_columns
from eigenveil.matrix.types import Floats
from eigenveil.text import printable

_HEADER = b"\x6c\x1b\x01"
_FIELDS = 6
_FAM_COLUMNS = {"FID": 0, "IID": 1, "SEX": 4, "PHENOTYPE": 5}
_CHROMOSOMES = {"23": "X", "24": "Y", "25": "XY", "26": "MT", "M": "MT"}
_NOT_AUTOSOMES = ("X", "Y", "MT")


def read_bed(source: Source, path: Path) -> Table:
    from bed_reader import open_bed

    fam, bim = (list(_lines(source, path.with_suffix(suffix))) for suffix in (".fam", ".bim"))
    source.check_shape(len(fam), len(bim))
    _check_file(source, path, len(fam), len(bim))

    def read(rows: Indices, columns: Indices) -> Floats:
        with (
            source.reading("a PLINK .bed file"),
            open_bed(path, iid_count=len(fam), sid_count=len(bim), num_threads=1) as bed,
        ):
            return np.asarray(bed.read((rows, columns), dtype="float64", num_threads=1))

    chromosomes = [_chromosome(fields[0]) for fields in bim]
    names = [
        f"{chromosome}:{fields[3]}" if fields[1] == "." else fields[1]
        for chromosome, fields in zip(chromosomes, bim, strict=True)
    ]
    kept = _kept(source, names, chromosomes)
    people = [(fields[0], fields[1]) for fields in fam]
    ids = [own for _, own in people]
    if len(set(ids)) < len(ids):
        ids = ["_".join(person) for person in people]
    label = _FAM_COLUMNS.get((source.label_column or "").upper())
    return Table(
        source,
        take_columns(indexed((len(fam), len(bim)), read), kept),
        [names[c] for c in kept],
        named=True,
        present=[*_FAM_COLUMNS, *names],
        ids=ids,
        place=lambda row: f"person {row + 1} ({printable(ids[row])})",
        classes=None if label is None else [fields[label] for fields in fam],
        genotypes=Genotypes(
            [(_allele(bim[c][4]), _allele(bim[c][5])) for c in kept],
            dict(zip(ids, people, strict=True)),
        ),
    )


def _lines(source: Source, path: Path) -> Iterator[list[str]]:
    """The fields of a .bim or a .fam, which tabs or spaces may separate."""
    name = printable(path.name)
    if not path.is_file():
        raise source.error(f"a .bed file needs its .bim and .fam beside it, and {name} is missing.")
    with path.open(encoding="utf-8-sig", errors="backslashreplace") as file:
        for number, line in enumerate(file, 1):
            fields = line.split()
            if len(fields) == _FIELDS:
                yield fields
            elif fields:
                raise source.error(
                    f"line {number:,} of {name} has {counted(len(fields), 'field')}, where PLINK "
                    f"writes {_FIELDS}."
                )


def _check_file(source: Source, path: Path, people: int, variants: int) -> None:
    with path.open("rb") as file:
        if file.read(len(_HEADER)) != _HEADER:
            raise source.error(
                "it does not begin as a .bed file of today's PLINK does. If it is a .pgen or a "
                "very old .bed, convert it with PLINK's --make-bed."
            )
    size, expected = path.stat().st_size, len(_HEADER) + variants * -(-people // 4)
    if size != expected:
        raise source.error(
            f"it has {size:,} bytes, but the {counted(people, 'line')} of its .fam and the "
            f"{variants:,} of its .bim call for {expected:,}. One of the three files is cut "
            "short, or they do not belong together."
        )


def _kept(source: Source, names: list[str], chromosomes: list[str]) -> list[int]:
    """The variants that `drop` and `chromosomes` leave."""
    dropped = set(map(name_key, (*source.options.drop, *source.read.drop)))
    kept = [c for c, name in enumerate(names) if not dropped or name_key(name) not in dropped]
    if source.options.chromosomes == "all":
        return kept
    autosomal = [c for c in kept if chromosomes[c] not in _NOT_AUTOSOMES]
    advice = 'To keep them, set chromosomes = "all" under [data].'
    if kept and not autosomal:
        raise source.error(f"all its variants are on X, Y or MT, which are left out. {advice}")
    if len(autosomal) < len(kept) and source.only is None:
        source.warn(
            f"left out {counted(len(kept) - len(autosomal), 'variant')} on X, Y or MT, as PLINK's "
            f"PCA does. {advice}"
        )
    return autosomal


def _chromosome(code: str) -> str:
    code = code.upper().removeprefix("CHR")
    return _CHROMOSOMES.get(code, code)


def _allele(code: str) -> str:
    return UNKNOWN if code == "." else code.upper()
