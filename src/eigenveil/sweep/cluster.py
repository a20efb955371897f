"""The Dask cluster: the user's own, or one on loopback that lasts as long as the sweep."""

import logging
import os
import signal
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from eigenveil.errors import InputError
from eigenveil.sweep.remote import check_cluster

_LOOPBACK = "127.0.0.1"
_CONNECT_SECONDS = 10
_SECONDS_BETWEEN_COUNTS = 1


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
        try:
            if scheduler:
                check_cluster(client)
            yield client
        except Exception as error:
            if client.status == "running" and not isinstance(
                error, distributed.comm.CommClosedError
            ):
                raise
            raise InputError(
                "the connection to the scheduler was lost; start again to resume"
            ) from None


def _ignore_interrupts() -> None:
    """Ctrl-C reaches our own workers too, and it is for us to stop them."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)


class Workforce:
    """Counts the workers' threads, and says so when there are none."""

    def __init__(self, client: Any, on_wait: Callable[[str], None]) -> None:
        self._client, self._on_wait = client, on_wait
        self._threads: int | None = None
        self._counted = 0.0

    def threads(self) -> int:
        if self._threads is None or time.monotonic() - self._counted > _SECONDS_BETWEEN_COUNTS:
            before, self._threads = self._threads, sum(self._client.nthreads().values())
            self._counted = time.monotonic()
            if not self._threads and before != 0:
                address = self._client.scheduler.address
                self._on_wait(
                    f"the scheduler has no worker {'left' if before else 'yet'}. The sweep goes on "
                    f"when one joins (dask worker {address}). Ctrl-C stops it, and keeps its rows"
                )
        return self._threads

    def heard_from(self) -> None:
        """A row shows that there was a worker, even one that came and went between two counts."""
        self._threads = self._threads or 1
