"""The noisy protocol: (ε, δ) differential privacy for each record, with no trusted curator.

Each party clips its values to public bounds. Secure sums follow, in whole numbers, and each
party adds its own discrete Gaussian noise to each:

    the column sums                      give the mean
    Σy, each row within a radius of it   corrects the mean, up to three times
    a histogram of distances from it     gives a radius
    Σyyᵀ, each row within that radius    gives the scale, the components and the eigenvalues

All that is released is worked out from those sums and the public count of records. Under
`missing = "mean"` one more counts each column's values. `steps.py` has the order of the sums, and
docs/design/privacy.md gives the guarantee.
"""

from collections.abc import Collection, Iterator, Mapping, Sequence
from itertools import chain

from msgspec.structs import replace

from eigenveil import limits
from eigenveil.crypto.generator import Generator
from eigenveil.data.dataset import Holding
from eigenveil.errors import InputError
from eigenveil.folder.records import Result
from eigenveil.matrix.types import Matrix
from eigenveil.protocols.interface import Arbitrator, Outcome, Party, Protocol
from eigenveil.protocols.noisy import budget, guarantee, party, requirements, steps
from eigenveil.protocols.statistics import OwnStatistics, Statistics
from eigenveil.protocols.sums import COUNTS, PartySums, TrentSums
from eigenveil.scenario import Range, Scenario, Setting
from eigenveil.scenario.statement import Statement
from eigenveil.text import people

_LEAST_BUDGET = 1e-7


class NoisyProtocol(Protocol, OwnStatistics):
    name = "noisy"
    differentially_private = True

    async def learn(
        self, values: Matrix, setting: Setting, sums: PartySums, random: Generator
    ) -> Statistics:
        return await party.learn(values, setting, sums, random)

    async def serve(self, setting: Setting, sums: TrentSums) -> None:
        await sums.total("count", 1, COUNTS)
        for kind, size in steps.schedule(setting).items():
            sums.endpoint.next_round()
            await sums.total(kind, size, party.NOISY)

    async def party(self, me: Party) -> Outcome:
        assert me.statistics.matrix
        return await party.solve(me, me.statistics.matrix)

    async def arbitrator(self, me: Arbitrator) -> None:
        """Trent is given no scores, since each belongs to one record."""

    def statement(self, scenario: Scenario) -> Statement:
        return guarantee.statement(scenario)

    def settled(self, scenario: Scenario) -> Scenario:
        for reason in requirements.objections(scenario):
            raise InputError(f"the noisy protocol {reason}")
        options = replace(scenario.protocol, encryption="pads", arbitrator_learns="nothing")
        return replace(scenario, protocol=options)

    def keys_used(self) -> Collection[str]:
        return ("delta", "bounds", "column_bounds", "honest_parties")

    def public_bounds(self, scenario: Scenario, features: Sequence[str]) -> tuple[Range, ...]:
        return requirements.column_bounds(scenario, features)

    def owner_warnings(
        self, scenario: Scenario, holdings: Mapping[str, Holding], *, one_table: bool
    ) -> Iterator[str]:
        """Two parties may use one id for two people, unless their rows come from one table."""
        ids = {people([name]): holding.ids or () for name, holding in holdings.items()}
        for owner, own in ({"the pool": chain(*ids.values())} if one_table else ids).items():
            yield from guarantee.about_repeats(owner, own, scenario.privacy)

    def result_note(self, result: Result) -> str | None:
        privacy = result.privacy
        return guarantee.about_clearness(privacy.clear, len(result.components)) if privacy else None

    def check(self, setting: Setting, split_side: int) -> None:
        privacy, parties = setting.privacy, len(setting.parties)
        assert privacy.epsilon
        if budget.rho_of(privacy.epsilon, privacy.delta) < _LEAST_BUDGET:
            raise InputError(
                f"privacy.epsilon = {privacy.epsilon:g} is too small to be reached with "
                f"privacy.delta = {privacy.delta:g}. Raise one of them"
            )
        if privacy.honest_parties >= parties:
            raise InputError(
                f"privacy.honest_parties must be below the number of parties, {parties}: "
                "a party knows its own noise, so that noise hides nothing from it"
            )
        if setting.shared_side > limits.NOISY_SIDE:
            raise InputError(
                f"the data has {setting.shared_side:,} features, past the noisy protocol's limit "
                f"of {limits.NOISY_SIDE:,}: it sums a matrix with a row and a column for each"
            )

    def transcript_bytes(self, setting: Setting, split_side: int) -> int:
        return setting.shared_side**2 * (len(setting.parties) + 1) * 45
