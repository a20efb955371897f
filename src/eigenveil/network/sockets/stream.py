"""The frames between two sites, kept until they are acknowledged. This module does no I/O.

Pieces are counted from the start of the run, so after a cut each side says how many it has and the
other sends the rest. A receiver that has fallen behind stops acknowledging, which stops the sender.
"""

from collections import deque
from collections.abc import Iterator

from eigenveil import limits
from eigenveil.errors import MalformedError
from eigenveil.network.sockets.records import Kind, Record
from eigenveil.network.star import CAPACITY

WINDOW = limits.LINK_BUFFER_BYTES // limits.RECORD_BYTES
"""Pieces that may be on their way at once."""
_OVERHEAD = 256
"""Charged for each waiting frame, so that empty ones fill the buffer too."""


class Outgoing:
    def __init__(self) -> None:
        self._pieces: deque[tuple[Kind, memoryview]] = deque()
        self._acknowledged = self._sent = self._furthest = 0
        self.finished = False

    def __len__(self) -> int:
        """The pieces that are not yet acknowledged."""
        return len(self._pieces)

    @property
    def all_sent(self) -> bool:
        return self._sent == self._acknowledged + len(self)

    def add(self, frame: bytes) -> None:
        for start in range(0, len(frame) or 1, limits.RECORD_BYTES):
            stop = start + limits.RECORD_BYTES
            kind = Kind.PIECE if stop < len(frame) else Kind.LAST
            self._pieces.append((kind, memoryview(frame)[start:stop]))

    def finish(self) -> None:
        """The end is a piece too. If a cut could swallow it, this site would seem to have died."""
        self._pieces.append((Kind.DONE, memoryview(b"")))
        self.finished = True

    def due(self, most: int) -> Iterator[tuple[Kind, memoryview]]:
        first = self._sent - self._acknowledged
        for index in range(first, min(len(self), WINDOW, first + most)):
            self._sent += 1
            self._furthest = max(self._furthest, self._sent)
            yield self._pieces[index]

    def acknowledge(self, count: int) -> None:
        if count > self._sent:
            raise MalformedError("it acknowledges what was never sent")
        while self._acknowledged < count:
            self._pieces.popleft()
            self._acknowledged += 1

    def resume(self, received: int) -> None:
        if not self._acknowledged <= received <= self._furthest:
            raise MalformedError("it would resume at a place that this run never reached")
        self._sent = received


class Incoming:
    def __init__(self) -> None:
        self.received = self.acknowledged = 0
        self._frames: deque[bytes] = deque()
        self._waiting_bytes = 0
        self._unfinished = bytearray()
        self.finished = False

    def add(self, record: Record) -> None:
        if self.received - self.acknowledged >= WINDOW:
            raise MalformedError("it sends more than it was given room for")
        if len(self._unfinished) + len(record.payload) > limits.FRAME_BYTES:
            raise MalformedError("it is past the limit on the size of a message")
        self.received += 1
        self._unfinished += record.payload
        if record.kind is Kind.LAST:
            self._frames.append(bytes(self._unfinished))
            self._waiting_bytes += len(self._unfinished) + _OVERHEAD
            self._unfinished = bytearray()
        self._make_room()

    def finish(self) -> None:
        self.received += 1
        self.acknowledged, self.finished = self.received, True

    def take(self) -> bytes | None:
        if not self._frames:
            return None
        frame = self._frames.popleft()
        self._waiting_bytes -= len(frame) + _OVERHEAD
        self._make_room()
        return frame

    def _make_room(self) -> None:
        """Always for as many frames as a simulated link holds, so that a rehearsal is faithful."""
        if len(self._frames) < CAPACITY or self._waiting_bytes < limits.LINK_BUFFER_BYTES:
            self.acknowledged = self.received
