"""A party's end. It dials Trent, and dials again whenever the connection is lost."""

import ssl
import time
from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, asynccontextmanager
from functools import partial

import trio
from msgspec.structs import replace

from eigenveil.errors import MalformedError
from eigenveil.network.sockets import tls
from eigenveil.network.sockets.link import Reader, describe, stopped_by
from eigenveil.network.sockets.records import Hello, Kind, Record, Roster
from eigenveil.network.sockets.route import RefusedError, proxy_advice
from eigenveil.network.sockets.site import HANDSHAKE_SECONDS, SAME_CODE, Contact, Site
from eigenveil.network.transport import LinkError
from eigenveil.scenario import TRENT
from eigenveil.text import listed

_REFUSALS = ("UNKNOWN_CA", "BAD_CERTIFICATE", "CERTIFICATE_UNKNOWN", "DECRYPT_ERROR")


class Dialler(Site):
    def __init__(self, contact: Contact) -> None:
        super().__init__(contact)
        self._context = tls.context(contact.show_key, contact.certificates.values(), server=False)
        self._link, self._born, self._failed = self.links[TRENT], time.time_ns(), False
        through = f" through the proxy at {contact.proxy.address}" if contact.proxy else ""
        self._where = f"Trent at {contact.address}{through}"

    async def meet(self, nursery: trio.Nursery) -> None:
        contact, link = self.contact, self._link
        nursery.start_soon(self._keep_dialling)
        contact.say(f"waiting for {self._where}")
        deadline, roster = trio.current_time() + contact.wait, None
        await self.changed.until(  # However short the wait, one dial is seen through.
            lambda: self._failed or self._news(None), trio.current_time() + contact.timeout
        )
        while not (roster and not roster.missing):
            if not await self.changed.until(partial(self._news, roster), deadline):
                raise self._absence()
            if link.ended and link.roster == roster:
                raise link.ended
            if roster is None:  # Trent may have begun his own wait later
                deadline = trio.current_time() + contact.wait + min(contact.wait, contact.timeout)
            if roster := link.roster:
                self.tell_who_keeps_more(roster)
                if roster.missing:
                    contact.say(f"connected; waiting for {self._absent()}")
        self.started = True

    async def try_once(self) -> None:
        """Greet Trent and compare studies, but do not join. Raises `LinkError`."""
        # A Trent who knows of no trials takes this for another run's, and so changes nothing.
        trial = replace(self.hello(self._link), trial=True, peer_session=b"trial")
        try:
            async with self._dial(trial) as (_, answer):
                if answer.kind is Kind.ABORT:
                    raise LinkError(
                        f"Trent runs an earlier version of eigenveil. {SAME_CODE}", mistake=True
                    )
                self._accepted(answer)
        except OSError as error:
            raise self._verdict(error) from None

    def _news(self, roster: Roster | None) -> bool:
        return self._link.roster != roster or self._link.ended is not None

    def _absent(self) -> str:
        assert self._link.roster
        parties = self.contact.parties
        return listed(parties[index % len(parties)] for index in self._link.roster.missing)

    def _absence(self) -> LinkError:
        within = f"within {self.contact.wait:g} seconds"
        if self._link.connected and self._link.roster:
            return LinkError(f"{self._absent()} did not join {within}")
        return LinkError(f"could not reach {self._where} {within}: {self._link.trouble}")

    async def _keep_dialling(self) -> None:
        link, pause = self._link, 0.0
        while not link.ended and not link.taken_leave:
            link.dial += 1
            try:
                async with self._dial(replace(self.hello(link), born=self._born)) as (reader, said):
                    hello = self._accepted(said)
                    link.session, pause = hello.session, 0.0
                    await link.carry(reader, hello.received)
            except LinkError as error:
                self._give_up(error)
            except OSError as error:
                # Once Trent has answered here, whatever else answers may be gone in a moment.
                if (verdict := self._verdict(error)).mistake and not link.session:
                    self._give_up(verdict)
                elif not link.farewell and not link.outgoing.finished:
                    self.report("unreachable", TRENT, f"still trying, but {verdict}")
            self._failed = True
            self.changed.notify()
            pause = min(2 * pause + 0.02, 1, self.contact.timeout / 20)
            await trio.sleep(pause)

    def _give_up(self, error: LinkError) -> None:
        self.contact.on_event("refused", TRENT, str(error))
        self._link.ended = error

    @asynccontextmanager
    async def _dial(self, hello: Hello) -> AsyncIterator[tuple[Reader, Record]]:
        """A connection to Trent, and his answer to the greeting."""
        contact, proxy = self.contact, self.contact.proxy
        async with AsyncExitStack() as stack:
            with trio.move_on_after(min(HANDSHAKE_SECONDS, contact.timeout / 3)) as scope:
                silence = "nothing answers there. A firewall may be blocking the port"
                stream = await (proxy.address if proxy else contact.address).connect(
                    "the proxy refuses the connection. Is it running, on that address and port?"
                    if proxy
                    else "the connection is refused. Is Trent serving, on that address and port?"
                )
                await stack.enter_async_context(stream)
                if proxy:
                    silence = "the proxy accepts a connection and then says nothing"
                    await proxy.tunnel(stream, contact.address)
                silence = "the port accepts a connection and then says nothing"
                reader = Reader(tls.Connection(stream, self._context, server=False))
                await reader.connection.handshake(contact.certificates.values())
                await reader.connection.send(Record.of(Kind.HELLO, hello).encoded())
                try:
                    answer = await reader.next()
                except MalformedError as error:
                    raise _invalid(error) from None
            if scope.cancelled_caught:
                raise TimeoutError(silence)
            yield reader, answer

    def _accepted(self, answer: Record) -> Hello:
        try:
            if answer.kind is Kind.ABORT:
                raise stopped_by(TRENT, answer)
            hello = answer.message(Hello)
        except MalformedError as error:
            raise _invalid(error) from None
        if difference := self.differences(TRENT, hello, "this site"):
            raise LinkError(difference, mistake=True)
        return hello

    def _verdict(self, error: OSError) -> LinkError:
        """Why a dial failed. The link keeps it, for the error that a timeout will give."""
        cause, mistake = describe(error), isinstance(error, RefusedError)
        if isinstance(error, ssl.SSLCertVerificationError):
            cause, mistake = "that host does not have the key that the study gives for Trent", True
        elif any(alert in str(getattr(error, "reason", "")) for alert in _REFUSALS):
            cause = "Trent refused this key: his copy of the study does not list its identity"
            mistake = True
        elif isinstance(error, ssl.SSLError):
            cause = f"what answers there does not speak Trent's TLS ({cause})"
        if not (self.contact.proxy or self._link.session or mistake):
            cause += proxy_advice()
        self._link.trouble = cause
        return LinkError(f"could not reach {self._where}: {cause}", mistake=mistake)


def _invalid(error: MalformedError) -> LinkError:
    return LinkError(f"Trent's greeting is not valid: {error}")
