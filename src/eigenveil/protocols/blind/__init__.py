"""The blind protocol: the power method on secret shares, with Trent as the dealer.

The parties' own AᵢAᵢᵀ are already additive shares of C. With B the magnitude bound:

    S ← C / B
    S ← S² / trace(S²)        a fixed number of times, after which S ≈ vvᵀ
    open S·g, then λ, then whether ‖Cv − λv‖ is within the tolerance

No iterate is opened, and the traffic depends on the shapes alone. docs/threat-model.md says what
that protects, from whom.
"""

from eigenveil import limits
from eigenveil.crypto.ring import ENTRY_BYTES
from eigenveil.errors import InputError
from eigenveil.matrix.types import Floats
from eigenveil.protocols.blind import arbitrator, party
from eigenveil.protocols.interface import Arbitrator, Outcome, Party, Protocol
from eigenveil.scenario import Setting

_EVENT_BYTES = 250


class BlindProtocol(Protocol):
    name = "blind"

    async def party(self, me: Party) -> Outcome:
        return await party.run(me)

    async def arbitrator(self, me: Arbitrator) -> Floats | None:
        return await arbitrator.run(me)

    def check(self, setting: Setting, split_side: int) -> None:
        if not setting.protocol.release_variance:
            raise InputError(
                "protocol.release_variance = false is for the paper's protocol; "
                "the blind one needs the eigenvalue for its convergence verdict"
            )
        side = min(setting.shared_side, split_side)
        if side > limits.BLIND_SIDE:
            raise InputError(
                f"the smaller side of the data is {side:,}, past the blind protocol's limit of "
                f'{limits.BLIND_SIDE:,}. The paper\'s protocol takes it (protocol.name = "paper"), '
                "though it leaks"
            )

    def transcript_bytes(self, setting: Setting, split_side: int) -> int:
        k, parties = setting.shared_side, len(setting.parties)
        side = min(k, split_side)
        copies = 4 * parties + 2  # of an opening: each party's, and Trent's
        entries = setting.protocol.squarings * (4 * copies + 12) * side * (side + 1) // 2
        if split_side < k:
            entries += (2 * parties + 4) * k * split_side
        events = setting.protocol.squarings * (side.bit_length() + 9) * (5 * parties + 3)
        return setting.protocol.components * (entries * ENTRY_BYTES + events * _EVENT_BYTES)
