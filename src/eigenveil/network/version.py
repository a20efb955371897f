"""Which eigenveil this is. The number alone does not change with every change of the code."""

import hashlib
from pathlib import Path

import eigenveil


def source_digest(package: Path) -> str:
    """The same for the same source, wherever it is installed and whatever its line endings."""
    files = {path.relative_to(package).as_posix(): path for path in package.rglob("[!.]*.py")}
    digest = hashlib.sha256()
    for name in sorted(files):
        digest.update(b"%s\0%s\0" % (name.encode(), files[name].read_bytes().replace(b"\r", b"")))
    return digest.hexdigest()[:12]


# Taken on import, because a worker keeps its loaded code when the files are upgraded under it.
VERSION = f"{eigenveil.__version__} (source {source_digest(Path(eigenveil.__file__).parent)})"
