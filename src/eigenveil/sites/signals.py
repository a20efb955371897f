"""Stopping a site in the middle of a computation, in the way that Ctrl-C does."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import trio

NUDGE: int | None = getattr(signal, "SIGURG", None)
"""How the links' thread gets the actor's attention. One that comes too late is ignored."""


def nudge() -> None:
    if NUDGE and (main := threading.main_thread().ident):
        signal.pthread_kill(main, NUDGE)


@contextmanager
def raising(number: int | None, cause: Callable[[], BaseException | None]) -> Iterator[None]:
    """On that signal the block raises the cause, if there is one, whether it computes or waits."""
    if number is None or threading.current_thread() is not threading.main_thread():
        yield
        return
    token, scope = trio.lowlevel.current_trio_token(), trio.CancelScope()

    def handle(*_: object) -> None:
        if error := cause():
            token.run_sync_soon(scope.cancel)
            if not trio.lowlevel.currently_ki_protected():  # trio's own code must not be broken off
                raise error

    before = signal.signal(number, handle)
    try:
        with scope:
            yield
    finally:
        signal.signal(number, before)
    if scope.cancelled_caught and (error := cause()):
        raise error
