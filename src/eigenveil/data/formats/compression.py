"""Reading text out of a compressed file as a stream, so that no unpacked copy is ever kept."""

import importlib
import zipfile
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from functools import partial
from pathlib import Path, PurePosixPath
from typing import BinaryIO, TypeAlias, cast

from eigenveil.data.formats.archives import check_expansion
from eigenveil.data.table import Source, quoted_list

Opener: TypeAlias = Callable[[], AbstractContextManager[BinaryIO]]
"""Each call gives a file's bytes from the start."""

_MODULES = {b"\x1f\x8b": "gzip", b"\xfd7zXZ": "lzma"} | {
    b"BZh%d1AY" % level: "bz2" for level in range(1, 10)
}


def stream_opener(head: bytes, path: Path) -> Opener | None:
    """The way into a gzip, bzip2 or xz file, or None if `head` begins none of them."""
    for start, module in _MODULES.items():
        if head.startswith(start):
            return lambda: cast("BinaryIO", importlib.import_module(module).open(path, "rb"))
    return None


def member_opener(source: Source, path: Path, names: list[str]) -> Opener:
    """The way into the only file of a zip archive, not counting what macOS adds."""
    files = [n for n in names if not (n.endswith("/") or PurePosixPath(n).name.startswith("."))]
    if len(files) != 1:
        raise source.error(
            f"this archive holds {quoted_list(files) if files else 'no file'}, and is neither an "
            "xlsx workbook, an npz file nor a single table. Unpack it, or if it is a spreadsheet, "
            "save it as .xlsx or CSV."
        )
    return partial(_member, path, files[0])


@contextmanager
def _member(path: Path, name: str) -> Iterator[BinaryIO]:
    with zipfile.ZipFile(path) as archive, archive.open(name) as file:
        yield cast("BinaryIO", file)


def check_stream(source: Source, path: Path, opener: Opener) -> None:
    """Unpack a file once and keep nothing, to find damage or a bomb before any reader starts.

    The bytes are counted, because a size that the file declares may be false.
    """
    size = 0
    with source.reading("a compressed file"), opener() as file:
        while block := file.read(2**20):
            size += len(block)
            check_expansion(source, path, size, so_far=True)
