"""Making a run folder, and filling it in when the run ends."""

import shutil
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from eigenveil.errors import InputError
from eigenveil.folder import run
from eigenveil.folder.files import write_bytes, write_csv, write_record
from eigenveil.folder.records import Manifest, Result
from eigenveil.matrix.types import Floats
from eigenveil.text import byte_size

# The result goes first, so that a half-cleared folder never looks complete.
_OURS = (
    run.RESULT,
    run.AUDIT,
    run.REPORT,
    run.EARLIER_AUDITS,
    run.COMPONENTS,
    run.SCORES,
    run.TRANSCRIPTS,
    run.SCENARIO,
    run.MANIFEST,
)
_ROWS_AT_ONCE = 2**14


@dataclass(frozen=True)
class Scores:
    """One party's rows on each component."""

    ids: Sequence[str] | None
    rows: int
    columns: Sequence[Floats]


def require_vacant(folder: Path, inputs: Iterable[Path], *, force: bool) -> None:
    """Refuse a folder that a run must not write into."""
    try:
        if not folder.exists() or not any(folder.iterdir()):
            return
    except OSError as error:
        raise InputError(f"cannot use {folder} as a run folder: {error.strerror}") from None
    if not force:
        raise InputError(f"{folder} is not empty. Choose another --out, or pass --force")
    for path in inputs:
        if any(path.resolve().is_relative_to((folder / name).resolve()) for name in _OURS):
            raise InputError(f"the run would overwrite its own input, {path}. Choose another --out")
    for name in (run.SCORES, run.TRANSCRIPTS, run.EARLIER_AUDITS):
        if (folder / name).exists() and not (folder / run.MANIFEST).exists():
            raise InputError(f"{folder / name} is not from a run, so --force will not replace it")


def require_space(folder: Path, needed: int) -> None:
    existing = next(
        path for path in [folder.absolute(), *folder.absolute().parents] if path.exists()
    )
    free = shutil.disk_usage(existing).free
    if needed > free:
        raise InputError(
            f"full transcripts of this run need about {byte_size(needed)}, and the disk has "
            f'{byte_size(free)} free. Set transcript = "digest" to keep sizes and hashes only'
        )


def create(folder: Path, manifest: Manifest, scenario: str) -> None:
    """Make the folder private, clear out an earlier run and nothing else, describe this one."""
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        folder.chmod(0o700)
        for path in (folder / name for name in _OURS):
            if path.is_dir() and not path.is_symlink():
                shutil.rmtree(path)
            else:
                path.unlink(missing_ok=True)
        write_record(folder / run.MANIFEST, manifest)
        for name in (run.TRANSCRIPTS, run.SCORES):
            (folder / name).mkdir(mode=0o700)
    except OSError as error:
        raise InputError(f"cannot use {folder} as a run folder: {error.strerror}") from None
    write_bytes(folder / run.SCENARIO, scenario.encode(errors="replace"))


def finish(
    folder: Path, result: Result, scores: Mapping[str, Scores], id_column: str | None
) -> None:
    """Write the tables, then the result: a folder with a result is complete."""
    names = [f"pc{number}" for number in range(1, len(result.components) + 1)]
    if names:
        rows = zip(names, result.components.tolist(), strict=True)
        table = [["component", *result.features], *([name, *row] for name, row in rows)]
        write_csv(folder / run.COMPONENTS, table)
    for party, own in scores.items():
        write_csv(run.scores_path(folder, party), _score_rows(own, names, id_column))
    write_record(folder / run.RESULT, result)


def _score_rows(scores: Scores, names: list[str], id_column: str | None) -> Iterator[list[object]]:
    yield [*([] if scores.ids is None else [id_column or "id"]), *names]
    for start in range(0, scores.rows, _ROWS_AT_ONCE):
        span = slice(start, start + _ROWS_AT_ONCE)
        rows = np.column_stack([column[span] for column in scores.columns]).tolist()
        if scores.ids is None:
            yield from rows
        else:
            yield from ([id_, *row] for id_, row in zip(scores.ids[span], rows, strict=True))
