"""The Dask cluster: the user's own, or one on loopback that lasts as long as the sweep."""

import logging
import os
import signal
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from eigenveil.errors import InputError

_LOOPBACK = "127.0.0.1"
_CONNECT_SECONDS = 10


def require_dask() -> Any:
    try:
        import distributed
    except ImportError:
        raise InputError(
            'a sweep needs Dask. In eigenveil\'s source folder, run: pip install ".[dask]" '
            '(or, anywhere: pip install "dask[distributed]")'
        ) from None
    return distributed


@contextmanager
def connected(scheduler: str | None, runs: int) -> Iterator[Any]:
    distributed = require_dask()
    with ExitStack() as stack:
        address = scheduler or stack.enter_context(
            distributed.LocalCluster(
                n_workers=max(1, min(runs, os.cpu_count() or 1)),
                threads_per_worker=1,
                host=_LOOPBACK,
                # Dask serves HTTP even without a dashboard, by default on every interface.
                dashboard_address=f"{_LOOPBACK}:0",
                scheduler_kwargs={"dashboard": False},
                silence_logs=logging.CRITICAL,
            )
        )
        try:
            client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(f"cannot reach a Dask scheduler at {scheduler}: {error}") from None
        stack.enter_context(client)
        if not scheduler:
            client.run(_ignore_interrupts)
        yield client


def _ignore_interrupts() -> None:
    """Ctrl-C reaches our own workers too, and it is for us to stop them."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
