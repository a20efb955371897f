"""Bounded one-way channels that stamp each frame with the simulated time of its arrival.

Nothing sleeps. Each actor has a clock of its own, which moves only to the arrival of what it
receives or to a deadline that it misses. Since an actor always says whose message it waits for,
what happens does not depend on how trio orders the tasks, or on how long they compute.
"""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import NamedTuple

import trio

from eigenveil.crypto.generator import Generator
from eigenveil.network.transport import LinkError, Transport
from eigenveil.scenario import AUTHORITY, TRENT, LinkOptions, NetworkOptions

CAPACITY = 4


class Parcel(NamedTuple):
    frame: bytes
    arrival: float


class Link:
    """One direction between two actors. Frames arrive in the order sent."""

    def __init__(self, sender: str, receiver: str, options: NetworkOptions, random: Generator):
        self.sender, self.receiver = sender, receiver
        self.inlet, self.outlet = trio.open_memory_channel[Parcel](CAPACITY)
        own = options.party.get(sender) or options.party.get(receiver) or LinkOptions()
        self._latency = (options.latency_ms if own.latency_ms is None else own.latency_ms) / 1000
        self._jitter = (options.jitter_ms if own.jitter_ms is None else own.jitter_ms) / 1000
        self._rate = (own.bandwidth_mbps or options.bandwidth_mbps or math.inf) * 1e6 / 8
        self._random = random
        self._free = self._last_arrival = 0.0

    def arrival(self, size: int, now: float, delay: float) -> float:
        self._free = max(self._free, now) + size / self._rate
        jitter = self._jitter and self._jitter * float(self._random.uniform(1)[0])
        self._last_arrival = max(self._last_arrival, self._free + self._latency + jitter + delay)
        return self._last_arrival


@dataclass(frozen=True)
class _Wait:
    link: Link
    deadline: float
    scope: trio.CancelScope


class Star:
    """Links between Trent and each party, and from the authority to all. None between parties.

    When every actor still running is waiting, no message can come, and the earliest deadline
    passes. So a run cannot hang, whatever the protocol or the fault.
    """

    def __init__(self, parties: Sequence[str], options: NetworkOptions, random: Generator) -> None:
        pairs = [(AUTHORITY, TRENT)]
        for party in parties:
            pairs += [(AUTHORITY, party), (party, TRENT), (TRENT, party)]
        self._running = {*parties, TRENT, AUTHORITY}
        self._links: dict[str, dict[tuple[str, str], Link]] = {name: {} for name in self._running}
        for pair in pairs:
            link = Link(*pair, options, random.child(repr(pair)))
            self._links[link.sender][pair] = self._links[link.receiver][pair] = link
        self._waiting: dict[str, _Wait] = {}

    def link(self, sender: str, receiver: str) -> Link:
        try:
            return self._links[sender][sender, receiver]
        except KeyError:
            raise LookupError(f"there is no link from {sender} to {receiver}") from None

    async def put(self, link: Link, parcel: Parcel, deadline: float) -> bool:
        """Queue a parcel; false if the link stays full. One for an actor that has left is lost."""
        with suppress(trio.BrokenResourceError):
            try:
                link.inlet.send_nowait(parcel)
            except trio.WouldBlock:
                with self._wait(link.sender, link, deadline) as scope:
                    await link.inlet.send(parcel)
                return not scope.cancelled_caught
            self._wake(link.receiver, link)
        return True

    async def take(self, link: Link, deadline: float) -> Parcel | None:
        """The next parcel, or None if there will be none by the deadline."""
        parcel = None
        with suppress(trio.EndOfChannel):
            try:
                parcel = link.outlet.receive_nowait()
                self._wake(link.sender, link)
            except trio.WouldBlock:
                with self._wait(link.receiver, link, deadline):
                    parcel = await link.outlet.receive()
        return parcel if parcel and parcel.arrival <= deadline else None

    def leave(self, actor: str) -> None:
        """Close an actor's own ends. What it has sent still arrives."""
        self._running.discard(actor)
        for link in self._links[actor].values():
            (link.inlet if link.sender == actor else link.outlet).close()
            self._wake(link.receiver if link.sender == actor else link.sender, link)
        self._break_stall()

    @contextmanager
    def _wait(self, actor: str, link: Link, deadline: float) -> Iterator[trio.CancelScope]:
        with trio.CancelScope() as scope:
            self._waiting[actor] = _Wait(link, deadline, scope)
            self._break_stall()
            try:
                yield scope
            finally:
                self._waiting.pop(actor, None)

    def _wake(self, actor: str, link: Link) -> None:
        if actor in self._waiting and self._waiting[actor].link is link:
            del self._waiting[actor]

    def _break_stall(self) -> None:
        if self._waiting and len(self._waiting) == len(self._running):
            first = min(self._waiting, key=lambda actor: (self._waiting[actor].deadline, actor))
            self._waiting.pop(first).scope.cancel()


class Spoke(Transport):
    """One actor's place on the star, with its simulated clock."""

    def __init__(self, star: Star, actor: str, timeout: float, start: float) -> None:
        self._star, self._actor, self._timeout = star, actor, timeout
        self.time = start

    def deadline(self, peer: str) -> float:
        # Trent may spend a whole timeout on another party before he answers.
        return self.time + self._timeout * (2 if peer == TRENT else 1)

    async def put(self, peer: str, frame: bytes, delay: float) -> None:
        link, deadline = self._star.link(self._actor, peer), self.deadline(peer)
        parcel = Parcel(frame, link.arrival(len(frame), self.time, delay))
        if not await self._star.put(link, parcel, deadline):
            self.time = deadline
            raise LinkError("")

    async def take(self, peer: str, deadline: float) -> bytes:
        parcel = await self._star.take(self._star.link(peer, self._actor), deadline)
        self.time = max(self.time, parcel.arrival) if parcel else deadline
        if parcel is None:
            raise LinkError("")
        return parcel.frame

    def moment(self) -> str:
        return f", at {self.time:g} simulated seconds (network.timeout_s = {self._timeout:g})"
