"""Real links as a `Transport`. They have a thread, so a long computation does not silence them."""

import math
import threading
import time
from collections.abc import AsyncIterator, Awaitable, Callable, Iterator
from concurrent.futures import Future
from contextlib import asynccontextmanager, contextmanager, suppress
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
        self.failure: LinkError | None = None
        """Why the run cannot go on, if the links found that out before the actor did."""
        self._gone: LinkError | None = None
        self._waiting: set[Callable[[], None]] = set()

    async def meet(self) -> None:
        await self._there(partial(self._site.meet, self._nursery))
        self._began, self.time = time.monotonic(), 0.0

    @contextmanager
    def watched(self, interrupt: Callable[[], None]) -> Iterator[None]:
        """Meanwhile the loss of any peer ends the run, whatever the actor is busy with."""
        scope, site = trio.CancelScope(), self._site

        async def watch() -> None:
            with scope:
                self.failure = failure = await site.first_failure()
                site.contact.say(f"stopping, because {failure}")
                await site.close(Abort(str(failure)[:1_500], failure.mistake))
                for link in site.links.values():
                    link.ended = failure
                site.changed.notify()
                interrupt()

        self._soon(self._nursery.start_soon, watch)
        try:
            yield
        finally:
            self._soon(scope.cancel)

    async def close(self) -> None:
        try:
            with suppress(LinkError):
                await self._there(partial(self._site.close, self.abort))
        finally:
            self._soon(self._nursery.cancel_scope.cancel)

    def break_down(self, error: BaseException) -> None:
        """The links' thread has died of this. Nobody may be left waiting for it."""
        while isinstance(error, BaseExceptionGroup):
            error = error.exceptions[0]
        self._gone = LinkError(f"this site's links broke down: {type(error).__name__}: {error}")
        for wake in self._waiting.copy():
            wake()

    async def compute(self, work: Callable[[], T]) -> T:
        """No other actor shares this thread, and only here can a signal break the work off."""
        return work()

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

    def _soon(self, function: Callable[..., object], *arguments: object) -> None:
        with suppress(trio.RunFinishedError):
            self._token.run_sync_soon(function, *arguments)

    def _link(self, peer: str) -> Link:
        if peer not in self._site.links:
            raise LookupError(f"there is no link to {peer}")
        return self._site.links[peer]

    async def _there(self, job: Callable[[], Awaitable[T]]) -> T:
        """Run a job in the links' thread, and wait for it in this one."""
        here, done, scope = trio.lowlevel.current_trio_token(), trio.Event(), trio.CancelScope()
        outcome: Future[T] = Future()

        def wake() -> None:
            with suppress(trio.RunFinishedError):
                here.run_sync_soon(done.set)

        async def work() -> None:
            with scope:
                try:
                    outcome.set_result(await job())
                except Exception as error:
                    outcome.set_exception(error)
                wake()

        self._waiting.add(wake)
        try:
            if not self._gone:
                self._soon(self._nursery.start_soon, work)
                await done.wait()
        finally:
            self._waiting.remove(wake)
            if not done.is_set():
                self._soon(scope.cancel)
            self.time = time.monotonic() - self._began
        if self._gone and not outcome.done():
            raise self._gone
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

    def live() -> None:
        try:
            trio.run(run)
        except BaseException as error:
            if made.done():
                made.result().break_down(error)
            else:
                made.set_exception(error)

    thread = threading.Thread(target=live, name="links", daemon=True)
    thread.start()
    sockets = made.result()
    try:
        yield sockets
    finally:
        with trio.CancelScope(shield=True):
            await sockets.close()
        thread.join()
