"""Real links as a `Transport`. They have a thread, so a long computation does not silence them."""

import math
import threading
import time
from collections.abc import AsyncIterator, Awaitable, Callable
from concurrent.futures import Future
from contextlib import asynccontextmanager
from functools import partial
from typing import TypeVar

import trio

from eigenveil import limits
from eigenveil.network.sockets.link import Link
from eigenveil.network.sockets.records import Abort
from eigenveil.network.sockets.site import Site
from eigenveil.network.transport import LinkError, Transport
from eigenveil.text import byte_size

T = TypeVar("T")


class Sockets(Transport):
    """Set `abort` to what the peers should be told if this site does not reach the end."""

    def __init__(self, site: Site, nursery: trio.Nursery) -> None:
        self._site, self._nursery = site, nursery
        self._token = trio.lowlevel.current_trio_token()
        self._began, self.time = time.monotonic(), 0.0
        self.abort: Abort | None = Abort("it was interrupted")

    async def meet(self) -> None:
        await self._there(partial(self._site.meet, self._nursery))
        self._began = time.monotonic()

    async def close(self) -> None:
        await self._there(partial(self._site.close, self.abort))
        self._token.run_sync_soon(self._nursery.cancel_scope.cancel)

    def deadline(self, peer: str) -> float:
        """A peer that is alive may compute for as long as it needs."""
        return math.inf

    async def put(self, peer: str, frame: bytes, delay: float) -> None:
        if len(frame) > limits.FRAME_BYTES:
            raise LinkError(f"a message may have at most {byte_size(limits.FRAME_BYTES)}")
        await self._there(partial(self._link(peer).put, frame))

    async def take(self, peer: str, deadline: float) -> bytes:
        return await self._there(self._link(peer).take)

    def moment(self) -> str:
        return ""

    def _link(self, peer: str) -> Link:
        if peer not in self._site.links:
            raise LookupError(f"there is no link to {peer}")
        return self._site.links[peer]

    async def _there(self, job: Callable[[], Awaitable[T]]) -> T:
        """Run a job in the links' thread, and wait for it in this one."""
        here, done, scope = trio.lowlevel.current_trio_token(), trio.Event(), trio.CancelScope()
        outcome: Future[T] = Future()

        async def work() -> None:
            with scope:
                try:
                    outcome.set_result(await job())
                except Exception as error:
                    outcome.set_exception(error)
                here.run_sync_soon(done.set)

        self._token.run_sync_soon(self._nursery.start_soon, work)
        try:
            await done.wait()
        finally:
            if not done.is_set():
                self._token.run_sync_soon(scope.cancel)
            self.time = time.monotonic() - self._began
        return outcome.result()


@asynccontextmanager
async def opened(make_site: Callable[[], Site]) -> AsyncIterator[Sockets]:
    """However the block ends, the peers are told, and the thread is gone afterwards."""
    made: Future[Sockets] = Future()

    async def run() -> None:
        async with trio.open_nursery() as nursery:
            try:
                made.set_result(Sockets(make_site(), nursery))
            except Exception as error:
                made.set_exception(error)
            else:
                await trio.sleep_forever()

    thread = threading.Thread(target=trio.run, args=[run], name="links", daemon=True)
    thread.start()
    sockets = made.result()
    try:
        yield sockets
    finally:
        with trio.CancelScope(shield=True):
            await sockets.close()
        thread.join()
