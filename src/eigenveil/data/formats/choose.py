"""Choosing the reader for a file by what is in it, whatever its name says."""

import zipfile
from pathlib import Path

from eigenveil.data.table import Source, Table
from eigenveil.text import printable, suggestion

_PACKED = "a compressed file. Unpack it first"
_UNREADABLE = {
    b"\x1f\x8b": _PACKED,
    b"BZh91AY": _PACKED,
    b"\xfd7zXZ": _PACKED,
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
    if head.startswith(b"\x93NUMPY"):
        from eigenveil.data.formats.numpy_files import read_npy

        return read_npy(source, path)
    if head.removeprefix(b"\xef\xbb\xbf").lower().startswith(b"%%matrixmarket"):
        from eigenveil.data.formats.matrix_market import read_matrix_market

        return read_matrix_market(source, path)
    if head.startswith(b"PK\x03\x04"):
        return _read_archive(source, path)
    for start, description in _UNREADABLE.items():
        if head.startswith(start):
            raise source.error(f"this is {description}.")
    if path.suffix.lower() in _MARKED_SUFFIXES:
        raise source.error(f"it does not begin as a {path.suffix.lower()} file does.")

    from eigenveil.data.formats.delimited import read_delimited

    return read_delimited(source, path)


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
    with source.reading("an xlsx or npz file"), zipfile.ZipFile(path) as archive:
        members = [name.lower() for name in archive.namelist()]
    if any(name.endswith("workbook.xml") for name in members):
        from eigenveil.data.formats.workbook import read_workbook

        return read_workbook(source, path)
    if members and all(name.endswith(".npy") for name in members):
        from eigenveil.data.formats.numpy_files import read_npz

        return read_npz(source, path)
    raise source.error(
        "this archive is neither an xlsx workbook nor an npz file. Unpack it, or if it is a "
        "spreadsheet, save it as .xlsx or CSV."
    )


def _similar_file(path: Path) -> str:
    try:
        offer = suggestion(path.name, (entry.name for entry in path.parent.iterdir()))
    except OSError:
        return ""
    return f" {offer}" if offer.startswith("Did") else ""
