"""PLINK's binary genotypes: a .bed or a .pgen of calls, beside its lists of variants and people.

A value is the number of copies of the variant's first allele. No call is read until it is needed.
"""

import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from eigenveil.data.formats.plink_text import Lists
from eigenveil.data.table import Source, Table, counted
from eigenveil.matrix.selection import Indices, indexed
from eigenveil.matrix.types import Floats
from eigenveil.text import printable

_MAGIC = b"\x6c\x1b"
_BED, _SAMPLE_MAJOR = _MAGIC + b"\x01", _MAGIC + b"\x00"
_NO_DOSAGE = -9

_Read = Callable[[Indices, Indices], Floats]


def read_bed(source: Source, path: Path) -> Table:
    """A .bed or a .pgen, which begin alike."""
    with path.open("rb") as file:
        head = file.read(len(_BED))
    if head == _SAMPLE_MAJOR or not head.startswith(_MAGIC):
        raise source.error(
            "it does not begin as a .bed file of today's PLINK does. If it is a very old or a "
            "sample-major .bed, convert it with plink2 --bfile NAME --make-bed --out NEW."
        )
    is_pgen = head != _BED or path.suffix == ".pgen"
    kinds = [(".pvar", ".bim"), (".psam", ".fam")] if is_pgen else [(".bim",), (".fam",)]
    lists = Lists(source, *(_beside(source, path, suffixes) for suffixes in kinds))
    source.check_shape(lists.shape[0], 0)  # The variants are counted once some are left out.
    return lists.table(indexed(lists.shape, (_pgen if is_pgen else _bed)(source, path, lists)))


def _beside(source: Source, path: Path, suffixes: tuple[str, ...]) -> Path:
    for suffix in suffixes:
        if path.with_suffix(suffix).is_file():
            return path.with_suffix(suffix)
    name = printable(path.with_suffix(suffixes[0]).name)
    packed = path.with_suffix(f"{suffixes[0]}.zst").is_file()
    raise source.error(
        "a .bed file needs its .bim and .fam beside it, and a .pgen its .pvar and .psam, but "
        f"{name} is missing." + f" Unpack it: plink2 --zst-decompress {name}.zst {name}" * packed
    )


def _bed(source: Source, path: Path, lists: Lists) -> _Read:
    from bed_reader import open_bed

    people, variants = lists.shape
    size, expected = path.stat().st_size, len(_BED) + variants * -(-people // 4)
    if size != expected:
        raise source.error(
            f"it has {size:,} bytes, but the {counted(people, 'line')} of its .fam and the "
            f"{variants:,} of its .bim call for {expected:,}. One of the three files is cut "
            "short, or they do not belong together."
        )

    def read(rows: Indices, columns: Indices) -> Floats:
        with (
            source.reading("a PLINK .bed file"),
            open_bed(path, iid_count=people, sid_count=variants, num_threads=1) as bed,
        ):
            return np.asarray(bed.read((rows, columns), dtype="float64", num_threads=1))

    return read


def _pgen(source: Source, path: Path, lists: Lists) -> _Read:
    from pgenlib import PgenReader

    people, variants = lists.shape
    kind = f"a .pgen file of {counted(people, 'sample')} and {counted(variants, 'variant')}"
    # One variant with more than two alleles changes how all are found, even if it is not read.
    offsets = np.cumsum([0, *(2 + alt.count(",") for alt, _ in lists.genotypes.alleles)])
    layout = offsets.astype(np.uintp) if offsets[-1] > 2 * variants else None

    def opened(subset: Any = None) -> Any:
        return PgenReader(os.fsencode(path), people, variants, subset, layout)

    def read(rows: Indices, columns: Indices) -> Floats:
        subset, order = np.unique(rows, return_inverse=True)
        dosages = np.empty((len(columns), len(subset)))
        if dosages.size:
            with source.reading(kind), opened(subset.astype(np.uint32)) as pgen:
                pgen.read_dosages_list(columns.astype(np.uint32), dosages)
        dosages[dosages == _NO_DOSAGE] = np.nan
        return dosages.T[order]

    if people and variants:  # Lists that do not fit, or a file that is cut short, show now.
        read(np.array([0]), np.array([variants - 1]))
    return read
