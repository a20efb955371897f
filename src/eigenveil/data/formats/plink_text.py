"""PLINK's lists of variants (.bim or .pvar) and of people (.fam or .psam)."""

import sys
from collections.abc import Iterator, Sequence
from itertools import chain
from pathlib import Path

from eigenveil.data.dataset import Person
from eigenveil.data.table import UNKNOWN, Genotypes, Source, Table, counted
from eigenveil.matrix.types import Indexed
from eigenveil.text import listed, printable

_BIM = ("CHROM", "ID", "CM", "POS", "ALT", "REF")
_FAM = ("FID", "IID", "PAT", "MAT", "SEX", "PHENOTYPE")
_HEADS = ("#CHROM", "#FID", "#IID")
_PAST_AUTOSOMES = ("X", "Y", "XY", "MT")
_SPELLINGS = {"M": "MT", "PAR1": "XY", "PAR2": "XY"}


class Lists:
    """What the two text files say. The first allele, which is counted, is PLINK 2's ALT."""

    def __init__(self, source: Source, variants: Path, people: Path) -> None:
        self._source = source
        lines = _lines(source, people, _FAM, ["IID"])
        header, rows = next(lines), list(lines)
        self._columns = {name: [row[c] for row in rows] for c, name in enumerate(header)}
        if "PHENO1" in self._columns:
            self._columns.setdefault("PHENOTYPE", self._columns["PHENO1"])
        families = self._columns.setdefault("FID", ["0"] * len(rows))
        self.people = list(zip(families, self._columns["IID"], strict=True))

        self.names: list[str] = []
        self.genotypes = found = Genotypes([], dict(zip(self._ids(), self.people, strict=True)))
        wanted = [name for name in _BIM if name != "CM"]
        lines = _lines(source, variants, _BIM, wanted)
        code, own, place, first, second = map(next(lines).index, wanted)
        chromosomes: dict[str, str] = {}
        for fields in lines:
            if (chromosome := chromosomes.get(fields[code])) is None:
                chromosome = _chromosome(fields[code], source.options.autosomes)
                chromosomes[fields[code]] = chromosome
            position = _position(fields[place])
            self.names.append(f"{chromosome}:{position}" if fields[own] == "." else fields[own])
            found.alleles.append((_allele(fields[first]), _allele(fields[second])))
            found.chromosomes.append(chromosome)
            found.positions.append(position)
        self.shape = len(rows), len(self.names)

    def table(self, calls: Indexed) -> Table:
        source, columns, ids = self._source, self._columns, self._ids()
        parents = {*columns.get("PAT", ()), *columns.get("MAT", ())} - {"0"}
        if parents and source.only is None:
            source.warn(
                "it names some people's parents. Allele frequencies here count everyone, so the "
                "result is that of plink2 with --nonfounders. Relatives can make a component of "
                "their own, so consider keeping one of each family."
            )
        return Table(
            source,
            calls,
            self.names,
            named=True,
            present=[*columns, *self.names],
            ids=ids,
            place=lambda row: f"person {row + 1} ({printable(ids[row])})",
            classes=columns.get((source.label_column or "").upper()),
            genotypes=self.genotypes,
        )

    def _ids(self) -> list[str]:
        """The shortest form that tells the people apart. No field holds a space."""
        own = [person[1] for person in self.people]
        if len(set(own)) == len(own):
            return own
        distinct: set[Person] = set(self.people)
        joint = "_" if len(set(map("_".join, distinct))) == len(distinct) else " "
        return list(map(joint.join, self.people))


def _lines(
    source: Source, path: Path, usual: Sequence[str], needed: Sequence[str]
) -> Iterator[list[str]]:
    """The columns' names, which are the `usual` ones if there is no header, and then each line."""
    name = printable(path.name)
    with path.open(encoding="utf-8-sig", errors="backslashreplace") as file:
        lines = ((n, fields) for n, line in enumerate(file, 1) if (fields := line.split()))
        number, first = next((each for each in lines if each[1][0][:2] != "##"), (0, []))
        if first and first[0] in _HEADS:
            header, rest = [column.lstrip("#").upper() for column in first], []
        else:  # A .bim may go without its centimorgans.
            header = [column for column in usual if column != "CM" or len(first) >= len(usual)]
            rest = [(number, first)] if first else []
        if lacking := [column for column in needed if column not in header]:
            raise source.error(f"the header of {name} lacks {listed(lacking)}.")
        yield header
        # PLINK ignores further fields, but here one would show that the columns have shifted.
        most = len(header) if len(header) < len(usual) and rest else sys.maxsize
        for number, fields in chain(rest, lines):
            if not len(header) <= len(fields) <= most:
                raise source.error(
                    f"line {number:,} of {name} has {counted(len(fields), 'field')}, where "
                    f"{len(header)} are expected."
                )
            yield fields


def _chromosome(code: str, autosomes: int) -> str:
    """One spelling for each. PLINK numbers X, Y, XY and MT on from the last autosome."""
    code = code.upper().removeprefix("CHR")
    if len(code) == 2:
        code = code.removeprefix("0")
    numbered = {str(number): name for number, name in enumerate(_PAST_AUTOSOMES, autosomes + 1)}
    return (_SPELLINGS | numbered).get(code, code)


def _position(text: str) -> int:
    """R writes 100000 as 1e+05. What is no position is 0, as PLINK writes an unknown one."""
    try:
        number = float(text)
    except ValueError:
        return 0
    return int(number) if abs(number) < 2**53 else 0


def _allele(code: str) -> str:
    return UNKNOWN if code == "." else sys.intern(code.upper())
