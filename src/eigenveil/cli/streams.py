"""Standard output and error that survive a closed pipe and a full disk.

typer and rich both answer a closed pipe with exit status 1, which here means a leak. So they never
see one: what nobody reads is dropped, and the command ends with the status that it would have had.
"""

import errno
import io
import itertools
import os
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout, suppress
from typing import Any, TypeVar

from eigenveil.errors import StorageError

T = TypeVar("T")

_CLOSED = {errno.EPIPE, errno.ECONNRESET, *([errno.EINVAL] if sys.platform == "win32" else [])}


class _Guarded:
    """`essential` output that is lost for any reason but a closed pipe is an error."""

    def __init__(self, stream: Any, *, essential: bool) -> None:
        self._stream, self._essential = stream or io.StringIO(), essential
        self.lost = stream is None
        self._failure: str | None = None
        self.reconfigure(errors="backslashreplace")  # a name that it cannot encode is no error

    def __getattr__(self, name: str) -> Any:
        if name == "buffer":  # a way around the guard
            raise AttributeError(name)
        return getattr(self._stream, name)

    def reconfigure(self, **settings: Any) -> None:
        if hasattr(self._stream, "reconfigure"):
            self._stream.reconfigure(**settings)

    def write(self, text: str) -> int:
        try:
            self._stream.write(text[:0] if self.lost else text)
        except OSError as error:
            self._lose(error)
        self._check()
        return len(text)

    def flush(self) -> None:
        try:
            self._stream.flush()
        except OSError as error:
            self._lose(error)
        self._check()

    def _check(self) -> None:
        """Raises at every call after a failure, since typer swallows that of its trial write."""
        if self._failure:
            raise StorageError(self._failure)

    def _lose(self, error: OSError) -> None:
        self.lost = True
        # Python flushes once more as it exits, and would complain of what is still buffered.
        with suppress(OSError), open(os.devnull, "wb") as nowhere:  # noqa: PTH123
            os.dup2(nowhere.fileno(), self._stream.fileno())
        if self._essential and error.errno not in _CLOSED:
            self._failure = f"cannot write to standard output: {error.strerror}"


@contextmanager
def guarded_streams() -> Iterator[None]:
    out: Any = _Guarded(sys.stdout, essential=True)
    err: Any = _Guarded(sys.stderr, essential=False)
    with redirect_stdout(out), redirect_stderr(err):
        yield


def reader_left() -> bool:
    return getattr(sys.stdout, "lost", False)


def while_read(items: Iterable[T]) -> Iterator[T]:
    """The items, for as long as somebody reads standard output."""
    return itertools.takewhile(lambda _: not reader_left(), items)
