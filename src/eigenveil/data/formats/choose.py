"""Choosing the reader for a file by what is in it, whatever its name says."""

from pathlib import Path

from eigenveil.data.formats.archives import member_names
from eigenveil.data.formats.compression import Opener, check_stream, member_opener, stream_opener
from eigenveil.data.table import Source, Table
from eigenveil.text import printable, suggestion

_PACKED = "compressed in a way that is not read. Unpack it first, or pack it with gzip"
_UNREADABLE = {
    b"\x28\xb5\x2f\xfd": _PACKED,
    b"7z\xbc\xaf": _PACKED,
    b"\xd0\xcf\x11\xe0": "an old .xls workbook or one with a password. Save it as plain .xlsx",
    b"\x89HDF": "an HDF5 file. Save the table as CSV, Parquet or .npy",
    b"ARROW1": "an Arrow file. Save the table as Parquet",
    b"%PDF-": "a PDF document. Save the table as CSV",
    b"\x80\x04\x95": "a pickle, which is never loaded. Save the table as CSV, Parquet or .npy",
    b"\x80\x05\x95": "a pickle, which is never loaded. Save the table as CSV, Parquet or .npy",
    b"version https://git-lfs": "a Git LFS pointer. Fetch the file with git lfs pull",
    b"<?xml": "an XML document. Save the table as CSV or .xlsx",
    b"<!DOCTYPE": "a web page. Save the table as CSV or .xlsx",
    b"<html": "a web page. Save the table as CSV or .xlsx",
    b'{"': "a JSON document. Save the table as CSV",
    b"[{": "a JSON document. Save the table as CSV",
    b"[[": "a JSON document. Save the table as CSV",
}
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
    head = b"" if path.is_dir() else _head(source, path)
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
    check_stream(source, path, opener)
    with opener() as file:
        head = file.read(512)
    is_binary = head.startswith((b"PK\x03\x04", b"\x93NUMPY", b"PAR1")) and not _is_text(head[:64])
    is_tar = head[257:263] in (b"ustar\0", b"ustar ") and b"\0" in head[:257]
    if is_binary or is_tar or stream_opener(head, path):
        raise source.error("only text is read from inside a compressed file. Unpack it first.")
    return _read_text(source, path, head, opener)


def _read_text(source: Source, path: Path, head: bytes, opener: Opener) -> Table:
    if head.removeprefix(b"\xef\xbb\xbf").lower().startswith(b"%%matrixmarket"):
        from eigenveil.data.formats.matrix_market import read_matrix_market

        return read_matrix_market(source, opener)
    for start, description in _UNREADABLE.items():
        if head.startswith(start):
            raise source.error(f"this is {description}.")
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
