"""A party's end. It dials Trent, and dials again whenever the connection is lost."""

import socket
import ssl
from functools import partial

import trio

from eigenveil.errors import MalformedError
from eigenveil.network.sockets import tls
from eigenveil.network.sockets.link import Reader, describe, stopped_by
from eigenveil.network.sockets.records import Hello, Kind, Record, Roster
from eigenveil.network.sockets.site import HANDSHAKE_SECONDS, Contact, Site
from eigenveil.network.transport import LinkError
from eigenveil.scenario import TRENT
from eigenveil.text import listed

_REFUSALS = ("UNKNOWN_CA", "BAD_CERTIFICATE", "CERTIFICATE_UNKNOWN", "DECRYPT_ERROR")


class Dialler(Site):
    def __init__(self, contact: Contact) -> None:
        super().__init__(contact)
        self._context = tls.context(contact.key_file, contact.certificates.values(), server=False)
        self._link = self.links[TRENT]

    async def meet(self, nursery: trio.Nursery) -> None:
        contact, link = self.contact, self._link
        nursery.start_soon(self._keep_dialling)
        contact.say(f"waiting for Trent at {contact.address}")
        deadline, roster = trio.current_time() + contact.wait, None
        while not (roster and not roster.missing):
            if not await self.changed.until(partial(self._news, roster), deadline):
                raise self._absence()
            if link.ended and link.roster == roster:
                raise link.ended
            if roster is None:  # Trent may have begun his own wait later
                deadline = trio.current_time() + contact.wait + contact.timeout
            if (roster := link.roster) and roster.missing:
                contact.say(f"connected; waiting for {self._absent()}")
        self.started = True

    def _news(self, roster: Roster | None) -> bool:
        return self._link.roster != roster or self._link.ended is not None

    def _absent(self) -> str:
        assert self._link.roster
        parties = self.contact.parties
        return listed(parties[index % len(parties)] for index in self._link.roster.missing)

    def _absence(self) -> LinkError:
        contact = self.contact
        if self._link.connected and self._link.roster:
            return LinkError(f"{self._absent()} did not join within {contact.wait:g} seconds")
        return LinkError(
            f"could not reach Trent at {contact.address} within {contact.wait:g} seconds: "
            f"{self._link.trouble}"
        )

    async def _keep_dialling(self) -> None:
        link, pause = self._link, 0.0
        while not link.ended and not link.taken_leave:
            await trio.sleep(pause)
            pause = min(2 * pause + 0.02, 1, self.contact.timeout / 20)
            try:
                if await self._dial():
                    pause = 0.01
            except ssl.SSLError as error:
                self._judge(error)
            except OSError as error:
                link.trouble = _explained(error)
            except MalformedError as error:
                link.ended = LinkError(f"Trent's greeting is not valid: {error}")
            self.changed.notify()

    async def _dial(self) -> bool:
        contact, link = self.contact, self._link
        deadline = trio.current_time() + min(HANDSHAKE_SECONDS, contact.timeout / 3)
        with trio.move_on_at(deadline) as scope:
            stream = await trio.open_tcp_stream(contact.host, contact.port)
        if scope.cancelled_caught:
            link.trouble = "nothing answers there. A firewall may be blocking the port"
            return False
        async with stream:
            reader = Reader(tls.Connection(stream, self._context, server=False))
            with trio.move_on_at(deadline) as scope:
                await reader.connection.handshake(contact.certificates.values())
                await reader.connection.send(Record.of(Kind.HELLO, self.hello(link)).encoded())
                answer = await reader.next()
            if scope.cancelled_caught:
                link.trouble = "the port accepts a connection and then says nothing"
                return False
            if answer.kind is Kind.ABORT:
                link.ended = stopped_by(TRENT, answer)
                return False
            hello = answer.message(Hello)
            if difference := self.differences(TRENT, hello, "this site"):
                link.ended = LinkError(difference, mistake=True)
                return False
            link.session = hello.session
            await link.carry(reader, hello.received)
        return True

    def _judge(self, error: ssl.SSLError) -> None:
        address = self.contact.address
        if isinstance(error, ssl.SSLCertVerificationError):
            cause = f"the host at {address} does not have the key that the study gives for Trent"
        elif any(alert in str(getattr(error, "reason", "")) for alert in _REFUSALS):
            cause = "Trent refused this key: his copy of the study does not list its identity"
        else:
            self._link.trouble = (
                f"what answers there does not speak Trent's TLS ({describe(error)})"
            )
            return
        self._link.ended = LinkError(cause, mistake=True)


def _explained(error: OSError) -> str:
    """trio reports each address that it tried as the cause of one error."""
    cause = error.__cause__
    while isinstance(cause, BaseExceptionGroup):
        cause = cause.exceptions[0]
    error = cause if isinstance(cause, OSError) else error
    if isinstance(error, ConnectionRefusedError):
        return "the connection is refused. Is Trent serving, on that address and port?"
    if isinstance(error, socket.gaierror):
        return "that host name is not known"
    return describe(error)
