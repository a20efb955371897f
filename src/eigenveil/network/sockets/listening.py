"""Trent's end. He admits the study's parties, and a stranger costs him a bounded wait."""

import socket
import ssl
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import trio

from eigenveil import limits
from eigenveil.errors import MalformedError
from eigenveil.network.sockets import tls
from eigenveil.network.sockets.link import Link, Reader, describe
from eigenveil.network.sockets.records import Abort, Hello, Kind, Record, Roster
from eigenveil.network.sockets.route import Address
from eigenveil.network.sockets.site import HANDSHAKE_SECONDS, Contact, Site
from eigenveil.network.transport import LinkError
from eigenveil.scenario import TRENT
from eigenveil.text import listed


class Listener(Site):
    def __init__(self, contact: Contact) -> None:
        super().__init__(contact)
        self._names = {certificate: name for name, certificate in contact.certificates.items()}
        self._context = tls.context(contact.show_key, self._names, server=True)
        self._pending: dict[trio.CancelScope, bool] = {}
        """The handshakes under way, oldest first, and whether each has sent anything."""
        self._refused: dict[str, str] = {}
        self._admitted: dict[str, Hello] = {}
        self._unknown_keys = False

    async def meet(self, nursery: trio.Nursery) -> None:
        contact, address = self.contact, self.contact.address
        try:
            listeners = await trio.open_tcp_listeners(address.port, host=address.host)
        except (OSError, UnicodeError) as error:
            cause = describe(error) if isinstance(error, OSError) else "that is no host name"
            raise LinkError(f"cannot listen on {address}: {cause}") from None
        bound = Address(*listeners[0].socket.getsockname()[:2])
        contact.say(f"listening on {replace(address, port=bound.port)}")
        contact.on_listening(bound)
        nursery.start_soon(trio.serve_listeners, self._serve, listeners)

        deadline = trio.current_time() + contact.wait
        while missing := self._missing():
            contact.say(f"waiting for {listed(missing)}")
            self._announce(missing)
            if set(missing) <= set(self._refused):  # all have come, so wait only for a correction
                deadline = min(deadline, trio.current_time() + contact.timeout)
            if not await self.changed.until(self._news(), deadline):
                raise self._absence(missing)
        self.started = True
        self._announce([])

    def _news(self) -> Callable[[], bool]:
        before = self._missing(), dict(self._refused)
        return lambda: (self._missing(), self._refused) != before

    def _missing(self) -> list[str]:
        return [name for name, link in self.links.items() if not link.connected or link.ended]

    def _roster(self, missing: list[str]) -> Roster:
        parties = self.contact.parties
        keeping = [
            parties.index(name) for name, hello in self._admitted.items() if hello.keeps_more
        ]
        keeping += [len(parties)] * self.contact.keeps_more
        return Roster(tuple(map(parties.index, missing)), tuple(keeping))

    def _announce(self, missing: list[str]) -> None:
        roster = self._roster(missing)
        self.tell_who_keeps_more(roster)
        for link in self.links.values():
            link.announcement = roster
        self.changed.notify()

    def _absence(self, missing: list[str]) -> LinkError:
        for name in missing:
            if name in self._refused:
                return LinkError(self._refused[name], mistake=True)
        hint = ". Someone tried a key that is not in Trent's study" * self._unknown_keys
        return LinkError(
            f"{listed(missing)} did not join within {self.contact.wait:g} seconds{hint}"
        )

    async def _serve(self, stream: trio.SocketStream) -> None:
        greeted = None
        with trio.move_on_after(HANDSHAKE_SECONDS) as scope, suppress(OSError, MalformedError):
            self._make_room()
            self._pending[scope] = False
            try:
                greeted = await self._greet(stream, scope)
            finally:
                self._pending.pop(scope, None)
        if greeted:
            await self._answer(*greeted)

    def _make_room(self) -> None:
        """The oldest silent connection goes first, so that idle ones cannot crowd a party out."""
        if len(self._pending) >= limits.PENDING_HANDSHAKES:
            oldest = min(self._pending, key=self._pending.__getitem__)
            oldest.cancel()
            del self._pending[oldest]

    async def _greet(
        self, stream: trio.SocketStream, scope: trio.CancelScope
    ) -> tuple[str, Reader, Hello]:
        await stream.socket.recv(1, socket.MSG_PEEK)  # no TLS state for one who says nothing
        if scope in self._pending:
            self._pending[scope] = True
        reader = Reader(tls.Connection(stream, self._context, server=True))
        try:
            name = self._names[await reader.connection.handshake(self._names)]
        except ssl.SSLCertVerificationError:
            self.report("refused", "", "refused a key that is not in the study")
            self._unknown_keys = True
            await reader.connection.drain(1)
            raise
        self._pending.pop(scope, None)
        return name, reader, (await reader.next()).message(Hello)

    async def _answer(self, name: str, reader: Reader, hello: Hello) -> None:
        """Nothing is awaited between judging a greeting and using its connection."""
        link = self.links[name]
        if hello.trial:
            self.report("tried", name, f"{name} tried the way here, and has not joined by that")
            await _say_only(reader, Record.of(Kind.HELLO, self.hello(link)))
        elif refusal := self._refusal(name, hello):
            self.contact.say(f"refused {name}: {refusal.reason}")
            self.contact.on_event("refused", name, refusal.reason)
            await _say_only(reader, Record.of(Kind.ABORT, refusal))
        elif hello.session != link.session or hello.dial > link.dial:  # else it was abandoned
            link = self._admit(name, hello)
            await link.carry(reader, hello.received, Record.of(Kind.HELLO, self.hello(link)))

    def _admit(self, name: str, hello: Hello) -> Link:
        if hello.session != (link := self.links[name]).session:
            if link.connected and not link.ended:
                abort = _superseded(name)
                self.contact.say(f"dropped {name}: {abort.reason}")
                self.contact.on_event("refused", name, abort.reason)
                link.dismiss(abort)
            link = self.links[name] = self.new_link(name)
        link.session, link.dial, self._admitted[name] = hello.session, hello.dial, hello
        self._refused.pop(name, None)
        if not self.started:  # An empty roster is the signal to start, which `meet` alone gives.
            missing = [other for other in self._missing() if other != name]
            link.announcement = self._roster(missing) if missing else None
        return link

    def _refusal(self, name: str, hello: Hello) -> Abort | None:
        link = self.links[name]
        if hello.peer_session not in (b"", self.session):
            return Abort("Trent was restarted, and a run cannot go on in a new process")
        if self.started and hello.session != link.session:
            return Abort(
                f"the run began with another process as {name}, and cannot go on in a new one",
                alone=True,
            )
        if difference := self.differences(name, hello, TRENT):
            self._refused[name] = difference
            self.changed.notify()
            return Abort(difference, mistake=True, alone=True)
        if link.connected and not link.ended and hello.born < self._admitted[name].born:
            return _superseded(name)
        return None


def _superseded(name: str) -> Abort:
    reason = f"two processes joined as {name} with the same key, and the older one is ended"
    return Abort(reason, mistake=True, alone=True)


async def _say_only(reader: Reader, record: Record) -> None:
    with trio.move_on_after(HANDSHAKE_SECONDS), suppress(OSError):
        await reader.connection.send(record.encoded())
        await reader.connection.drain(1)
