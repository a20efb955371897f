"""Trent in a thread of a party's process. The party dials him as any other would."""

import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager, suppress
from functools import partial

import trio

from eigenveil.network.sockets.route import Address
from eigenveil.running.actor import Watchers
from eigenveil.sites.consent import Consent
from eigenveil.sites.run import SiteRun

_LOOPBACK = {"0.0.0.0": "127.0.0.1", "::": "::1"}
_GRACE_SECONDS = 10
"""If the party gives up once the run has begun, Trent has this long to hear why and record it."""


@contextmanager
def hosting(
    trent: SiteRun,
    consent: Consent,
    listen: tuple[str, int],
    wait: float | None,
    watchers: Watchers,
    begun: Callable[[], bool],
) -> Iterator[tuple[str, int]]:
    """Yields the address to dial. However the block ends, Trent has ended afterwards.

    `consent` is his, and `begun` says whether the party has met the others.
    """
    listening: Future[tuple[Address, trio.lowlevel.TrioToken]] = Future()
    scope, errors = trio.CancelScope(), list[BaseException]()

    async def serve() -> None:
        token = trio.lowlevel.current_trio_token()

        def tell(address: Address) -> None:
            listening.set_result((address, token))

        with scope:
            await consent.seeing_through(
                partial(trent.run, listen, wait, watchers, on_listening=tell)
            )

    def live() -> None:
        try:
            trio.run(serve)
        except BaseException as error:
            (errors.append if listening.done() else listening.set_exception)(error)

    thread = threading.Thread(target=live, name="trent", daemon=True)
    thread.start()
    address, token = listening.result()
    try:
        yield _LOOPBACK.get(address.host, address.host), address.port
        thread.join()
    except BaseException as error:
        thread.join(_GRACE_SECONDS * begun())
        with suppress(trio.RunFinishedError):
            token.run_sync_soon(scope.cancel)
        thread.join()
        if not (errors and isinstance(error, Exception)):  # or else it is an echo of his
            raise
    if errors:
        raise errors[0]
