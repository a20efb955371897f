"""Injected faults: each befalls its actor's first message in or after its round, once."""

from collections.abc import Iterable

from eigenveil.crypto.generator import Generator
from eigenveil.errors import ProtocolError
from eigenveil.scenario import Fault

_FATES = {"drop": "dropped", "delay": "delayed", "duplicate": "duplicated", "corrupt": "corrupted"}


class CrashError(ProtocolError):
    """Ends the task of an actor that crashes. The others meet only silence."""


class Faults:
    """The faults in store for one actor, over all attempts at a run."""

    def __init__(self, actor: str, faults: Iterable[Fault], random: Generator) -> None:
        self._actor = actor
        self._random = random
        self.pending = sorted((f for f in faults if f.actor == actor), key=lambda f: f.round)
        self.struck: list[str] = []

    def apply(self, frame: bytes, kind: str, peer: str, round: int) -> tuple[list[bytes], float]:
        """The frames that reach the link in place of this one, and their extra delay."""
        if not self.pending or self.pending[0].round > round:
            return [frame], 0.0
        fault = self.pending.pop(0)
        if fault.kind == "crash":
            self.struck.append(f"{self._actor} crashed in round {round}")
            raise CrashError(self.struck[-1], self._actor, round)
        self.struck.append(
            f"{self._actor}'s {kind!r} message to {peer} was {_FATES[fault.kind]} in round {round}"
        )
        if fault.kind == "corrupt":
            damaged = bytearray(frame)
            damaged[self._random.below(len(frame))] ^= 1 << self._random.below(8)
            return [bytes(damaged)], 0.0
        if fault.kind == "delay":
            return [frame], fault.delay_s
        return [frame] * (2 if fault.kind == "duplicate" else 0), 0.0
