"""One site's link to one peer, carried by one connection after another."""

import math
from collections.abc import Awaitable, Callable, Iterator
from contextlib import suppress
from functools import partial

import trio

from eigenveil.errors import MalformedError
from eigenveil.network.sockets.records import Abort, Kind, Parser, Record, Roster
from eigenveil.network.sockets.stream import WINDOW, Incoming, Outgoing
from eigenveil.network.sockets.tls import Connection
from eigenveil.network.transport import LinkError

_PIECES_AT_ONCE = 8
_FAREWELL_SECONDS = 1.0


class Signal:
    """Wakes whoever waits for some state to change."""

    def __init__(self) -> None:
        self._lot = trio.lowlevel.ParkingLot()

    def notify(self) -> None:
        self._lot.unpark_all()

    async def until(self, ready: Callable[[], object], deadline: float = math.inf) -> bool:
        with trio.move_on_at(deadline):
            while not ready():
                await self._lot.park()
                await trio.lowlevel.checkpoint_if_cancelled()
        await trio.lowlevel.checkpoint_if_cancelled()
        return bool(ready())


class Reader:
    """A connection's records, one at a time."""

    def __init__(self, connection: Connection) -> None:
        self.connection, self._parser = connection, Parser()
        self._records: Iterator[Record] = iter(())

    async def next(self) -> Record:
        while (record := next(self._records, None)) is None:
            self._records = iter(self._parser.feed(await self.connection.receive()))
        return record


class Link:
    """A peer is given up after `timeout` seconds without a byte. A live one is never so quiet."""

    def __init__(
        self, peer: str, timeout: float, changed: Signal, on_event: Callable[[str, str, str], None]
    ) -> None:
        self.peer, self._timeout, self._changed, self._on_event = peer, timeout, changed, on_event
        self.session = b""
        """The peer's."""
        self.dial = 0
        """The number of the party's latest dial."""
        self.incoming, self.outgoing = Incoming(), Outgoing()
        self.roster: Roster | None = None
        """The latest that the peer sent."""
        self.announcement: Roster | None = None
        """The one to send."""
        self.farewell: Record | None = None
        """Why this side gives up. It goes ahead of any frames."""
        self.ended: LinkError | None = None
        """Why nothing more will come."""
        self.trouble = ""
        """What last went wrong with a connection."""
        self._heard = trio.current_time()
        self._carrier: trio.CancelScope | None = None
        self.taken_leave = False

    @property
    def connected(self) -> bool:
        return self._carrier is not None

    @property
    def failure(self) -> LinkError | None:
        """Why the peer will not finish its part."""
        if self.incoming.finished:
            return None
        if self.ended or trio.current_time() < self._heard + self._timeout:
            return self.ended
        return self._silence()

    async def put(self, frame: bytes) -> None:
        self.outgoing.add(frame)
        self._changed.notify()
        await self._wait(lambda: len(self.outgoing) <= WINDOW)

    async def take(self) -> bytes:
        taken: list[bytes] = []

        def ready() -> bool:
            if not taken and (frame := self.incoming.take()) is not None:
                taken.append(frame)
            return bool(taken)

        behind = self.incoming.acknowledged < self.incoming.received
        await self._wait(ready)
        if behind:
            self._changed.notify()
        return taken[0]

    async def close(self, abort: Abort | None) -> None:
        """See the last frames and the farewell through, for a bounded time."""
        if abort:
            self.dismiss(abort)
        else:
            self.outgoing.finish()
            self._changed.notify()
        with trio.move_on_after(min(self._timeout, 3) if abort else math.inf), suppress(LinkError):
            await self._wait(lambda: self.taken_leave and not self.connected)
        await self._changed.until(
            lambda: not self.connected, trio.current_time() + _FAREWELL_SECONDS
        )

    def dismiss(self, abort: Abort) -> None:
        self.farewell = self.farewell or Record.of(Kind.ABORT, abort)
        self._changed.notify()

    async def carry(self, reader: Reader, received: int, greeting: Record | None = None) -> None:
        """Use this connection, in place of any other, until it fails or the link is closed.

        It takes over before its first `await`, so two dials that cross cannot get in between.
        """
        if self._carrier:
            self._carrier.cancel()  # its tasks touch nothing after this
            self._on_event("lost", self.peer, "a new connection took its place")
        self._on_event("connected", self.peer, "")
        scope = self._carrier = trio.CancelScope()

        def heard() -> None:
            self._heard = trio.current_time()
            scope.deadline = self._heard + self._timeout / 3  # a stalled connection is replaced

        async def guarded(job: Callable[[Reader], Awaitable[None]]) -> None:
            try:
                await job(reader)
            except OSError as error:
                self.trouble = describe(error)
            except MalformedError as error:
                self.ended = LinkError(f"{self.peer} sent something that is not allowed: {error}")
            scope.cancel()

        reader.connection.on_bytes = heard
        heard()
        self.trouble = "the connection fell silent"
        try:
            self.outgoing.resume(received)
            with scope:
                async with trio.open_nursery() as nursery:
                    nursery.start_soon(guarded, self._read)
                    nursery.start_soon(guarded, partial(self._write, greeting))
                    self._changed.notify()
            if self.taken_leave:
                await reader.connection.drain(_FAREWELL_SECONDS)
        except MalformedError as error:
            self.ended = LinkError(f"{self.peer} cannot go on from where it stopped: {error}")
        finally:
            if self._carrier is scope:
                self._carrier = None
                if not (self.taken_leave or self.incoming.finished):
                    self._on_event("lost", self.peer, str(self.ended or self.trouble))
            self._changed.notify()

    def _silence(self) -> LinkError:
        return LinkError(
            f"nothing has come from {self.peer} for {self._timeout:g} seconds "
            f"(network.timeout_s): {self.trouble}"
        )

    async def _wait(self, ready: Callable[[], bool]) -> None:
        while not await self._changed.until(
            lambda: ready() or self.ended, self._heard + self._timeout
        ):
            if trio.current_time() >= self._heard + self._timeout:
                raise self._silence()
        if not ready():
            assert self.ended
            raise self.ended

    async def _read(self, reader: Reader) -> None:
        while True:
            record = await reader.next()
            await trio.lowlevel.checkpoint_if_cancelled()
            self.outgoing.acknowledge(record.acknowledged)
            if record.kind in (Kind.PIECE, Kind.LAST):
                self.incoming.add(record)
            elif record.kind is Kind.ROSTER:
                self.roster = record.message(Roster)
            elif record.kind is Kind.DONE:
                self.incoming.finish()
                self.ended = LinkError(f"{self.peer} has finished its part")
            elif record.kind is Kind.ABORT:
                self.ended = stopped_by(self.peer, record)
            elif record.kind is Kind.HELLO:
                raise MalformedError("it says hello twice")
            self._changed.notify()

    async def _write(self, greeting: Record | None, reader: Reader) -> None:
        """Returns once this side has taken its leave."""
        announced, told, said_farewell = None, self.incoming.acknowledged - WINDOW, False
        records: list[Record] = [greeting] if greeting else []

        def ready() -> bool:
            nonlocal announced, said_farewell
            if self.announcement != announced and (announced := self.announcement):
                records.append(Record.of(Kind.ROSTER, announced))
            if not (records or self.farewell):
                records.extend(
                    Record(kind, 0, piece) for kind, piece in self.outgoing.due(_PIECES_AT_ONCE)
                )
            if self.farewell and not said_farewell:
                records.append(self.farewell)
                said_farewell = True
            owed = self.incoming.acknowledged - told
            return bool(records) or owed >= (1 if self.ended else WINDOW // 8) or may_leave()

        def may_leave() -> bool:
            done = self.outgoing.finished and self.outgoing.all_sent
            return said_farewell or (done and (not len(self.outgoing) or bool(self.ended)))

        while True:
            await trio.lowlevel.checkpoint_if_cancelled()  # `ready` moves the place in the stream
            await self._changed.until(ready, trio.current_time() + min(1, self._timeout / 12))
            told, batch = self.incoming.acknowledged, records[:] or [Record(Kind.ALIVE)]
            records.clear()
            data = b"".join(record._replace(acknowledged=told).encoded() for record in batch)
            await reader.connection.send(data)
            if may_leave():
                self.taken_leave = True
                return


def stopped_by(peer: str, record: Record) -> LinkError:
    abort = record.message(Abort)
    what = "turned this site away" if abort.alone else "stopped the run"
    return LinkError(f"{peer} {what}: {abort.reason}", mistake=abort.mistake)


def describe(error: OSError) -> str:
    return (error.strerror or str(error)).rstrip(".")
