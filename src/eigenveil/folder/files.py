"""Writing whole files that only their owner can read, and reading JSON records back."""

import csv
import io
import os
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any, TypeVar

import msgspec
import numpy as np

from eigenveil.errors import InputError, StorageError
from eigenveil.text import csv_text

R = TypeVar("R", bound=msgspec.Struct)

_SLICE = 2**16


@contextmanager
def whole_file(path: Path) -> Iterator[IO[bytes]]:
    """A file that takes its name only once it is complete."""
    partial = path.with_name(path.name + ".partial")
    try:
        with open(partial, "wb", opener=lambda name, flags: os.open(name, flags, 0o600)) as file:
            yield file
        partial.replace(path)
    except OSError as error:
        raise StorageError(f"cannot write {path}: {error.strerror}") from None
    finally:
        with suppress(OSError):
            partial.unlink(missing_ok=True)


def write_bytes(path: Path, data: bytes) -> None:
    with whole_file(path) as file:
        file.write(data)


def write_csv(path: Path, rows: Iterable[Sequence[object]]) -> None:
    with whole_file(path) as file, io.TextIOWrapper(file, "utf-8", newline="") as text:
        csv.writer(text).writerows(map(csv_cells, rows))


def csv_cells(row: Sequence[object]) -> list[object]:
    """Numbers keep every digit, and text cannot pass for a formula."""
    return [csv_text(cell) if isinstance(cell, str) else cell for cell in row]


def to_json(value: Any) -> bytes:
    """One line of JSON, in which NumPy arrays are lists."""
    return msgspec.json.encode(value, enc_hook=lambda array: array.tolist())


def _pieces(record: msgspec.Struct) -> Iterator[bytes]:
    """A record as JSON, a line to each field. A long vector comes in pieces, to spare memory."""
    for index, (name, value) in enumerate(msgspec.structs.asdict(record).items()):
        yield b'%s\n  "%s": ' % (b"," if index else b"{", name.encode())
        if isinstance(value, np.ndarray) and len(value) > _SLICE:
            for start in range(0, len(value), _SLICE):
                yield (b"," if start else b"[") + to_json(value[start : start + _SLICE])[1:-1]
            yield b"]"
        else:
            yield to_json(value)
    yield b"\n}\n"


def write_record(path: Path, record: msgspec.Struct) -> None:
    with whole_file(path) as file:
        file.writelines(_pieces(record))


class _Versioned(msgspec.Struct):
    format: int


def read_record(path: Path, schema: type[R], newest: int) -> R:
    try:
        data = path.read_bytes()
        version = msgspec.json.decode(data, type=_Versioned).format
        if version > newest:
            raise InputError(f"{path} has format {version}; it needs a newer eigenveil")
        return msgspec.json.decode(data, type=schema, dec_hook=lambda _, v: np.array(v, np.float64))
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    except (msgspec.DecodeError, UnicodeError, RecursionError) as error:
        raise InputError(f"{path} is damaged: {error}") from None
