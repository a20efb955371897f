"""Choosing the reader for a file by what is in it, whatever its name says."""

from pathlib import Path

from eigenveil.data.formats import tenx
from eigenveil.data.formats.archives import member_names
from eigenveil.data.formats.compression import Opener, check_stream, member_opener, stream_opener
from eigenveil.data.formats.foreign import refuse_foreign
from eigenveil.data.formats.matrix_market import read_matrix_market
from eigenveil.data.table import Source, Table
from eigenveil.text import printable, suggestion

_MARKED_SUFFIXES = (".npy", ".npz", ".parquet", ".mtx")


def read_file(source: Source, path: Path) -> Table:
    """The table in a file or folder. A format's library is imported only when it is met."""
    if (source.read.skip_rows or 0) < 0:
        raise source.error("skip_rows cannot be negative.")
    if "\0" in str(path):
        raise source.error("there is no such file.")
    try:
        return _read(source, path)
    except FileNotFoundError:
        raise source.error(f"there is no such file.{_similar_file(path)}") from None
    except OSError as error:
        reason = printable(error.strerror or str(error))
        raise source.error(f"it cannot be read: {reason}.") from None


def _read(source: Source, path: Path) -> Table:
    if path.is_dir():
        path = tenx.matrix_in(source, path) or path
    head = b"" if path.is_dir() else _head(source, path)
    refuse_foreign(source, path, head)
    if path.is_dir() or (head.startswith(b"PAR1") and not _is_text(head)):
        from eigenveil.data.formats.parquet import read_parquet

        return read_parquet(source, path)
    if head.startswith(b"\x6c\x1b") or (
        path.suffix == ".bed" and path.with_suffix(".bim").exists()
    ):
        from eigenveil.data.formats.plink import read_bed

        return read_bed(source, path)
    if head.startswith(b"\x93NUMPY"):
        from eigenveil.data.formats.numpy_files import read_npy

        return read_npy(source, path)
    if head.startswith(b"PK\x03\x04"):
        return _read_archive(source, path)
    if opener := stream_opener(head, path):
        return _read_packed(source, path, opener)
    return _read_text(source, path, head, lambda: path.open("rb"))


def _read_packed(source: Source, path: Path, opener: Opener) -> Table:
    with source.reading("a compressed file"), opener() as file:
        head = file.read(512)
    refuse_foreign(source, path, head)  # First, since a VCF may unpack to far more than the limit.
    check_stream(source, path, opener)
    is_binary = head.startswith((b"PK\x03\x04", b"\x93NUMPY", b"PAR1")) and not _is_text(head[:64])
    is_tar = head[257:263] in (b"ustar\0", b"ustar ") and b"\0" in head[:257]
    if is_binary or is_tar or stream_opener(head, path):
        raise source.error("only text is read from inside a compressed file. Unpack it first.")
    return _read_text(source, path, head, opener)


def _read_text(source: Source, path: Path, head: bytes, opener: Opener) -> Table:
    if head.removeprefix(b"\xef\xbb\xbf").lower().startswith(b"%%matrixmarket"):
        if genes := tenx.genes_beside(path):
            return tenx.read_tenx(source, path, opener, genes)
        return read_matrix_market(source, opener)
    if path.suffix.lower() in _MARKED_SUFFIXES:
        raise source.error(f"it does not begin as a {path.suffix.lower()} file does.")

    from eigenveil.data.formats.delimited import read_delimited

    return read_delimited(source, opener)


def _head(source: Source, path: Path) -> bytes:
    path.stat()
    if not path.is_file():
        raise source.error("this is a pipe or a device. Save the data to a file first.")
    with path.open("rb") as file:
        head = file.read(64)
    if not head:
        raise source.error("the file is empty.")
    return head


def _is_text(head: bytes) -> bool:
    return all(byte >= 0x20 or byte in b"\t\r\n" for byte in head)


def _read_archive(source: Source, path: Path) -> Table:
    names = member_names(source, path)
    members = [name.lower() for name in names]
    if any(name.endswith("workbook.xml") for name in members):
        from eigenveil.data.formats.workbook import read_workbook

        return read_workbook(source, path)
    if members and all(name.endswith(".npy") for name in members):
        from eigenveil.data.formats.numpy_files import read_npz

        return read_npz(source, path)
    return _read_packed(source, path, member_opener(source, path, names))


def _similar_file(path: Path) -> str:
    try:
        offer = suggestion(path.name, (entry.name for entry in path.parent.iterdir()))
    except OSError:
        return ""
    return f" {offer}" if offer.startswith("Did") else ""
