"""An actor's only way to the others. It records all that passes, so no message escapes."""

import time
from collections import Counter
from collections.abc import Awaitable, Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any, Literal, TypeVar

import msgspec
import trio
from structlog.typing import BindableLogger

from eigenveil.errors import MalformedError, ProtocolError
from eigenveil.network import wire
from eigenveil.network.faults import Faults
from eigenveil.network.meter import Meter
from eigenveil.network.transport import LinkError, Transport
from eigenveil.transcript.recorder import Recorder

M = TypeVar("M", bound=msgspec.Struct)
T = TypeVar("T")


class SilenceError(ProtocolError):
    """A peer's message did not come. `cause` is what the transport knows of why."""

    cause = LinkError("")


@dataclass(frozen=True)
class Station:
    """What stays with an actor from one attempt at a run to the next."""

    name: str
    recorder: Recorder
    faults: Faults
    meter: Meter
    log: BindableLogger
    on_round: Callable[[int], None] | None = None
    on_progress: Callable[[int, float], None] | None = None


class Endpoint:
    """Send to, and receive from, named peers.

    Silence, damage and a message of the wrong kind or type raise a `ProtocolError` that names the
    peer and the round. `time` is this actor's clock, in seconds.
    """

    def __init__(self, station: Station, transport: Transport, attempt: int = 1) -> None:
        self.name = station.name
        self.round = 0
        self._phase = "setup"
        self._station = station
        self._transport = transport
        self._attempt = attempt
        self._sent: Counter[str] = Counter()
        self._received: Counter[str] = Counter()
        self._log: Any = station.log.bind(actor=self.name, round=0)

    @property
    def time(self) -> float:
        return self._transport.time

    def enter(self, phase: str) -> None:
        """Label the events and traffic that follow."""
        self._station.meter.end_phase(self._phase)
        if phase != self._phase:
            self._log.info("phase", phase=phase)
        self._phase = phase

    def next_round(self) -> None:
        self.round += 1
        self._log = self._log.bind(round=self.round)
        self._log.info("round")
        if self._station.on_round:
            self._station.on_round(self.round)

    def progress(self, component: int, share: float) -> None:
        """Tell whoever watches the run that this component, from 1, is `share` of the way done.

        Component 0 stands for all of them at once.
        """
        if self._station.on_progress:
            self._station.on_progress(component, min(max(share, 0.0), 1.0))

    def record(
        self,
        event: Literal["decrypted", "secret", "output"],
        kind: str,
        values: Any,
        **details: Any,
    ) -> None:
        """Add to the transcript something that this actor decrypts, holds, draws or concludes."""
        self._write(event, kind, values=values, details=details or None)

    async def send(self, peer: str, kind: str, message: msgspec.Struct) -> None:
        await self.broadcast([peer], kind, message)

    async def broadcast(self, peers: Iterable[str], kind: str, message: msgspec.Struct) -> None:
        """Send one message to each peer in turn."""
        honest = wire.encode(message), wire.recorded(message)
        for peer, copy in self._station.faults.copies(message, kind, list(peers), self.round):
            body, fields = honest if copy is message else (wire.encode(copy), wire.recorded(copy))
            frame = wire.frame(self._sent[peer], kind, body)
            self._sent[peer] += 1
            frames, delay = self._station.faults.apply(frame, kind, peer, self.round)
            self._write(
                "sent", kind, peer=peer, bytes=len(frame), sha256=body.digest.hex(), **fields
            )
            self._station.meter.sent(peer, self._phase, len(frame))
            self._log.debug("sent", kind=kind, peer=peer, bytes=len(frame))
            for data in frames:
                try:
                    await self._idle(self._transport.put(peer, data, delay))
                except LinkError as cause:
                    raise self._silence(
                        peer, f"could not deliver {kind!r} to {peer}", cause
                    ) from None

    async def receive(
        self, peer: str, kind: str, schema: type[M], check: Callable[[M], None] | None = None
    ) -> M:
        """The peer's next message. `check` may refuse it by raising `MalformedError`."""
        return (await self.gather([peer], kind, schema, check))[0]

    async def gather(
        self,
        peers: Iterable[str],
        kind: str,
        schema: type[M],
        check: Callable[[M], None] | None = None,
    ) -> list[M]:
        """One message from each peer, in the order given. The timeout covers them all."""
        messages = []
        for peer, deadline in [(peer, self._transport.deadline(peer)) for peer in peers]:
            try:
                message = await self._next(peer, kind, schema, deadline)
                if check:
                    check(message)
            except MalformedError as error:
                raise self.refusal(peer, kind, error) from None
            messages.append(message)
        return messages

    def refusal(self, peer: str, kind: str, error: MalformedError) -> ProtocolError:
        reason = f"{self.name} refused {peer}'s {kind!r} message in round {self.round}: {error}"
        return ProtocolError(reason, peer, self.round)

    async def compute(self, work: Callable[[], T]) -> T:
        """Run `work` while the others go on. It takes no simulated time."""
        return (await self.compute_each([work]))[0]

    async def compute_each(self, jobs: Sequence[Callable[[], T]]) -> list[T]:
        """The same for jobs that release the GIL, each on a thread of its own."""

        def timed(job: Callable[[], T]) -> tuple[T, float]:
            began = time.thread_time()
            return job(), time.thread_time() - began

        def together() -> list[tuple[T, float]]:
            with ThreadPoolExecutor() as pool:
                others = pool.map(timed, jobs[1:])
                return [timed(jobs[0]), *others]

        results = await self._idle(self._transport.compute(together))
        self.charge(sum(seconds for _, seconds in results))
        return [result for result, _ in results]

    def charge(self, seconds: float) -> None:
        """Count processor time that this actor spent on another thread or process."""
        self._station.meter.compute_seconds += seconds

    async def _next(self, peer: str, kind: str, schema: type[M], deadline: float) -> M:
        while True:
            try:
                data = await self._idle(self._transport.take(peer, deadline))
            except LinkError as cause:
                what = "did not get" if str(cause) else "timed out waiting for"
                raise self._silence(peer, f"{what} {peer}'s {kind!r}", cause) from None
            seen: dict[str, Any] = {"peer": peer, "bytes": len(data)}
            try:
                frame = wire.unframe(data)
            except MalformedError:
                self._write("received", "damaged", values=data, **seen)
                raise
            seen["sha256"] = frame.body.digest.hex()
            if frame.sequence >= self._received[peer]:
                break
            self._write("received", "duplicate", **seen)
        if (frame.sequence, frame.kind) != (self._received[peer], kind):
            self._write("received", "unexpected", values=bytes(frame.body.data), **seen)
            if frame.sequence == self._received[peer]:
                raise MalformedError(f"a {frame.kind!r} message came in its place")
            raise self._silence(peer, f"never got {peer}'s {kind!r}", LinkError(""))
        self._received[peer] += 1
        self._station.meter.received.update(messages_received=1, bytes_received=len(data))
        message = wire.decode(frame.body, schema)
        self._write("received", kind, **seen, **wire.recorded(message))
        self._log.debug("received", kind=kind, peer=peer, bytes=len(data))
        return message

    def _silence(self, peer: str, what: str, cause: LinkError) -> SilenceError:
        when = f"in round {self.round}{self._transport.moment()}"
        why = f": {cause}" if str(cause) else ""
        error = SilenceError(f"{self.name} {what} {when}{why}", cause.peer or peer, self.round)
        error.cause = cause
        return error

    async def _idle(self, waiting: Awaitable[T]) -> T:
        self._station.meter.pause()
        try:
            result = await waiting
            await trio.lowlevel.checkpoint_if_cancelled()
            return result
        finally:
            self._station.meter.resume()

    def _write(self, event: str, kind: str, **fields: Any) -> None:
        self._station.recorder.record(
            round=self.round,
            time=self.time,
            event=event,
            kind=kind,
            phase=self._phase,
            attempt=self._attempt,
            **fields,
        )
