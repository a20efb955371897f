"""The blind protocol: the eigenvectors on secret shares, with Trent as the dealer.

The parties' own AᵢAᵢᵀ are already additive shares of C, and S is C over the magnitude bound.
`program` is the computation, which every actor runs: `subspace` finds all the components at once,
and `squaring` one at a time. `shares` and `dealer` are the two roles' arithmetic.

No iterate is opened. docs/design/threat-model.md says what that protects, from whom.
"""

from collections.abc import Collection
from typing import ClassVar

import numpy as np
from msgspec.structs import replace

from eigenveil import limits
from eigenveil.errors import InputError
from eigenveil.matrix.blocks import Dense
from eigenveil.matrix.types import Floats
from eigenveil.protocols import exact_outputs, release
from eigenveil.protocols.blind import program, sizes
from eigenveil.protocols.blind.dealer import Dealer
from eigenveil.protocols.blind.shares import Shares
from eigenveil.protocols.interface import Arbitrator, Outcome, Party, Protocol
from eigenveil.scenario import Scenario, Setting
from eigenveil.scenario.statement import Statement


class BlindProtocol(Protocol):
    name = "blind"
    default_encryption = "pads"
    journal_encryption: ClassVar = {"pads": "paillier"}

    async def party(self, me: Party) -> Outcome:
        outcome = await program.components(await Shares.agreed(me), me.block)
        await release.hand_over(me, outcome.components)
        return outcome

    async def arbitrator(self, me: Arbitrator) -> Floats | None:
        no_columns = Dense(np.zeros((me.setting.shared_side, 0)))
        await program.components(await Dealer.agreed(me), no_columns)
        return await release.assemble(me)

    def statement(self, scenario: Scenario) -> Statement:
        exact, (_, split) = super().statement(scenario), exact_outputs.sides(scenario)
        place = f"where its own {split} start, if those are the smaller side"
        by_block = scenario.protocol.method != "squaring"
        verdicts = ("each verdict of the block iteration, if it is used",) * by_block
        return replace(
            exact,
            party_learns=(*exact.party_learns, place, *verdicts),
            trent_learns=(*exact.trent_learns, *verdicts),
        )

    def keys_used(self) -> Collection[str]:
        return ("tolerance", "squarings", "method")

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
        if side > limits.SQUARED_SIDE and setting.protocol.method == "squaring":
            raise InputError(
                f'protocol.method = "squaring" takes a smaller side of up to '
                f'{limits.SQUARED_SIDE:,}, and here it is {side:,}. Use "auto"'
            )

    def transcript_bytes(self, setting: Setting, split_side: int) -> int:
        return sizes.transcript_bytes(setting, split_side)

    def memory_bytes(self, setting: Setting, split_side: int) -> int:
        return sizes.memory_bytes(setting, split_side)
