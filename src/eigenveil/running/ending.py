"""How the actors ended."""

from dataclasses import dataclass, field
from typing import Any

from eigenveil.errors import NotConvergedError, ProtocolError
from eigenveil.folder.run import Run
from eigenveil.network.endpoint import SilenceError
from eigenveil.network.faults import CrashError
from eigenveil.scenario import TRENT


@dataclass
class Ending:
    """How each actor ended: with a result or a failure, and at what simulated time."""

    parties: tuple[str, ...]
    attempt: int = 1
    results: dict[str, Any] = field(default_factory=dict)
    failures: dict[str, ProtocolError] = field(default_factory=dict)
    clocks: dict[str, float] = field(default_factory=dict)
    rounds: int = 0
    simulated_seconds: float = 0.0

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


def raise_for_status(run: Run) -> None:
    """Raise the named error for a run that failed or did not converge."""
    result = run.result
    if result.status in ("converged", "finished"):
        return
    error: NotConvergedError | ProtocolError = NotConvergedError(result.reason)
    if result.failure:
        error = ProtocolError(result.reason or "", result.failure.actor, result.failure.round)
    error.run = run
    raise error
