"""A folder for one run on a worker, which goes however the worker ends."""

import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

_REMOVE = "import shutil, sys; sys.stdin.buffer.read(); shutil.rmtree(sys.argv[1], True)"


@contextmanager
def scratch_folder(parent: str) -> Iterator[Path]:
    """A killed process cannot tidy up, so a second one waits for the pipe between them to close.

    It has a session of its own, where signals for the worker's process group do not reach it.
    """
    folder = tempfile.mkdtemp(prefix="eigenveil-", dir=parent)
    try:
        with subprocess.Popen(
            [sys.executable, "-I", "-S", "-c", _REMOVE, folder],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            start_new_session=True,
        ):
            yield Path(folder)
    finally:
        shutil.rmtree(folder, ignore_errors=True)
