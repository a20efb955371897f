"""The rotated protocol: a solver calls LAPACK on the matrix, under a secret random rotation.

For a uniformly random Q, the distribution of QᵀCQ depends on C's eigenvalues alone. `program` is
the run, and `solver` is the solver's work. The matrix reaches Trent by `shared_side` or
`split_side`, and a party by `between_parties`.
docs/design/rotated-argument.md says what that protects, from whom.
"""

from collections.abc import Collection
from functools import partial

from msgspec.structs import replace

from eigenveil import limits
from eigenveil.errors import InputError, MalformedError
from eigenveil.matrix.types import Floats
from eigenveil.protocols import exact_outputs, placing, release
from eigenveil.protocols.interface import Arbitrator, Outcome, Party, Protocol
from eigenveil.protocols.rotated import between_parties, party_solver, program
from eigenveil.protocols.rotated.shared_side import SharedSide, TrentsSharedSide
from eigenveil.protocols.rotated.split_side import SplitSide, TrentsSplitSide
from eigenveil.protocols.sums import COUNTS
from eigenveil.scenario import TRENT, Scenario, Setting
from eigenveil.scenario.statement import Statement


class RotatedProtocol(Protocol):
    name = "rotated"
    default_encryption = "pads"
    default_for_trent = "nothing"
    checks_sums = True

    async def party(self, me: Party) -> Outcome:
        # The route must not rest on Trent's word, since he can cheat to more effect on one.
        side, length, width = me.setting.shared_side, me.statistics.count, me.block.shape[1]
        if me.setting.data.split == "features":
            (length,) = await me.sums.integers("columns", [width], COUNTS)
        if me.setting.protocol.solver != TRENT:
            return await between_parties.components(me, length)
        me.endpoint.next_round()
        deal = await placing.ask(me)
        if deal.split_side != length or deal.start + width > length:
            error = MalformedError("it does not agree with the parties' own count")
            raise me.endpoint.refusal(TRENT, "deal", error)
        route = SplitSide(me, deal) if length < side else SharedSide(me, side)
        outcome = await program.components(me, route)
        await release.hand_over(me, outcome.components)
        return outcome

    async def arbitrator(self, me: Arbitrator) -> Floats | None:
        if me.setting.data.split == "features":
            await me.sums.total("columns", 1, COUNTS)
        if me.setting.protocol.solver != TRENT:
            await program.serve(me, partial(between_parties.relay_pass, me))
            return None
        me.endpoint.next_round()
        (widths, seeds), side = await placing.deal(me), me.setting.shared_side
        on_split_side = sum(widths) < side
        route = TrentsSplitSide(me, widths, seeds) if on_split_side else TrentsSharedSide(me, side)
        await program.serve(me, route.solve_pass)
        return await release.assemble(me)

    def statement(self, scenario: Scenario) -> Statement:
        exact, (_, split) = super().statement(scenario), exact_outputs.sides(scenario)
        party = {
            **{each: each != exact_outputs.BOUND for each in exact.party_learns},
            "every other eigenvalue": scenario.protocol.scree,
            "whether the last eigenvalue is tied with the next": True,
            f"where its own {split} start, if those are the smaller side": (
                scenario.protocol.solver == TRENT
            ),
        }
        solver, told = scenario.protocol.solver, scenario.parties if scenario.protocol.scree else ()
        said = replace(
            exact,
            party_learns=tuple(filter(party.get, party)),
            told_spectrum=tuple(dict.fromkeys((solver, *told))),
        )
        if solver != TRENT:
            learns = (*exact.trent_learns, party_solver.PASSES)
            return replace(said, trent_learns=learns, trusts=party_solver.trusts(scenario))
        spectrum = "every eigenvalue (the variance along each component)"
        return replace(said, trent_learns=(spectrum, *exact.trent_learns))

    def settled(self, scenario: Scenario) -> Scenario:
        by_party = scenario.protocol.solver != TRENT
        return super().settled(party_solver.settled(scenario) if by_party else scenario)

    def keys_used(self) -> Collection[str]:
        return ("tolerance", "scree", "explain", "solver")

    def check(self, setting: Setting, split_side: int) -> None:
        if not setting.protocol.release_variance:
            raise InputError(
                "protocol.release_variance = false is for the paper's protocol; the rotated one "
                "shows its solver every eigenvalue, and the parties need theirs to check his answer"
            )
        if setting.protocol.solver != TRENT:
            party_solver.check(setting, split_side)
            return
        shared, split = exact_outputs.sides(setting)
        side, name, limit = setting.shared_side, shared, limits.ROTATED_SHARED_SIDE
        if split_side < side:
            side, name, limit = split_side, split, limits.ROTATED_SPLIT_SIDE
        if side > limit:
            raise InputError(
                f"the smaller side of the data is its {side:,} {name}, past the rotated protocol's "
                f'limit of {limit:,}. The paper\'s protocol takes it (protocol.name = "paper"), '
                "though it leaks"
            )

    def transcript_bytes(self, setting: Setting, split_side: int) -> int:
        """For one pass. A message is recorded at both ends, and a part before its pad too."""
        if setting.protocol.solver != TRENT:
            return party_solver.transcript_bytes(setting, split_side)
        parties, k, n = len(setting.parties), setting.shared_side, split_side
        size = (12 * parties + 4) * min(k, n) ** 2
        if n < k:
            between = n**2 * (1 - 1 / parties)
            size += int(24 * k * n + 62 * between + 8 * (parties + 2) * n**2)
            fewest = 1 if setting.protocol.explain else setting.protocol.components
            size += (100 * parties + 15) * k * fewest
        return size

    def memory_bytes(self, setting: Setting, split_side: int) -> int:
        if setting.protocol.solver != TRENT:
            return party_solver.memory_bytes(setting, split_side)
        parties, k, n = len(setting.parties), setting.shared_side, split_side
        return n**2 * (40 * parties + 60) if n < k else k**2 * (17 * parties + 8)

    def seconds(self, setting: Setting, split_side: int) -> float:
        by_party = setting.protocol.solver != TRENT
        return party_solver.seconds(setting, split_side) if by_party else 0.0
