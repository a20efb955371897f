"""Fitting a distinguisher on some runs, and scoring it on others."""

from collections.abc import Callable, Collection, Iterator, Sequence

import msgspec
import numpy as np
from scipy import special

from eigenveil import limits
from eigenveil.audit.auditor import open_view
from eigenveil.audit.findings import Place
from eigenveil.audit.views.view import View
from eigenveil.crypto.generator import Generator
from eigenveil.display import Bullets, notebook_html
from eigenveil.errors import InputError
from eigenveil.folder.run import Run, coalition
from eigenveil.game import squares
from eigenveil.game.bounds import highest_rate
from eigenveil.game.deals import Deals
from eigenveil.game.distinguisher import Distinguisher, Voter
from eigenveil.game.features import Feature, describe
from eigenveil.game.outputs import Outputs
from eigenveil.game.turns import Turns
from eigenveil.game.worlds import Worlds
from eigenveil.matrix.types import Floats
from eigenveil.running.ending import raise_for_status
from eigenveil.running.notices import security_warnings
from eigenveil.running.plan import Plan
from eigenveil.simulation.simulate import simulate
from eigenveil.text import people, printable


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
    place: Place | None = None
    """The event that gave the world away, if the game was won and one event shows it."""
    positions: int = 0
    """How many values and summaries were tested."""
    left_out: int = 0
    """The most values of one run that the bound on memory kept from being tested one by one."""
    blind_spots: tuple[str, ...] = ()
    """What this game cannot see, whatever its score."""
    outputs_differ: bool = False
    """Whether the declared outputs told the worlds apart, so that a win does not show a leak."""
    epsilon_lower_bound: float | None = None
    """At 95% confidence. This and the next two belong to the game between neighbours."""
    largest_bound: float | None = None
    """What this many trials would show if the attacker made no mistake."""
    stated_epsilon: float | None = None
    """What the protocol promises against these observers, if anything."""

    def __repr__(self) -> str:
        low, high = self.interval
        score = f"right in {self.accuracy:.1%} of {self.trials:,} trials ({low:.1%} to {high:.1%})"
        if self.epsilon_lower_bound is not None:
            score += f"; epsilon at least {self.epsilon_lower_bound:.3g}"
        if self.outputs_differ:
            score += "; the declared outputs differ too"
        return f"<GameResult. {printable(self._title())}: {score}>"

    def _repr_html_(self) -> str:
        return notebook_html(
            self._title(),
            self.sentence,
            Bullets("What this game cannot see", self.blind_spots),
            Bullets("Warnings", self.warnings),
        )

    def _title(self) -> str:
        return f"{people(self.observer)} against the {self.protocol} protocol"


class Trials:
    """Runs one trial after another. A scenario's seed fixes them all."""

    last: Run
    """Kept, since a view can be read only while its run's temporary folder lasts."""
    last_view: View

    def __init__(
        self,
        plan: Plan,
        observer: str | Sequence[str],
        trials: int,
        on_trial: Callable[[int], None] | None,
    ) -> None:
        if not 1 <= trials <= limits.TRIALS:
            raise InputError(f"trials must be between 1 and {limits.TRIALS:,}")
        self.observers = coalition(plan.scenario.actors, observer)
        self.random = Generator.from_seed(plan.scenario.seed).child("game")
        self._seeded, self._on_trial, self._played = plan.scenario.seed is not None, on_trial, 0

    async def view(self, plan: Callable[[int, int | None], Plan], world: int) -> View:
        """The observers' view of a fresh run. It lasts until the next."""
        self.last = await simulate(plan(world, self.random.below(2**63) if self._seeded else None))
        if self.last.result.status == "failed":
            raise_for_status(self.last)
        self._played += 1
        if self._on_trial:
            self._on_trial(self._played)
        self.last_view = open_view(self.last, self.observers)
        return self.last_view


def fitting_trials(trials: int) -> int:
    return 2 * min(max(20, trials // 8), 250)


async def play(
    plan: Plan,
    observer: str | Sequence[str],
    trials: int,
    on_trial: Callable[[int], None] | None = None,
    *,
    redeal: bool = False,
) -> GameResult:
    """Each scored trial tosses a coin for its world."""
    runs = Trials(plan, observer, trials, on_trial)
    scenario, observers, random = plan.scenario, runs.observers, runs.random
    solved = bool(plan.statement.told_spectrum)
    pair = Deals if redeal else Turns if solved else Worlds
    worlds, outputs = pair(plan, observers, np.random.default_rng(random.below(2**128))), Outputs()
    axes = [np.linalg.eigh(squares.gram(matrix))[1] for matrix in worlds.matrices if solved]

    async def view(world: int) -> View:
        outputs.learn(await runs.view(worlds.plan, world), world)
        return runs.last_view

    def features(
        view: View, needed: Collection[Feature] | None = None
    ) -> Iterator[tuple[Feature, Floats]]:
        yield from describe(view, needed)
        if solved and (needed is None or any(each.aspect == "derived" for each in needed)):
            yield from squares.describe(view, len(axes[0]))

    distinguisher: Distinguisher[Feature] = Distinguisher()
    for number in range(fitting_trials(trials)):
        distinguisher.learn(features(await view(number % 2)), number % 2)
    voters = distinguisher.voters
    needed = {voter.name for voter in voters}
    wins, fitted, alike, wins_alone = 0, 0, 0, np.zeros(len(voters))
    for world in [random.below(2) for _ in range(trials)]:
        votes = distinguisher.votes(features(await view(world), needed))
        likeness = squares.likeness(runs.last_view, axes) if solved else 0.0
        # Follow the clue that did better in earlier trials, which says nothing of this one's coin.
        wins += int((likeness if likeness and alike > fitted else votes.sum()) > 0) == world
        fitted += int(votes.sum() > 0) == world
        alike += likeness != 0 and (likeness > 0) == world
        wins_alone += (votes > 0) == world

    low, high = interval(wins, trials)
    differing = outputs.difference()
    if plan.statement.approximate and not redeal and runs.last_view.parties:
        differing = differing or "the protocol says that its result is approximate"
    place = giveaway(voters, wins_alone, trials) if low > 0.5 and not differing else None
    meaning = "That is no better than chance, which does not prove that the view is safe."
    if low > 0.5 and differing:
        meaning = (
            "That does not show a leak, because the declared outputs differ between the worlds "
            f"too: {differing}. So this game cannot judge the view. If the result is approximate, "
            "try a tighter tolerance or more rounds."
        )
    elif low > 0.5:
        meaning = "That is better than chance: the view tells more than the declared outputs. " + (
            f"The world was given away by {place}."
            if place
            else _without_a_place(voters, alike > fitted)
        )
    meaning += memory_note(distinguisher)
    return GameResult(
        accuracy=wins / trials,
        interval=(low, high),
        trials=trials,
        fitting_trials=fitting_trials(trials),
        observer=observers,
        protocol=plan.protocol.name,
        encryption=scenario.protocol.encryption,
        sentence=(
            f"Against the {plan.protocol.name} protocol, {people(observers)} named the right "
            f"world in {wins} of {trials} trials: {wins / trials:.1%}, 95% interval {low:.1%} to "
            f"{high:.1%}. {meaning}"
        ),
        place=place,
        positions=distinguisher.positions,
        left_out=distinguisher.left_out,
        blind_spots=worlds.blind_spots,
        outputs_differ=differing is not None,
        warnings=(*plan.dataset.warnings, *security_warnings(scenario)),
    )


def interval(wins: int, trials: int) -> tuple[float, float]:
    return 1 - float(highest_rate(trials - wins, trials)), float(highest_rate(wins, trials))


def memory_note(distinguisher: Distinguisher[Feature]) -> str:
    if not distinguisher.left_out:
        return ""
    return (
        f" To bound its memory, the game saw up to {distinguisher.left_out:,} values of each "
        "run only through summaries. With less data it tests them all."
    )


def giveaway(voters: Sequence[Voter[Feature]], wins: Floats, trials: int) -> Place | None:
    """The position that did best alone on the scored trials, if luck does not explain it.

    Among equals a single value comes before a summary, and then the earlier event.
    """
    luck = special.bdtrc(wins - 1, trials, 0.5) * len(voters)
    found = [
        ((-won, voter.name.aspect != "values", place.round), place)
        for voter, won, chance in zip(voters, wins, luck, strict=True)
        if chance < 0.025 and (place := voter.name.place(voter.index))
    ]
    return min(found, key=lambda each: each[0])[1] if found else None


def _without_a_place(voters: Sequence[Voter[Feature]], alike: bool) -> str:
    if alike:
        return "No single value stood out, but the solver's eigenvectors lean to the true ones."
    if voters and voters[0].name.aspect == "attack":
        return (
            "No single event stood out. The strongest clue was the estimate that the audit's "
            f"{voters[0].name.path!r} attack works out from several."
        )
    return "No single event stood out, and one game in forty is won by luck. Try more trials."
