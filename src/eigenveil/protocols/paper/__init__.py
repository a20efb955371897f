"""Pathak and Raj's protocol: power iteration on MᵀM for M = [A₁ … A_N], through Trent.

Party i holds the slice αᵢ of the iterate. In each round:

    party → Trent   E(Aᵢαᵢ)
    Trent → party   E(w),  w = r · Σ Aᵢαᵢ       or a decoy in its place
    party → Trent   E(‖Aᵢᵀw‖²)
    Trent → party   E(n),  n = Σ ‖Aᵢᵀw‖²
    party           αᵢ ← Aᵢᵀw / √n

docs/protocols.md lists where this departs from the paper's text, and docs/claims.md what it leaks.
"""

from eigenveil import limits
from eigenveil.crypto.packing import Packing
from eigenveil.errors import InputError
from eigenveil.matrix.types import Floats
from eigenveil.protocols.interface import Arbitrator, Outcome, Party, Protocol
from eigenveil.protocols.paper import arbitrator, party
from eigenveil.protocols.paper.messages import VECTOR
from eigenveil.scenario import Setting

_NOISE_OVER_TOLERANCE = 100
_FEWEST_ROUNDS = 20


class PaperProtocol(Protocol):
    name = "paper"

    async def party(self, me: Party) -> Outcome:
        return await party.run(me)

    async def arbitrator(self, me: Arbitrator) -> Floats | None:
        return await arbitrator.run(me)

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
