"""What Trent's end and a party's have in common."""

import secrets
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path

import trio

from eigenveil.network.sockets.link import Link, Signal
from eigenveil.network.sockets.records import Abort, Hello
from eigenveil.text import listed

HANDSHAKE_SECONDS = 10.0


@dataclass(frozen=True)
class Contact:
    """All that a site needs in order to meet the others."""

    host: str
    port: int
    key_file: Path
    certificates: Mapping[str, bytes]
    """Of the peers: every party's for Trent, and Trent's for a party."""
    parties: tuple[str, ...]
    terms: Mapping[str, str]
    """The version and the settings, which must be the same at every site."""
    timeout: float
    wait: float
    """How long the others may take to turn up."""
    say: Callable[[str], None]

    @property
    def address(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"


class Site(ABC):
    def __init__(self, contact: Contact) -> None:
        self.contact, self.changed = contact, Signal()
        self.session = secrets.token_bytes(16)
        self.links = {peer: self.new_link(peer) for peer in contact.certificates}
        self.started = False

    @abstractmethod
    async def meet(self, nursery: trio.Nursery) -> None:
        """Return once every site is there, and keep the links going. Raises `LinkError`."""

    async def close(self, abort: Abort | None) -> None:
        async with trio.open_nursery() as nursery:
            for link in self.links.values():
                if self.started or link.connected:
                    nursery.start_soon(link.close, abort)

    def new_link(self, peer: str) -> Link:
        return Link(peer, self.contact.timeout, self.changed)

    def hello(self, link: Link) -> Hello:
        in_a_run = link.session if self.started else b""
        return Hello(self.session, in_a_run, link.incoming.received, dict(self.contact.terms))

    def differences(self, peer: str, hello: Hello, own: str) -> str | None:
        ours, theirs = self.contact.terms, hello.terms
        keys = [key for key in {**ours, **theirs} if ours.get(key) != theirs.get(key)]
        if not keys:
            return None
        here, there = (terms.get(keys[0], "not set") for terms in (ours, theirs))
        values = "" if here.startswith("#") else f": it is {here} for {own}, and {there} for {peer}"
        more = f" (and in {listed(keys[1:])})" if keys[1:] else ""
        return f"the studies of {own} and {peer} differ in {keys[0]}{values}{more}"[:1_500]
