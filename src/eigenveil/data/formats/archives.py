"""Opening the zip archives that xlsx and npz files are, without falling for a zip bomb."""

import zipfile
from pathlib import Path

from eigenveil import limits
from eigenveil.data.table import Source
from eigenveil.text import byte_size


def unpacked_size(archive: zipfile.ZipFile) -> int:
    return sum(member.file_size for member in archive.infolist())


def check_expansion(source: Source, path: Path, size: int) -> None:
    """Refuse a file that takes `size` bytes once unpacked, if that is out of all proportion."""
    packed = path.stat().st_size
    if size > max(limits.FREE_EXPANSION_BYTES, limits.EXPANSION * packed):
        raise source.error(
            f"its {byte_size(packed)} would unpack to {byte_size(size)}, and the limit is "
            f"{limits.EXPANSION} times the file's size. Save the table as CSV or Parquet."
        )
    source.check_bytes(size)
