"""What a protocol is, what its two roles are handed, and what they give back."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

from eigenveil.crypto.generator import Generator
from eigenveil.matrix.blocks import Block
from eigenveil.matrix.types import Floats
from eigenveil.network.endpoint import Endpoint
from eigenveil.protocols.statistics import Statistics
from eigenveil.protocols.sums import PartySums, TrentSums
from eigenveil.scenario import Setting


@dataclass(frozen=True)
class Party:
    """All that a party has once the keys are issued and its data is centred and scaled."""

    endpoint: Endpoint
    setting: Setting
    random: Generator
    """Its own secret randomness."""
    group_random: Generator
    """Randomness that every party derives alike, and Trent lacks."""
    sums: PartySums
    block: Block
    statistics: Statistics


@dataclass(frozen=True)
class Arbitrator:
    """All that Trent has: no data, and the public half of the key."""

    endpoint: Endpoint
    setting: Setting
    random: Generator
    sums: TrentSums


@dataclass(frozen=True)
class Component:
    """One eigenvector as a party knows it."""

    vector: Floats
    """The unit vector v on the side that all parties share."""
    share: Floats
    """Its slice of the other side: Aᵀv, times a positive factor common to all parties."""
    eigenvalue: float | None = None
    unique: bool = True


@dataclass(frozen=True)
class Outcome:
    """A party's result. Fewer components than asked, with no shortfall, means the rank ran out."""

    components: tuple[Component, ...]
    shortfall: str | None = None
    """Why the run did not converge, and what to raise."""
    warnings: tuple[str, ...] = ()
    """What the run showed beyond its declared outputs. They go into the shared result."""


class Protocol(ABC):
    """Two coroutines, one a role. The same object serves every actor, so it must hold no state."""

    name: str

    @abstractmethod
    async def party(self, me: Party) -> Outcome: ...

    @abstractmethod
    async def arbitrator(self, me: Arbitrator) -> Floats | None:
        """Returns the eigenvector that Trent assembled, if he is to learn it."""

    def check(self, setting: Setting, split_side: int) -> None:  # noqa: B027 (optional)
        """Raise `InputError` for a run that cannot work, before any key is made."""

    def transcript_bytes(self, setting: Setting, split_side: int) -> int:
        """The space that full transcripts will take, as far as it is known beforehand."""
        return 0

    def memory_bytes(self, setting: Setting, split_side: int) -> int:
        """The memory that all the actors will take together, beside their data."""
        return 0
