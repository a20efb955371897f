"""Making a run folder, and filling it in when the run ends."""

import shutil
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

from eigenveil.errors import InputError
from eigenveil.folder import plink, run
from eigenveil.folder.files import whole_file, write_bytes, write_csv, write_record
from eigenveil.folder.records import Manifest, Result
from eigenveil.folder.scores import Scores, component_names, score_lines
from eigenveil.text import byte_size, from_system

# The result goes first, so that a half-cleared folder never looks complete.
_OURS = (
    run.RESULT,
    run.AUDIT,
    run.REPORT,
    run.PLOT,
    run.EARLIER_AUDITS,
    run.COMPONENTS,
    run.SCORES,
    run.TRANSCRIPTS,
    run.RECORD,
    run.SCENARIO,
    run.MANIFEST,
)
_BESIDE = (run.LOCK, run.HOSTED)
"""What a vacant folder may hold."""


def require_vacant(folder: Path, inputs: Iterable[Path], *, force: bool) -> None:
    """Refuse a folder that a run must not write into."""
    try:
        if not folder.exists() or all(path.name in _BESIDE for path in folder.iterdir()):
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


@contextmanager
def held(folder: Path) -> Iterator[None]:
    """Keep other runs out. The operating system holds the lock, so it ends with the process."""
    import filelock

    lock = filelock.FileLock(folder / run.LOCK, timeout=0, mode=0o600, thread_local=False)
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        lock.acquire()
    except filelock.Timeout:
        raise InputError(
            f"another run is writing to {folder}. Wait for it to end, or choose another --out"
        ) from None
    except NotImplementedError:  # a file system without locks can still hold a run
        pass
    except OSError as error:
        raise InputError(f"cannot use {folder} as a run folder: {error.strerror}") from None
    try:
        yield
    finally:
        lock.release()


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
            if path.name == run.SCORES:
                plink.clear(folder)
            if path.is_dir() and not path.is_symlink():
                shutil.rmtree(path)
            else:
                path.unlink(missing_ok=True)
        write_record(folder / run.MANIFEST, manifest)
        for name in (run.TRANSCRIPTS, run.SCORES):
            (folder / name).mkdir(mode=0o700)
    except OSError as error:
        raise InputError(f"cannot use {folder} as a run folder: {error.strerror}") from None
    write_bytes(folder / run.SCENARIO, from_system(scenario, "replace").encode())


def finish(folder: Path, result: Result, scores: Mapping[str, Scores]) -> None:
    """Write the tables, then the result: a folder with a result is complete."""
    names = component_names(len(result.components))
    if names:
        rows = zip(names, result.components.tolist(), strict=True)
        table = [["component", *result.features], *([name, *row] for name, row in rows)]
        write_csv(folder / run.COMPONENTS, table)
    for party, own in scores.items():
        with whole_file(run.scores_path(folder, party)) as file:
            file.writelines(lines.encode() for lines in score_lines(own))
    plink.write(folder, result, scores)
    write_record(folder / run.RESULT, result)
