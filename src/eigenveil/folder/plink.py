"""The files that `plink2 --pca` writes, and weights for `plink2 --score`."""

import math
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from pathlib import Path

import numpy as np

from eigenveil.errors import StorageError
from eigenveil.folder import run
from eigenveil.folder.files import whole_file
from eigenveil.folder.records import Result
from eigenveil.folder.scores import Scores
from eigenveil.matrix.types import Floats
from eigenveil.text import file_stem, printable

_EIGENVALUES = "pca.eigenval"
_WEIGHTS = "pca.weights"


def write(folder: Path, result: Result, scores: Mapping[str, Scores]) -> None:
    """XXᵀ over the number of variants: its eigenvalues, and each party's rows of its vectors."""
    if result.eigenvalues is None or not any(own.people for own in scores.values()):
        return
    folder /= run.PLINK
    try:
        folder.mkdir(mode=0o700, exist_ok=True)
    except OSError as error:
        raise StorageError(f"cannot write {folder}: {error.strerror}") from None
    lengths = score_lengths(result.eigenvalues)
    names = [f"PC{number}" for number in range(1, len(lengths) + 1)]
    for party, own in scores.items():
        if own.people:
            rows = zip(own.people, np.column_stack(own.columns) / lengths, strict=True)
            lines = ([*map(printable, person), *map(_number, row)] for person, row in rows)
            _write_lines(folder / f"{file_stem(party)}.eigenvec", [["#FID", "IID", *names]], lines)
    eigenvalues = result.eigenvalues / (result.all_features or len(result.features))
    _write_lines(folder / _EIGENVALUES, ([_number(value)] for value in eigenvalues))
    # Without centring a missing call adds to a score, which no weight on an allele can say.
    if result.fill is None or np.array_equal(result.fill, np.asarray(result.mean)):
        _write_lines(folder / _WEIGHTS, [["#ID", "A1", *names]], _weights(result, lengths))


def score_lengths(eigenvalues: Floats) -> Floats:
    """What takes scores to the units of an .eigenvec. A component without variance becomes 0."""
    return np.sqrt(np.where(eigenvalues > 0, eigenvalues, math.inf))


def _weights(result: Result, lengths: Floats) -> Iterator[list[str]]:
    """A line for each allele, since w(x − 2p) = w(1 − p)·x − wp·(2 − x).

    The mean is then in the weights, and a missing call, which has neither allele, adds nothing. So
    plink2 needs no file of frequencies, and cannot take the wrong ones from the people it scores.
    """
    assert result.mean is not None
    assert result.scale is not None
    weights, alleles = result.components.T / result.scale[:, None] / lengths, result.alleles or {}
    half, pattern = result.mean[:, None] / 2, "\t".join(["%.9g"] * len(lengths))
    both = np.stack([(1 - half) * weights, -half * weights], axis=1) + 0.0
    for name, rows in zip(result.features, both, strict=True):
        for allele, row in zip(alleles.get(name, ()), rows.tolist(), strict=False):
            if allele not in ("0", "."):  # unknown, so nobody in the run had it
                yield [printable(name), printable(allele), pattern % tuple(row)]


def clear(folder: Path) -> None:
    """Remove an earlier run's files, going by its scores. A user's own plink folder stays."""
    plink = folder / run.PLINK
    vectors = [plink / f"{path.stem}.eigenvec" for path in (folder / run.SCORES).glob("*.csv")]
    if any(path.exists() for path in vectors):
        for path in (plink / _EIGENVALUES, plink / _WEIGHTS, *vectors):
            path.unlink(missing_ok=True)
        with suppress(OSError):  # it holds something else too
            plink.rmdir()


def _number(value: float) -> str:
    return f"{value + 0.0:.6g}"


def _write_lines(path: Path, *parts: Iterable[list[str]]) -> None:
    with whole_file(path) as file:
        file.writelines(("\t".join(line) + "\n").encode() for part in parts for line in part)
