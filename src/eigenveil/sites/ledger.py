"""A site's ledger: a line for each run that its data went into.

A line is on the disk before the run's first message leaves. Each line's `check` covers it and all
before it, and a second file holds their count. So a ledger that is torn, changed or cut short is
refused, and never counts as less. That guards against accidents, and not against its own keeper.
"""

import hashlib
import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

import filelock
import msgspec

from eigenveil.errors import InputError, StorageError
from eigenveil.sites.sketch import Sketch

_PATIENCE_S = 20


class Use(msgspec.Struct, frozen=True, kw_only=True, omit_defaults=True, tag="use"):
    time: str
    study: str
    protocol: str
    rho: Annotated[float, msgspec.Meta(ge=0)] | None
    """What it costs in zCDP, or None if no guarantee covers it."""
    sketch: Sketch | None = None
    """Of the table, if there is no guarantee."""


class _Withdrawal(msgspec.Struct, frozen=True, tag="withdrawal"):
    """The run on that line ended before it sent anything that was computed from its values."""

    line: int


class _Line(msgspec.Struct):
    entry: msgspec.Raw
    check: str


class Ledger:
    def __init__(self, path: Path) -> None:
        self.path = Path(os.path.realpath(path))  # so that all its names share one lock
        self._count = self.path.with_name(self.path.name + ".count")

    def uses(self) -> list[Use]:
        with self._locked():
            return _standing(self._read()[0])

    def enter(self, use: Use, allow: Callable[[Sequence[Use]], None]) -> int:
        """Returns its line. `allow` sees the earlier uses under the lock, and may raise."""
        with self._locked():
            entries, check = self._read()
            allow(_standing(entries))
            return self._append(use, len(entries), check)

    def withdraw(self, line: int) -> None:
        with self._locked():
            entries, check = self._read()
            self._append(_Withdrawal(line), len(entries), check)

    @contextmanager
    def _locked(self) -> Iterator[None]:
        if not self.path.parent.is_dir():  # A disk that is not mounted must not be a fresh budget.
            raise InputError(f"the folder of the ledger {self.path} does not exist")
        try:
            with filelock.FileLock(f"{self.path}.lock", timeout=_PATIENCE_S, mode=0o600):
                yield
        except filelock.Timeout:
            raise InputError(f"another process does not let go of the ledger {self.path}") from None
        except (OSError, NotImplementedError) as error:
            reason = getattr(error, "strerror", "its file system has no locks")
            raise InputError(f"cannot use the ledger {self.path}: {reason}") from None

    def _read(self) -> tuple[list[Use | _Withdrawal], str]:
        entries: list[Use | _Withdrawal] = []
        check = ""
        for number, text in enumerate(_contents(self.path).splitlines(keepends=True), 1):
            try:
                line = msgspec.json.decode(text, type=_Line)
                entries.append(msgspec.json.decode(line.entry, type=Use | _Withdrawal))
                check = _chained(check, bytes(line.entry))
                intact = check == line.check and text.endswith(b"\n")
            except (ValueError, msgspec.DecodeError, RecursionError):
                intact = False
            if not intact:
                raise self._damaged(f"line {number} is torn, changed or out of place")
        count = _contents(self._count).strip() or b"0"
        if not count.isdigit() or len(count) > 18:
            raise self._damaged(f"{self._count.name} beside it holds no number")
        if int(count) > len(entries):
            raise self._damaged(
                f"{self._count.name} says that it had {int(count)} lines, and it has {len(entries)}"
            )
        return entries, check

    def _damaged(self, cause: str) -> InputError:
        return InputError(
            f"the ledger {self.path} is damaged: {cause}. What was spent is not known, so no run "
            "may use it. Restore it from a backup"
        )

    def _append(self, entry: Use | _Withdrawal, lines: int, check: str) -> int:
        raw = msgspec.json.encode(entry)
        line = msgspec.json.encode(_Line(msgspec.Raw(raw), _chained(check, raw)))
        partial = self._count.with_name(self._count.name + ".partial")
        try:
            _write_through(self.path, "ab", line + b"\n")
            _write_through(partial, "wb", b"%d\n" % (lines + 1))
            partial.replace(self._count)
            if os.name == "posix":  # A new file is only safe once its folder is.
                folder = os.open(self.path.parent, os.O_RDONLY)
                try:
                    os.fsync(folder)
                finally:
                    os.close(folder)
        except OSError as error:
            raise StorageError(f"cannot write the ledger {self.path}: {error.strerror}") from None
        return lines + 1


def _standing(entries: Sequence[Use | _Withdrawal]) -> list[Use]:
    withdrawn = {entry.line for entry in entries if isinstance(entry, _Withdrawal)}
    return [e for line, e in enumerate(entries, 1) if isinstance(e, Use) and line not in withdrawn]


def _chained(check: str, entry: bytes) -> str:
    return hashlib.sha256(check.encode() + entry).hexdigest()[:32]


def _contents(path: Path) -> bytes:
    try:
        with path.open("r+b") as file:  # One that cannot be written is refused before the run.
            return file.read()
    except FileNotFoundError:
        return b""


def _write_through(path: Path, mode: str, data: bytes) -> None:
    with open(path, mode, opener=lambda name, flags: os.open(name, flags, 0o600)) as file:
        file.write(data)
        file.flush()
        os.fsync(file.fileno())
