"""Injected faults: each befalls its actor's first message in or after its round, once."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager

from eigenveil.crypto.generator import Generator
from eigenveil.errors import EigenveilError, ProtocolError, StorageError
from eigenveil.network.tampering import tampered
from eigenveil.network.wire import M
from eigenveil.scenario import Fault

_FATES = {
    "drop": "dropped",
    "delay": "delayed",
    "duplicate": "duplicated",
    "corrupt": "corrupted",
    "tamper": "tampered with",
}


class CrashError(ProtocolError):
    """Ends the task of an actor that crashes. The others meet only silence."""


class Faults:
    """The faults in store for one actor, over all attempts at a run."""

    def __init__(self, actor: str, faults: Iterable[Fault], random: Generator) -> None:
        self._actor = actor
        self._random = random
        self.pending = sorted((f for f in faults if f.actor == actor), key=lambda f: f.round)
        self.struck: list[str] = []
        self.cheated = False

    def copies(
        self, message: M, kind: str, peers: Sequence[str], round: int
    ) -> Iterator[tuple[str, M]]:
        """What the actor sends to each peer. If it cheats, it changes one peer's copy."""
        fault = next((f for f in self._due(kind, round) if f.kind == "tamper"), None)
        victim = peers[self._random.below(len(peers))] if fault and peers else None
        for peer in peers:
            if fault and peer == victim and (forged := tampered(message, self._random)) is not None:
                self._strike(fault, kind, peer, round)
                self.cheated = True
                yield peer, forged
            else:
                yield peer, message

    def apply(self, frame: bytes, kind: str, peer: str, round: int) -> tuple[list[bytes], float]:
        """The frames that reach the link in place of this one, and their extra delay."""
        fault = next((f for f in self._due(kind, round) if f.kind != "tamper"), None)
        if not fault:
            return [frame], 0.0
        self._strike(fault, kind, peer, round)
        if fault.kind == "corrupt":
            damaged = bytearray(frame)
            damaged[self._random.below(len(frame))] ^= 1 << self._random.below(8)
            return [bytes(damaged)], 0.0
        if fault.kind == "delay":
            return [frame], fault.delay_s
        return [frame] * (2 if fault.kind == "duplicate" else 0), 0.0

    def _due(self, kind: str, round: int) -> Iterator[Fault]:
        return (f for f in self.pending if f.round <= round and f.message in (None, kind))

    def _strike(self, fault: Fault, kind: str, peer: str, round: int) -> None:
        self.pending.remove(fault)
        if fault.kind == "crash":
            self.struck.append(f"{self._actor} crashed in round {round}")
            raise CrashError(self.struck[-1], self._actor, round)
        self.struck.append(
            f"{self._actor}'s {kind!r} message to {peer} was {_FATES[fault.kind]} in round {round}"
        )


@contextmanager
def upset_by(
    faults: Iterable[Faults], what: str, actor: str, round: Callable[[], int]
) -> Iterator[None]:
    """A false number can break any later step, so after one, an exception is the run's failure.

    Until then it is a bug, and keeps its traceback.
    """
    try:
        yield
    except (ProtocolError, StorageError, OSError):
        raise
    except Exception as error:
        if not any(each.cheated for each in faults):
            raise
        # Another library's message might quote a secret.
        why = error if isinstance(error, EigenveilError) else type(error).__name__
        raise ProtocolError(f"{what} in round {round()} ({why})", actor, round()) from error
