"""Writing `audit.json` and `report.html`, without losing an earlier audit of another kind."""

import itertools
from pathlib import Path

import msgspec

from eigenveil.audit.findings import FORMAT, Audit
from eigenveil.errors import StorageError
from eigenveil.folder.files import to_json, write_bytes
from eigenveil.folder.run import AUDIT, EARLIER_AUDITS, REPORT, Run
from eigenveil.report.html import report


class _Outcome(msgspec.Struct):
    attack: str


class _Finding(msgspec.Struct):
    observer: list[str]
    outcomes: list[_Outcome] = []


class _Record(msgspec.Struct):
    findings: list[_Finding]


def audit_json(run: Run, audit: Audit) -> bytes:
    record = {
        "format": FORMAT,
        "conclusion": audit.conclusion,
        "sentence": audit.sentence,
        "doubts": audit.doubts,
        "protocol": run.manifest.protocol,
        "encryption": run.manifest.encryption,
        "declared_outputs": run.manifest.declared_outputs,
        "statement": audit.statement,
        "options": run.manifest.options,
        "findings": audit.findings,
        "warnings": audit.warnings,
    }
    return msgspec.json.format(to_json(record)) + b"\n"


def write_reports(run: Run, audit: Audit, out: Path | None = None) -> str | None:
    """Write into `out` or the run folder. Returns a sentence if an earlier audit was set aside."""
    folder = out or run.path
    files = {AUDIT: audit_json(run, audit), REPORT: report(run, audit)}
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        kept = None if _repeats(run, folder, files) else _set_aside(folder)
    except OSError as error:
        raise StorageError(f"cannot write in {folder}: {error.strerror}") from error
    for name, contents in files.items():
        write_bytes(folder / name, contents)
    if not kept:
        return None
    return f"The earlier audit was of other observers, attacks or data. It is now in {kept}"


def _repeats(run: Run, folder: Path, files: dict[str, bytes]) -> bool:
    """Whether the new files say all that those in the folder do."""
    earlier = {name: (folder / name).read_bytes() for name in files if (folder / name).exists()}
    if earlier.items() <= files.items():
        return True
    return folder.samefile(run.path) and _scope(earlier.get(AUDIT, b"")) == _scope(files[AUDIT])


def _scope(record: bytes) -> tuple[set[frozenset[str]], set[str]] | None:
    """The observers and the attacks; None for what is no audit."""
    try:
        findings = msgspec.json.decode(record, type=_Record).findings
    except (msgspec.DecodeError, UnicodeError, RecursionError):
        return None
    attacks = {outcome.attack for finding in findings for outcome in finding.outcomes}
    return {frozenset(finding.observer) for finding in findings}, attacks


def _set_aside(folder: Path) -> Path:
    shelf = folder / EARLIER_AUDITS
    shelf.mkdir(mode=0o700, exist_ok=True)
    kept = next(path for n in itertools.count(1) if not (path := shelf / str(n)).exists())
    kept.mkdir(mode=0o700)
    for name in (AUDIT, REPORT):
        if (folder / name).exists():
            (folder / name).rename(kept / name)
    return kept
