"""Fitting a distinguisher on some runs, and scoring it on others."""

from collections.abc import Callable, Sequence

import msgspec
import numpy as np
from scipy import special

from eigenveil import limits
from eigenveil.audit.auditor import open_view
from eigenveil.crypto.generator import Generator
from eigenveil.errors import InputError
from eigenveil.folder.run import coalition
from eigenveil.game.distinguisher import Distinguisher
from eigenveil.game.features import Features, describe
from eigenveil.game.worlds import Worlds
from eigenveil.scenario import AUTHORITY, TRENT
from eigenveil.simulation.notices import security_warnings
from eigenveil.simulation.plan import Plan
from eigenveil.simulation.simulate import raise_for_status, simulate
from eigenveil.text import people


class GameResult(msgspec.Struct, frozen=True, kw_only=True):
    format: int = 1
    accuracy: float
    interval: tuple[float, float]
    """Clopper and Pearson's 95% interval for the accuracy."""
    trials: int
    fitting_trials: int
    observer: tuple[str, ...]
    protocol: str
    encryption: str
    sentence: str
    warnings: tuple[str, ...]


def fitting_trials(trials: int) -> int:
    return 2 * min(max(20, trials // 8), 250)


async def play(
    plan: Plan,
    observer: str | Sequence[str],
    trials: int,
    on_trial: Callable[[int], None] | None = None,
) -> GameResult:
    """Each scored trial tosses a coin for its world. A scenario's seed fixes the whole game."""
    if not 1 <= trials <= limits.TRIALS:
        raise InputError(f"trials must be between 1 and {limits.TRIALS:,}")
    scenario = plan.scenario
    observers = coalition((*scenario.parties, TRENT, AUTHORITY), observer)
    random = Generator.from_seed(scenario.seed).child("game")
    worlds = Worlds(plan, observers, np.random.default_rng(random.below(2**128)))
    played = 0

    async def trial(world: int) -> Features:
        nonlocal played
        run = await simulate(
            worlds.plan(world, None if scenario.seed is None else random.below(2**63))
        )
        if run.result.status == "failed":
            raise_for_status(run)
        played += 1
        if on_trial:
            on_trial(played)
        return describe(open_view(run, observers))

    known = [number % 2 for number in range(fitting_trials(trials))]
    distinguisher = Distinguisher([await trial(world) for world in known], known)
    coins = [random.below(2) for _ in range(trials)]
    wins = sum([distinguisher.guess(await trial(world)) == world for world in coins])

    low = float(special.betaincinv(wins, trials - wins + 1, 0.025)) if wins else 0.0
    high = float(special.betaincinv(wins + 1, trials - wins, 0.975)) if wins < trials else 1.0
    meaning = "That is no better than chance, which does not prove that the view is safe."
    if low > 0.5:
        meaning = "That is better than chance: the view tells more than the declared outputs."
    return GameResult(
        accuracy=wins / trials,
        interval=(low, high),
        trials=trials,
        fitting_trials=len(known),
        observer=observers,
        protocol=plan.protocol.name,
        encryption=scenario.protocol.encryption,
        sentence=(
            f"Against the {plan.protocol.name} protocol, {people(observers)} named the right "
            f"world in {wins} of {trials} trials: {wins / trials:.1%}, 95% interval {low:.1%} to "
            f"{high:.1%}. {meaning}"
        ),
        warnings=(*plan.dataset.warnings, *security_warnings(scenario)),
    )
