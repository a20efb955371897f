"""The dated record in a site's folder: what was agreed to and how, and what befell its links."""

import hashlib
import os
import threading
from collections.abc import Iterator
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path

from eigenveil.errors import InputError, StorageError
from eigenveil.folder.files import to_json
from eigenveil.folder.run import RECORD
from eigenveil.text import from_system


def now() -> str:
    return datetime.now(UTC).isoformat(timespec="seconds")


class Record:
    """A line of JSON for each event. Those from before the folder exists wait for it."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._waiting: list[bytes] = []
        self._path: Path | None = None

    def is_kept(self) -> bool:
        """Whether there is a folder yet, which there is once the sites have met."""
        return self._path is not None

    def add(self, event: str, **facts: object) -> None:
        """For any thread. A line that cannot be written now is tried again with the next."""
        with self._lock, suppress(OSError):
            self._waiting.append(to_json({"time": now(), "event": event, **facts}) + b"\n")
            self._flush()

    def on_link(self, event: str, peer: str, reason: str) -> None:
        self.add(event, peer=peer, **({"reason": from_system(reason)} if reason else {}))

    def keep_in(self, folder: Path) -> None:
        with self._lock:
            self._path = folder / RECORD
            try:
                self._flush()
            except OSError as error:
                raise StorageError(f"cannot write {self._path}: {error.strerror}") from None

    def _flush(self) -> None:
        if self._path:
            with open(self._path, "ab", opener=lambda p, flags: os.open(p, flags, 0o600)) as file:
                file.writelines(self._waiting)
            self._waiting.clear()


def hashes(path: Path) -> dict[str, str]:
    """The SHA-256 of each file that this path stands for, as `sha256sum` prints it."""
    found = {}
    try:
        for each in _files(path):
            with each.open("rb") as file:
                digest = hashlib.file_digest(file, "sha256").hexdigest()
            found[from_system(str(each.absolute()))] = digest
    except OSError as error:
        raise InputError(f"cannot read {error.filename}: {error.strerror}") from None
    return found


def _files(path: Path) -> Iterator[Path]:
    if path.is_dir():
        return filter(Path.is_file, sorted(path.rglob("*")))
    beside = (path.with_suffix(suffix) for suffix in (".bim", ".fam") if path.suffix == ".bed")
    return filter(Path.is_file, (path, *beside))
