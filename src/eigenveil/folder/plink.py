"""The files that `plink2 --pca` writes, for a run on genotypes."""

import math
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path

import numpy as np

from eigenveil.errors import StorageError
from eigenveil.folder import run
from eigenveil.folder.files import whole_file
from eigenveil.folder.records import Result
from eigenveil.folder.scores import Scores
from eigenveil.text import file_stem, printable

_EIGENVALUES = "pca.eigenval"


def write(folder: Path, result: Result, scores: Mapping[str, Scores]) -> None:
    """XXᵀ over the number of variants: its eigenvalues, and each party's rows of its vectors."""
    if result.eigenvalues is None or not any(own.people for own in scores.values()):
        return
    folder /= run.PLINK
    try:
        folder.mkdir(mode=0o700, exist_ok=True)
    except OSError as error:
        raise StorageError(f"cannot write {folder}: {error.strerror}") from None
    lengths = np.sqrt(np.where(result.eigenvalues > 0, result.eigenvalues, math.inf))
    header = ["#FID", "IID", *(f"PC{number}" for number in range(1, len(lengths) + 1))]
    for party, own in scores.items():
        if own.people:
            rows = zip(own.people, np.column_stack(own.columns) / lengths, strict=True)
            lines = ([*map(printable, person), *map(_number, row)] for person, row in rows)
            _write_lines(folder / f"{file_stem(party)}.eigenvec", [header], lines)
    eigenvalues = result.eigenvalues / (result.all_features or len(result.features))
    _write_lines(folder / _EIGENVALUES, ([_number(value)] for value in eigenvalues))


def clear(folder: Path) -> None:
    """Remove an earlier run's files, going by its scores. A user's own plink folder stays."""
    plink = folder / run.PLINK
    vectors = [plink / f"{path.stem}.eigenvec" for path in (folder / run.SCORES).glob("*.csv")]
    if any(path.exists() for path in vectors):
        for path in (plink / _EIGENVALUES, *vectors):
            path.unlink(missing_ok=True)
        with suppress(OSError):  # it holds something else too
            plink.rmdir()


def _number(value: float) -> str:
    return f"{value + 0.0:.6g}"


def _write_lines(path: Path, *parts: Iterable[list[str]]) -> None:
    with whole_file(path) as file:
        file.writelines(("\t".join(line) + "\n").encode() for part in parts for line in part)
