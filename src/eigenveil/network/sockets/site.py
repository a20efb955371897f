"""What Trent's end and a party's have in common."""

import secrets
import ssl
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import trio

from eigenveil.network.sockets.link import Link, Signal
from eigenveil.network.sockets.records import Abort, Hello, Roster
from eigenveil.network.sockets.route import Address, Proxy
from eigenveil.network.transport import LinkError
from eigenveil.network.version import VERSION
from eigenveil.scenario import TRENT
from eigenveil.text import listed, people

HANDSHAKE_SECONDS = 10.0
SAME_CODE = "Every site must install the same release or commit"
_VERSION = "eigenveil's version"
"""Every release compares this term, so an earlier one names the cause too."""
_GLANCE_SECONDS = 0.25


@dataclass(frozen=True)
class Contact:
    """All that a site needs in order to meet the others."""

    name: str
    address: Address
    proxy: Proxy | None
    show_key: Callable[[ssl.SSLContext], None]
    certificates: Mapping[str, bytes]
    """Of the peers: every party's for Trent, and Trent's for a party."""
    parties: tuple[str, ...]
    terms: Mapping[str, str]
    """The version and the settings, which must be the same at every site."""
    timeout: float
    wait: float
    """How long the others may take to turn up."""
    say: Callable[[str], None]
    on_event: Callable[[str, str, str], None] = lambda event, peer, reason: None
    keeps_more: bool = False
    """Whether this site keeps full transcripts. It cannot know what the others' copies of the study
    say, so it always tells them."""
    expects_more: bool = False
    """Whether its own copy asks for full transcripts, so that the others' are no news."""
    on_listening: Callable[[Address], None] = lambda address: None


class Site(ABC):
    def __init__(self, contact: Contact) -> None:
        self.contact, self.changed = contact, Signal()
        self.session = secrets.token_bytes(16)
        self.links = {peer: self.new_link(peer) for peer in contact.certificates}
        self.started = False
        self._terms = {**contact.terms, _VERSION: VERSION}
        self._reported: set[str] = set()

    @abstractmethod
    async def meet(self, nursery: trio.Nursery) -> None:
        """Return once every site is there, and keep the links going. Raises `LinkError`."""

    async def close(self, abort: Abort | None) -> None:
        async with trio.open_nursery() as nursery:
            for link in self.links.values():
                if self.started or link.connected:
                    nursery.start_soon(link.close, abort)

    async def first_failure(self) -> LinkError:
        """Wait until any peer is lost, and then a moment, in which the actor may notice by itself.

        It may have frames yet to read, which tell it more than the loss does.
        """
        while True:
            await trio.sleep(_GLANCE_SECONDS)
            if link := next((link for link in self.links.values() if link.failure), None):
                await trio.sleep(2 * _GLANCE_SECONDS)
                if failure := link.failure:
                    return LinkError(str(failure), mistake=failure.mistake, peer=link.peer)

    def report(self, event: str, peer: str, words: str) -> None:
        """Tell the user and the record, but each thing only once."""
        if words not in self._reported:
            self._reported.add(words)
            self.contact.say(words)
            self.contact.on_event(event, peer, words)

    def tell_who_keeps_more(self, roster: Roster) -> None:
        for place, name in enumerate((*self.contact.parties, TRENT)):
            is_news = name != self.contact.name and not self.contact.expects_more
            if place in roster.keeping_more and is_news:
                words = f"{people([name])} keeps full transcripts, although the study says digest"
                self.report("keeps_more", name, words)

    def new_link(self, peer: str) -> Link:
        return Link(peer, self.contact.timeout, self.changed, self.contact.on_event)

    def hello(self, link: Link) -> Hello:
        in_a_run = link.session if self.started else b""
        return Hello(
            self.session,
            in_a_run,
            link.incoming.received,
            self._terms,
            link.dial,
            keeps_more=self.contact.keeps_more,
        )

    def differences(self, peer: str, hello: Hello, own: str) -> str | None:
        ours, theirs = self._terms, hello.terms
        if (version := theirs.get(_VERSION, "unknown")) != VERSION:
            return (
                f"eigenveil's version is {VERSION} for {own}, and {version[:200]} for {peer}. "
                f"{SAME_CODE}"
            )
        keys = [key for key in {**ours, **theirs} if ours.get(key) != theirs.get(key)]
        if not keys:
            return None
        here, there = (terms.get(keys[0], "not set") for terms in (ours, theirs))
        values = "" if here.startswith("#") else f": it is {here} for {own}, and {there} for {peer}"
        more = f" (and in {listed(keys[1:])})" if keys[1:] else ""
        return f"the studies of {own} and {peer} differ in {keys[0]}{values}{more}"[:1_500]
