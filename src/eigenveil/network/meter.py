"""What one actor costs: its traffic, and the real time that it computes."""

import time
from collections import Counter, defaultdict


class Meter:
    """Traffic is counted where it is sent, by (receiver, phase)."""

    def __init__(self) -> None:
        self.messages: Counter[tuple[str, str]] = Counter()
        self.bytes: Counter[tuple[str, str]] = Counter()
        self.received = Counter(messages_received=0, bytes_received=0)
        self.compute_seconds = 0.0
        self.phase_seconds: defaultdict[str, float] = defaultdict(float)
        self._resumed = self._phase_began = time.perf_counter()

    def sent(self, peer: str, phase: str, size: int) -> None:
        self.messages[peer, phase] += 1
        self.bytes[peer, phase] += size

    def resume(self) -> None:
        self._resumed = time.perf_counter()

    def pause(self) -> None:
        self.compute_seconds += time.perf_counter() - self._resumed

    def end_phase(self, phase: str) -> None:
        """Charge the wall time since the last call, waiting included, to `phase`."""
        now = time.perf_counter()
        self.phase_seconds[phase] += now - self._phase_began
        self._phase_began = now
