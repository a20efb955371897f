"""What a scenario may say. docs/reference/scenarios.md describes each key."""

from typing import Annotated, Any, Literal

import msgspec
from msgspec import Meta

from eigenveil import limits
from eigenveil.data.options import DataOptions, ReadOptions
from eigenveil.text import folded, suggestion

TRENT = "trent"
AUTHORITY = "authority"

Milliseconds = Annotated[float, Meta(ge=0, le=1e12)]
Megabits = Annotated[float, Meta(ge=1e-9)]
Bound = Annotated[float, Meta(ge=-limits.LARGEST_MAGNITUDE, le=limits.LARGEST_MAGNITUDE)]
Range = tuple[Bound, Bound]
Encryption = Literal["auto", "paillier", "simulated", "none", "pads"]


class _Table(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    pass


class PartyOptions(ReadOptions, frozen=True, kw_only=True):
    name: Annotated[str, Meta(min_length=1, max_length=limits.NAME_LENGTH)]
    data: str | None = None
    """None when the data is handed over in memory."""
    identity: str | None = None


class TrentOptions(_Table, frozen=True, kw_only=True):
    """This table makes a scenario a study, which can run on real hosts."""

    address: str
    identity: str


class PoolOptions(ReadOptions, frozen=True, kw_only=True):
    data: str
    parties: Annotated[int, Meta(ge=2, le=limits.PARTIES)]


class ProtocolOptions(_Table, frozen=True, kw_only=True):
    name: str = "paper"
    components: Annotated[int, Meta(ge=1, le=limits.COLUMNS)] = 1
    tolerance: Annotated[float, Meta(ge=1e-16, le=0.1)] = 1e-10
    encryption: Encryption = "auto"
    """A plan replaces "auto" by what suits its protocol, here and in `arbitrator_learns`."""
    key_bits: Annotated[
        int, Meta(ge=limits.SHORTEST_KEY_BITS, le=limits.LONGEST_KEY_BITS, multiple_of=16)
    ] = limits.SECURE_KEY_BITS
    insecure_key: bool = False
    release_variance: bool = True
    arbitrator_learns: Literal["auto", "eigenvector", "nothing"] = "auto"
    max_rounds: Annotated[int, Meta(ge=1, le=limits.ROUNDS)] = 5000
    scaling: bool = True
    padding: bool = True
    decoy_rate: Annotated[float, Meta(ge=0, lt=1)] = 0.2
    decoy: Literal["perturbed", "mean", "random"] = "perturbed"
    decoy_noise: Annotated[float, Meta(ge=0, le=1)] = 0.05
    squarings: Annotated[int, Meta(ge=1, le=limits.SQUARINGS)] = 16
    method: Literal["auto", "block", "squaring"] = "auto"
    solver: str = TRENT
    scree: bool = False
    explain: Annotated[float, Meta(gt=0, lt=1)] | None = None
    """Stop short of `components` once more than this share of the variance is explained."""
    options: dict[str, Any] = {}
    """A plug-in's own keys."""

    def __post_init__(self) -> None:
        if self.key_bits < limits.SECURE_KEY_BITS and not self.insecure_key:
            raise ValueError(
                f"key_bits = {self.key_bits} is not secure. Use {limits.SECURE_KEY_BITS} or more, "
                "or set protocol.insecure_key = true"
            )

    @property
    def encryption_of_sums(self) -> Encryption:
        """Where a party solves, it alone holds the key. The sums then go under pads."""
        return self.encryption if self.solver == TRENT else "pads"


class PrivacyOptions(_Table, frozen=True, kw_only=True):
    dither: Annotated[float, Meta(ge=0, le=1)] = 0.0
    epsilon: Annotated[float, Meta(gt=0)] | None = None
    """Infinity means no guarantee, and is how `--set` takes one away."""
    delta: Annotated[float, Meta(ge=1e-100, lt=1)] = 1e-6
    bounds: Range | None = None
    column_bounds: dict[str, Range] = {}
    honest_parties: Annotated[int, Meta(ge=1)] = 1

    def __post_init__(self) -> None:
        named = {f"column_bounds.{name}": pair for name, pair in self.column_bounds.items()}
        for key, (low, high) in ({"bounds": self.bounds or (0, 1)} | named).items():
            if not high - low >= max(limits.SMALLEST_MAGNITUDE, 1e-9 * abs(high)):
                raise ValueError(
                    f"{key} = [{low:g}, {high:g}] is no range: give the lowest value, "
                    "then a clearly higher one"
                )


class LinkOptions(_Table, frozen=True, kw_only=True):
    """One party's links, where they differ from the rest."""

    latency_ms: Milliseconds | None = None
    jitter_ms: Milliseconds | None = None
    bandwidth_mbps: Megabits | None = None


class NetworkOptions(_Table, frozen=True, kw_only=True):
    latency_ms: Milliseconds = 0.0
    jitter_ms: Milliseconds = 0.0
    bandwidth_mbps: Megabits | None = None
    timeout_s: Annotated[float, Meta(gt=0, le=1e12)] = 30.0
    on_dropout: Literal["abort", "continue"] = "abort"
    party: dict[str, LinkOptions] = {}


class Fault(_Table, frozen=True, kw_only=True):
    kind: Literal["crash", "drop", "delay", "duplicate", "corrupt", "tamper"]
    actor: str
    round: Annotated[int, Meta(ge=0)] = 0
    delay_s: Annotated[float, Meta(ge=0, le=1e12)] = 5.0
    message: Annotated[str, Meta(min_length=1)] | None = None


class Scenario(_Table, frozen=True, kw_only=True):
    format: Literal[1] = 1
    seed: Annotated[int, Meta(ge=0)] | None = None
    transcript: Literal["full", "digest"] = "full"
    party: Annotated[tuple[PartyOptions, ...], Meta(max_length=limits.PARTIES)] = ()
    pool: PoolOptions | None = None
    trent: TrentOptions | None = None
    data: DataOptions = DataOptions()
    protocol: ProtocolOptions = ProtocolOptions()
    privacy: PrivacyOptions = msgspec.field(default_factory=PrivacyOptions)
    network: NetworkOptions = msgspec.field(default_factory=NetworkOptions)
    fault: tuple[Fault, ...] = ()

    @property
    def parties(self) -> tuple[str, ...]:
        if self.pool:
            return tuple(f"p{number}" for number in range(1, self.pool.parties + 1))
        return tuple(party.name for party in self.party)

    @property
    def meets(self) -> bool:
        """Whether the parties agree on their keys themselves, with no authority."""
        return bool(self.trent) or self.protocol.solver != TRENT or self.data.rows == "shared"

    @property
    def actors(self) -> tuple[str, ...]:
        return (*self.parties, TRENT, *(() if self.meets else (AUTHORITY,)))

    def _check_study(self) -> None:
        if self.pool:
            raise ValueError("pool: a study needs a [[party]] table for each site")
        for party in self.party:
            if not party.identity:
                raise ValueError(f"party {party.name!r} lacks the key 'identity'")
        if self.network.on_dropout == "continue":
            raise ValueError("network.on_dropout: a study cannot go on without a party")

    def _check_shared_rows(self) -> None:
        if self.data.split == "samples":
            raise ValueError(
                'data.rows = "shared" keeps the ids that every party has, but in a sample split '
                'each row has one holder. Set data.split = "features", or remove data.rows'
            )
        if self.network.on_dropout == "continue":
            raise ValueError(
                'network.on_dropout: under data.rows = "shared" a run cannot go on without a '
                "party, since matching again would show the rest which ids that party lacks"
            )

    def __post_init__(self) -> None:
        if self.trent:
            self._check_study()
        if self.data.rows == "shared":
            self._check_shared_rows()
        if self.pool and self.party:
            raise ValueError("give either [[party]] tables or a [pool], not both")
        if len(self.parties) < 2:
            raise ValueError("party: a run needs two or more [[party]] tables, or a [pool]")
        seen = set()
        for name in self.parties:
            if folded(name) in (TRENT, AUTHORITY):
                raise ValueError(f"party.name: {name!r} is reserved for that actor; choose another")
            if folded(name) in seen:
                raise ValueError(f"party.name: two parties are called {name!r} (case aside)")
            seen.add(folded(name))
        for name in self.network.party:
            if name not in self.parties:
                hint = suggestion(name, self.parties)
                raise ValueError(f"network.party: no party is called {name!r}. {hint}")
        if (solver := self.protocol.solver) not in (solvers := (TRENT, *self.parties)):
            hint = suggestion(solver, solvers)
            raise ValueError(f"protocol.solver: {solver!r} is neither trent nor a party. {hint}")
        for fault in self.fault:
            if fault.actor not in self.actors:
                hint = suggestion(fault.actor, self.actors)
                raise ValueError(f"fault.actor: no actor is called {fault.actor!r}. {hint}")


class Setting(_Table, frozen=True, kw_only=True):
    """What every actor knows before the first message."""

    parties: tuple[str, ...]
    shared_side: Annotated[int, Meta(ge=1)]
    """k: the number of features in a sample split, and of samples in a feature split."""
    data: DataOptions
    protocol: ProtocolOptions
    privacy: PrivacyOptions = msgspec.field(default_factory=PrivacyOptions)
    bounds: tuple[Range, ...] = ()
    """Under the noisy protocol, each column's public range. `privacy` then names no column."""
