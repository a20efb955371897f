"""How the actors ended."""

from dataclasses import dataclass, field
from typing import Any

from eigenveil.errors import ProtocolError
from eigenveil.network.endpoint import SilenceError
from eigenveil.network.faults import CrashError
from eigenveil.scenario import TRENT


@dataclass
class Ending:
    """How each actor ended: with a result or a failure, and at what simulated time."""

    parties: tuple[str, ...]
    results: dict[str, Any] = field(default_factory=dict)
    failures: dict[str, ProtocolError] = field(default_factory=dict)
    clocks: dict[str, float] = field(default_factory=dict)
    rounds: int = 0

    @property
    def cause(self) -> ProtocolError | None:
        """The first thing that an actor noticed going wrong; the timeouts after it are echoes."""

        def order(name: str) -> tuple[bool, float, bool, str]:
            error = self.failures[name]
            echo = isinstance(error, SilenceError)
            return isinstance(error, CrashError), self.clocks[name], echo, name

        return self.failures[min(self.failures, key=order)] if self.failures else None

    @property
    def dropout(self) -> str | None:
        """The party that Trent stopped hearing from."""
        error = self.failures.get(TRENT)
        silent = error.actor if isinstance(error, SilenceError) else None
        return silent if silent in self.parties else None
