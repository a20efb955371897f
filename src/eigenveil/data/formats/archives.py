"""Opening zip archives, which xlsx and npz files are too, without falling for a bomb."""

import zipfile
from pathlib import Path

from eigenveil import limits
from eigenveil.data.table import Source
from eigenveil.text import byte_size


def unpacked_size(archive: zipfile.ZipFile) -> int:
    return sum(member.file_size for member in archive.infolist())


def member_names(source: Source, path: Path) -> list[str]:
    """What an archive holds. `zipfile` bounds a read's memory only under zip's usual method."""
    with source.reading("a zip, xlsx or npz file"), zipfile.ZipFile(path) as archive:
        members = archive.infolist()
    if any(m.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for m in members):
        raise source.error("this archive is not packed with zip's usual method. Unpack it first.")
    return [member.filename for member in members]


def check_expansion(source: Source, path: Path, size: int, so_far: bool = False) -> None:
    """Refuse a file that takes `size` bytes once unpacked, if that is out of all proportion."""
    packed = path.stat().st_size
    if size > max(limits.FREE_EXPANSION_BYTES, limits.EXPANSION * packed):
        amount = f"{byte_size(size)} or more" if so_far else byte_size(size)
        advice = (
            "If you trust it, unpack it first" if so_far else "Save the table as CSV or Parquet"
        )
        raise source.error(
            f"its {byte_size(packed)} would unpack to {amount}, and the limit is "
            f"{limits.EXPANSION} times the file's size. {advice}."
        )
    source.check_bytes(size)
