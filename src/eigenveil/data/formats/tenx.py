"""Reading 10x Genomics' counts: a Matrix Market file, with its genes and barcodes beside it."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from eigenveil.data.detection.column_roles import NameIndex, made_up_names, name_key
from eigenveil.data.formats.compression import Opener, check_stream, stream_opener
from eigenveil.data.formats.decoding import decode_text
from eigenveil.data.formats.in_memory import matrix_table, read_memory
from eigenveil.data.formats.matrix_market import read_matrix
from eigenveil.data.options import DataOptions, ReadOptions
from eigenveil.data.table import Source, Table, counted, quoted_list
from eigenveil.matrix.selection import take_columns
from eigenveil.text import printable

_MATRIX = re.compile(r"(?!\.)(.*)matrix\.mtx(\.gz)?")
"""Archives such as GEO put a sample's name before each of the three names."""


def matrix_in(source: Source, folder: Path) -> Path | None:
    """The matrix of a 10x folder, or None for another kind of folder."""
    names = sorted((entry.name for entry in folder.iterdir()), reverse=True)
    found = {match[1]: name for name in names if (match := _MATRIX.fullmatch(name))}
    if not found or any(name.endswith(".parquet") for name in names):
        return None
    if len(found) > 1:
        raise source.error(
            f"it holds the matrices {quoted_list(sorted(found.values()))}. Give one as the data."
        )
    matrix = folder / found.popitem()[1]
    if not genes_beside(matrix):
        raise source.error(
            f"it has no features.tsv or genes.tsv to name the genes of {printable(matrix.name)}. "
            "Add that file, or give the matrix itself to match the genes by position."
        )
    return matrix


def genes_beside(matrix: Path) -> Path | None:
    return _beside(matrix, "features") or _beside(matrix, "genes")


def read_tenx(source: Source, matrix: Path, opener: Opener, genes_file: Path) -> Table:
    """Cells are the samples. A gene goes by its id, because symbols repeat and get renamed."""
    genes = _lines(source, genes_file)
    names = [fields[0] for fields in genes]
    barcodes_file = _beside(matrix, "barcodes")
    barcodes = [fields[0] for fields in _lines(source, barcodes_file)] if barcodes_file else None
    data = read_matrix(source, opener, turned=True)
    genes_are_rows = data.shape[0] == len(genes)
    cells = data.shape[genes_are_rows]
    for path, lines, count in (
        (genes_file, names, data.shape[not genes_are_rows]),
        (barcodes_file, barcodes, cells),
    ):
        if path and lines is not None and len(lines) != count:
            raise source.error(
                f"the matrix has {data.shape[0]:,} rows and {data.shape[1]:,} columns, but "
                f"{printable(path.name)} has {counted(len(lines), 'line')}. That file has a header "
                "or is cut short, or the files do not belong together."
            )

    # The files say which way the matrix lies, so only a party's own key can make genes samples.
    by_genes = source.read.transpose is False and genes_are_rows
    as_file = source.label.endswith(printable(matrix.name))
    if genes_are_rows and as_file and not (by_genes or source.transposed):
        source.warn(
            f"{printable(genes_file.name)} names its rows, so its columns are taken for the "
            "samples. transpose = true silences this, and a party's own transpose = false makes "
            "the genes the samples."
        )
    turn = ReadOptions(transpose=genes_are_rows and not by_genes)
    values = read_memory(replace(source, read=turn, options=DataOptions()), data).values
    drop = (*source.options.drop, *source.read.drop)
    if by_genes:
        table, heading, ids = matrix_table(source, values, barcodes), "gene", names
    else:
        kept, aliases = _kept(source, genes, drop)
        table = matrix_table(source, take_columns(values, kept), [names[c] for c in kept])
        table.present, heading, ids = [*names, *aliases], "barcode", barcodes or []
    table.present.append(heading)
    if ids and table.ids is None and heading not in map(name_key, drop):
        if as_file and source.by_position:  # Another party's matrix may have no names at all.
            table.labels[heading] = ids
        else:
            table.ids = ids
    return table


def _kept(
    source: Source, genes: list[list[str]], drop: Sequence[str]
) -> tuple[list[int], list[str]]:
    """The genes that `drop` leaves, and what else it may call them: by symbol, type or position."""
    others = [
        (c, alias)
        for c, (fields, position) in enumerate(zip(genes, made_up_names(len(genes)), strict=True))
        for alias in (*fields[1:3], position)
    ]
    aliases = [alias for _, alias in others]
    index = NameIndex(aliases if drop else ())
    dropped = {others[found][0] for name in drop for found in index.find(name)}
    kept = [c for c in range(len(genes)) if c not in dropped]
    kinds = {name_key(genes[c][2]): genes[c][2] for c in kept if len(genes[c]) > 2}
    if "gene expression" in kinds and len(kinds) > 1 and source.only is None:
        source.warn(
            f"it mixes features of the types {quoted_list(kinds.values())}, and all are used. To "
            "leave a type out, name it in drop."
        )
    return kept, aliases


def _beside(matrix: Path, stem: str) -> Path | None:
    if not (match := _MATRIX.fullmatch(matrix.name)):
        return None
    paths = (matrix.with_name(f"{match[1]}{stem}.tsv{packed}") for packed in ("", ".gz"))
    return next((path for path in paths if path.is_file()), None)


def _lines(source: Source, path: Path) -> list[list[str]]:
    """The fields of each line that is not blank."""
    own = replace(source, label=printable(str(path)))
    own.check_bytes(path.stat().st_size)
    raw = path.read_bytes()
    if opener := stream_opener(raw, path):
        check_stream(own, path, opener)
        with opener() as file:
            raw = file.read()
    lines = decode_text(raw, own.label, source.read.encoding).splitlines()
    return [[cell.strip(' "') for cell in line.split("\t")] for line in lines if line.strip()]
