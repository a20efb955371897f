"""The rows that a sweep has finished, kept as they come so that it can resume."""

from contextlib import suppress
from pathlib import Path
from typing import Any

import msgspec

from eigenveil.errors import InputError, StorageError

NAME = "journal.jsonl"
FORMAT = 1


class _Entry(msgspec.Struct):
    format: int
    fingerprint: str
    row: dict[str, Any]


class Journal:
    def __init__(self, folder: Path, *, force: bool) -> None:
        """A folder with a journal is resumed; `force` starts it afresh, or takes over another."""
        self._path = folder / NAME
        self.rows: dict[str, dict[str, Any]] = {}
        try:
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            if not (force or self._path.exists()) and any(folder.iterdir()):
                raise InputError(
                    f"{folder} is not empty, and holds no sweep. "
                    "Choose another --out, or pass --force"
                )
            with self._path.open("w+b" if force else "a+b") as file:
                file.seek(0)
                whole = file.read().rpartition(b"\n")[0]
                file.truncate(len(whole) + bool(whole))  # a line cut short by a kill
        except OSError as error:
            raise InputError(f"cannot use {folder} for a sweep: {error.strerror}") from None
        for line in whole.splitlines():
            with suppress(msgspec.DecodeError, UnicodeError):  # a damaged row is simply run again
                entry = msgspec.json.decode(line, type=_Entry)
                if entry.format == FORMAT:
                    self.rows[entry.fingerprint] = entry.row

    def add(self, fingerprint: str, row: dict[str, Any]) -> None:
        self.rows[fingerprint] = row
        try:
            with self._path.open("ab") as file:
                file.write(msgspec.json.encode(_Entry(FORMAT, fingerprint, row)) + b"\n")
        except OSError as error:
            raise StorageError(f"cannot write {self._path}: {error.strerror}") from None
