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
from eigenveil.network.sockets.link import Reader, describe
from eigenveil.network.sockets.records import Abort, Hello, Kind, Record, Roster
from eigenveil.network.sockets.site import HANDSHAKE_SECONDS, Contact, Site
from eigenveil.network.transport import LinkError
from eigenveil.scenario import TRENT
from eigenveil.text import listed


class Listener(Site):
    def __init__(self, contact: Contact) -> None:
        super().__init__(contact)
        self._names = {certificate: name for name, certificate in contact.certificates.items()}
        self._context = tls.context(contact.key_file, self._names, server=True)
        self._pending: dict[trio.CancelScope, bool] = {}
        """The handshakes under way, oldest first, and whether each has sent anything."""
        self._refused: dict[str, str] = {}
        self._unknown_keys = False

    async def meet(self, nursery: trio.Nursery) -> None:
        contact = self.contact
        try:
            listeners = await trio.open_tcp_listeners(contact.port, host=contact.host)
        except OSError as error:
            raise LinkError(f"cannot listen on {contact.address}: {describe(error)}") from None
        bound = replace(contact, port=listeners[0].socket.getsockname()[1])
        contact.say(f"listening on {bound.address}")
        nursery.start_soon(trio.serve_listeners, self._serve, listeners)

        deadline = trio.current_time() + contact.wait
        while missing := self._missing():
            contact.say(f"waiting for {listed(missing)}")
            self._announce(Roster(tuple(map(contact.parties.index, missing))))
            if set(missing) <= set(self._refused):  # all have come, so wait only for a correction
                deadline = min(deadline, trio.current_time() + contact.timeout)
            if not await self.changed.until(self._news(), deadline):
                raise self._absence(missing)
        self.started = True
        self._announce(Roster(()))

    def _news(self) -> Callable[[], bool]:
        before = self._missing(), dict(self._refused)
        return lambda: (self._missing(), self._refused) != before

    def _missing(self) -> list[str]:
        return [name for name, link in self.links.items() if not link.connected or link.ended]

    def _announce(self, roster: Roster) -> None:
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
        admitted = None
        with trio.move_on_after(HANDSHAKE_SECONDS) as scope, suppress(OSError, MalformedError):
            self._make_room()
            self._pending[scope] = False
            try:
                admitted = await self._admit(stream, scope)
            finally:
                self._pending.pop(scope, None)
        if admitted:
            name, reader, hello = admitted
            await self.links[name].carry(reader, hello.received)

    def _make_room(self) -> None:
        """The oldest silent connection goes first, so that idle ones cannot crowd a party out."""
        if len(self._pending) >= limits.PENDING_HANDSHAKES:
            oldest = min(self._pending, key=self._pending.__getitem__)
            oldest.cancel()
            del self._pending[oldest]

    async def _admit(
        self, stream: trio.SocketStream, scope: trio.CancelScope
    ) -> tuple[str, Reader, Hello] | None:
        await stream.socket.recv(1, socket.MSG_PEEK)  # no TLS state for one who says nothing
        if scope in self._pending:
            self._pending[scope] = True
        reader = Reader(tls.Connection(stream, self._context, server=True))
        try:
            name = self._names[await reader.connection.handshake(self._names)]
        except ssl.SSLCertVerificationError:
            if not self._unknown_keys:
                self.contact.say("refused a key that is not in the study")
            self._unknown_keys = True
            await reader.connection.drain(1)
            raise
        self._pending.pop(scope, None)
        hello = (await reader.next()).message(Hello)
        if refusal := self._refusal(name, hello):
            await reader.connection.send(Record.of(Kind.ABORT, refusal).encoded())
            await reader.connection.drain(1)
            return None
        # The old connection must stop before the place in the stream is named.
        self.links[name].drop()
        if not self.started and hello.session != self.links[name].session:
            announcement, self.links[name] = self.links[name].announcement, self.new_link(name)
            self.links[name].session, self.links[name].announcement = hello.session, announcement
        self._refused.pop(name, None)
        link = self.links[name]
        await reader.connection.send(Record.of(Kind.HELLO, self.hello(link)).encoded())
        return (name, reader, hello) if self.links[name] is link else None

    def _refusal(self, name: str, hello: Hello) -> Abort | None:
        if hello.peer_session not in (b"", self.session):
            return Abort("Trent was restarted, and a run cannot go on in a new process")
        if self.started and hello.session != self.links[name].session:
            return Abort(
                f"the run began with another process as {name}, and cannot go on in a new one"
            )
        if difference := self.differences(name, hello, TRENT):
            self.contact.say(f"refused {name}: {difference}")
            self._refused[name] = difference
            self.changed.notify()
            return Abort(difference, mistake=True)
        return None
