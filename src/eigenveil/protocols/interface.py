"""What a protocol is, what its two roles are handed, and what they give back."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, Literal

from msgspec.structs import replace

from eigenveil.crypto.generator import Generator
from eigenveil.data.dataset import Holding
from eigenveil.errors import InputError
from eigenveil.folder.records import Privacy, Result
from eigenveil.matrix.blocks import Block
from eigenveil.matrix.types import Floats
from eigenveil.network.endpoint import Endpoint
from eigenveil.protocols import exact_outputs
from eigenveil.protocols.dither_risk import about_own_size
from eigenveil.protocols.statistics import Statistics
from eigenveil.protocols.sums import PartySums, TrentSums
from eigenveil.scenario import Encryption, Range, Scenario, Setting
from eigenveil.scenario.statement import Statement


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
    variance: float | None = None
    """The sum of all the eigenvalues, unless that is withheld."""
    pairs: Mapping[str, Generator] = field(default_factory=dict)
    """Where a party solves: for each other party, randomness that only the two of them have."""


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
    caveats: tuple[str, ...] = ()
    """Other warnings about the result."""
    privacy: Privacy | None = None
    """What a result with differential privacy has cost."""
    spectrum: Floats | None = None
    """Every eigenvalue, under `scree`."""
    enough: bool = False
    """Whether fewer components are all that was wanted, as under `explain`."""


class Protocol(ABC):
    """Two coroutines, one a role. The same object serves every actor, so it must hold no state."""

    name: str
    default_options: ClassVar[Mapping[str, Any] | None] = None
    """Its keys under `[protocol.options]`, each with its default. None lets any key through."""
    default_encryption: ClassVar[Encryption] = "paillier"
    """What `encryption = "auto"` means."""
    journal_encryption: ClassVar[Mapping[str, str]] = {}
    """Where that has changed, the name under which a sweep's stored journal knows it."""
    default_for_trent: ClassVar[Literal["eigenvector", "nothing"]] = "eigenvector"
    """What `arbitrator_learns = "auto"` means."""
    checks_sums: ClassVar[bool] = False
    """Whether each secure sum carries a check value, so that Trent cannot change it unnoticed."""
    differentially_private: ClassVar[bool] = False
    """Whether it clips each value, and spends `privacy.epsilon` to make all its outputs random."""

    @abstractmethod
    async def party(self, me: Party) -> Outcome: ...

    @abstractmethod
    async def arbitrator(self, me: Arbitrator) -> Floats | None:
        """Returns the eigenvector that Trent assembled, if he is to learn it."""

    def statement(self, scenario: Scenario) -> Statement:
        """Who learns what in a run of this scenario, and whom the protocol trusts."""
        return exact_outputs.statement(scenario)

    def settled(self, scenario: Scenario) -> Scenario:
        """The scenario with this protocol's defaults, or `InputError` before a file is read."""
        if scenario.privacy.epsilon is not None:
            raise InputError(
                f"privacy.epsilon is set, but the {self.name} protocol gives no differential "
                'privacy. Set protocol.name = "noisy", or else privacy.epsilon = inf'
            )
        if scenario.protocol.encryption != "auto":
            return scenario
        options = replace(scenario.protocol, encryption=self.default_encryption)
        return replace(scenario, protocol=options)

    def keys_used(self) -> Collection[str] | None:
        """Of the keys that only some protocols read, its own. None if that is not known."""
        return None

    def public_bounds(self, scenario: Scenario, features: Sequence[str]) -> tuple[Range, ...]:
        """The range to which each column is clipped, if any is."""
        return ()

    def owner_warnings(
        self, scenario: Scenario, holdings: Mapping[str, Holding], *, one_table: bool
    ) -> Iterator[str]:
        """Where these parties' own data is less safe than it looks. Nobody else may be told."""
        for name, holding in holdings.items():
            yield from about_own_size(scenario, name, holding.values)

    def result_note(self, result: Result) -> str | None:
        """What the summary should add about how far the result can be trusted."""
        return None

    def check(self, setting: Setting, split_side: int) -> None:  # noqa: B027 (optional)
        """Raise `InputError` for a run that cannot work, before any key is made."""

    def transcript_bytes(self, setting: Setting, split_side: int) -> int:
        """The space that full transcripts will take, as far as it is known beforehand."""
        return 0

    def memory_bytes(self, setting: Setting, split_side: int) -> int:
        """The memory that all the actors will take together, beside their data."""
        return 0

    def seconds(self, setting: Setting, split_side: int) -> float:
        """About how long the run will compute on this machine, or 0 if that is not known."""
        return 0.0
