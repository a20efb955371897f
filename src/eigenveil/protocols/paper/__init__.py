"""Pathak and Raj's protocol: power iteration on MᵀM for M = [A₁ … A_N], through Trent.

Party i holds the slice αᵢ of the iterate. In each round:

    party → Trent   E(Aᵢαᵢ)
    Trent → party   E(w),  w = r · Σ Aᵢαᵢ       or a decoy in its place
    party → Trent   E(‖Aᵢᵀw‖²)
    Trent → party   E(n),  n = Σ ‖Aᵢᵀw‖²
    party           αᵢ ← Aᵢᵀw / √n

docs/design/protocols.md lists where this departs from the paper's text, and
docs/design/claims.md what it leaks.
"""

from collections.abc import Collection

from msgspec.structs import replace

from eigenveil import limits
from eigenveil.crypto.packing import Packing
from eigenveil.errors import InputError
from eigenveil.folder.records import Result
from eigenveil.matrix.types import Floats
from eigenveil.protocols.interface import Arbitrator, Outcome, Party, Protocol
from eigenveil.protocols.paper import arbitrator, party
from eigenveil.protocols.paper.messages import VECTOR
from eigenveil.scenario import Scenario, Setting
from eigenveil.scenario.statement import Statement

_NOISE_OVER_TOLERANCE = 100
_FEWEST_ROUNDS = 20


class PaperProtocol(Protocol):
    name = "paper"

    async def party(self, me: Party) -> Outcome:
        return await party.run(me)

    async def arbitrator(self, me: Arbitrator) -> Floats | None:
        return await arbitrator.run(me)

    def statement(self, scenario: Scenario) -> Statement:
        leak = (
            "The paper's protocol leaks the parties' data to each other through its messages. "
            "For the one whose messages are built not to, use --protocol blind."
        )
        return replace(super().statement(scenario), leaks=(leak,))

    def settled(self, scenario: Scenario) -> Scenario:
        scenario = super().settled(scenario)
        if scenario.protocol.encryption == "pads":
            raise InputError(
                'protocol.encryption = "pads" can only add, and the paper\'s protocol also '
                'multiplies. Use "paillier"'
            )
        return scenario

    def keys_used(self) -> Collection[str]:
        defences = ("scaling", "padding", "decoy_rate", "decoy", "decoy_noise")
        return ("tolerance", "max_rounds", *defences)

    def result_note(self, result: Result) -> str | None:
        """It never sees the eigenvalue after the last that it finds."""
        found, shares = len(result.components), result.explained_variance_ratio
        if result.status != "converged":
            return None
        if found >= min(result.samples, len(result.features)):
            return None
        if shares is not None and (not shares[-1] or 1 - shares.sum() < 0.999 * shares[-1]):
            return None  # all the variance left is too little for a tie
        return (
            f"Uniqueness was not checked: if pc{found + 1} has the same variance as pc{found}, "
            f"then pc{found} is one of many right answers. The blind protocol checks this."
        )

    def check(self, setting: Setting, split_side: int) -> None:
        options = setting.protocol
        if not options.release_variance and options.components > 1:
            raise InputError("protocol.release_variance = false allows only one component")
        least_noise = _NOISE_OVER_TOLERANCE * options.tolerance
        if options.decoy_rate and options.decoy != "random" and options.decoy_noise < least_noise:
            raise InputError(
                f"protocol.decoy_noise must be at least {_NOISE_OVER_TOLERANCE} times "
                f"protocol.tolerance ({least_noise:g} here), or a decoy could pass for convergence"
            )
        if setting.shared_side > limits.SHARED_SIDE:
            raise InputError(
                f"a round would carry {setting.shared_side:,} values, past the limit of "
                f"{limits.SHARED_SIDE:,}. The blind protocol works on the smaller side"
            )
        if not Packing(VECTOR, options.key_bits).slots:
            raise InputError(f"protocol.key_bits leaves no room for a {VECTOR.bits}-bit value")

    def transcript_bytes(self, setting: Setting, split_side: int) -> int:
        """For a short run: the number of rounds depends on the data."""
        rounds = min(_FEWEST_ROUNDS, setting.protocol.max_rounds) * setting.protocol.components
        return rounds * len(setting.parties) * setting.shared_side * 4 * 2 * VECTOR.width
