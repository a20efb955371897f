"""The game between neighbours, whose score is a lower bound on ε."""

from collections.abc import Callable, Sequence

import numpy as np

from eigenveil.audit.views.view import View
from eigenveil.folder.records import Privacy
from eigenveil.game import likelihood
from eigenveil.game.bounds import fit_rule, lower_bound
from eigenveil.game.distinguisher import Distinguisher
from eigenveil.game.features import Feature, describe
from eigenveil.game.neighbours import Neighbours
from eigenveil.game.play import GameResult, Trials, giveaway, interval, memory_note
from eigenveil.matrix.types import Floats
from eigenveil.running.notices import security_warnings
from eigenveil.running.plan import Plan
from eigenveil.text import people


def fitting_trials(trials: int) -> int:
    """Half fit the distinguisher. The rest weigh it against the other clues and set a threshold."""
    return 4 * min(max(10, trials // 8), 250)


async def play(
    plan: Plan,
    observer: str | Sequence[str],
    trials: int,
    on_trial: Callable[[int], None] | None = None,
) -> GameResult:
    """The worlds take turns. The rule is fixed before the first scored trial, and has no memory."""
    runs = Trials(plan, observer, trials, on_trial)
    worlds, delta = Neighbours(plan, runs.observers), plan.scenario.privacy.delta
    pairs, counts = fitting_trials(trials) // 4, ((trials + 1) // 2, trials // 2)

    distinguisher: Distinguisher[Feature] = Distinguisher()
    for world in (0, 1) * pairs:
        distinguisher.learn(describe(await runs.view(worlds.plan, world)), world)
    needed = {voter.name for voter in distinguisher.voters}

    async def trial(world: int) -> tuple[Floats, Floats]:
        view = await runs.view(worlds.plan, world)
        votes = distinguisher.votes(describe(view, needed))
        sums = likelihood.scores(view, worlds.target, worlds.records, worlds.known)
        return np.append(sums, votes.sum()), votes

    fitting = [[(await trial(world))[0] for _ in range(pairs)] for world in (0, 1)]
    rule = fit_rule(np.array(fitting), counts, delta)
    mistakes, wins_alone = [0, 0], np.zeros(len(distinguisher.voters))
    for number in range(trials):
        world = number % 2
        clues, votes = await trial(world)
        mistakes[world] += rule.guess(clues) != world
        wins_alone += (votes > 0) == world

    wins = trials - sum(mistakes)
    bound, largest = lower_bound(mistakes, counts, delta), lower_bound((0, 0), counts, delta)
    stated, comparison = _against(bound, largest, runs.last.result.privacy, runs.last_view)
    place = giveaway(distinguisher.voters, wins_alone, trials) if bound else None
    return GameResult(
        accuracy=wins / trials,
        interval=interval(wins, trials),
        trials=trials,
        fitting_trials=fitting_trials(trials),
        observer=runs.observers,
        protocol=plan.protocol.name,
        encryption=plan.scenario.protocol.encryption,
        sentence=(
            f"Against the {plan.protocol.name} protocol, {people(runs.observers)} told which of "
            f"two records {people([worlds.target])} held in {wins} of {trials} trials. So with 95% "
            f"confidence epsilon is at least {bound:.2f}, at delta = {delta:g}. {comparison} "
            f"The largest bound that this many trials could show is {largest:.2f}."
            + (f" The record was given away by {place}." if place else "")
            + memory_note(distinguisher)
        ),
        place=place,
        positions=distinguisher.positions,
        left_out=distinguisher.left_out,
        blind_spots=(
            "This game tries one pair of records with one attacker, and another of either may show "
            "more. It cannot see a failure that is too rare to occur in its trials, or a leak "
            "through timing or through the files of the run folder.",
        ),
        warnings=(*plan.dataset.warnings, *security_warnings(plan.scenario)),
        epsilon_lower_bound=bound,
        largest_bound=largest,
        stated_epsilon=stated,
    )


def _against(
    bound: float, largest: float, privacy: Privacy | None, view: View
) -> tuple[float | None, str]:
    """The ε that the run states for these observers, and how the bound compares with it."""
    if privacy is None:
        return None, (
            "This protocol has no guarantee of differential privacy, so there is no stated epsilon "
            "to compare that with, and a low bound would not prove that a record is safe."
        )
    stated, honest, text = privacy.epsilon, privacy.honest_parties, ""
    if honest > 1 and (likelihood.singles_out(view) or len(view.others) < honest):
        stated = privacy.epsilon_alone
        text = (
            f"The epsilon of {privacy.epsilon:g} counts on the noise of {honest} parties, which "
            "does not hold against these observers, so the one for a party's own noise applies. "
        )
    if bound > stated:
        return stated, text + (
            f"THAT IS ABOVE THE STATED EPSILON OF {stated:.3g}: THE GUARANTEE IS BROKEN, unless "
            "this is luck, which it is in at most one game of twenty."
        )
    text += f"That is not above the stated epsilon of {stated:.3g}, which does not prove that the "
    text += "guarantee holds."
    if largest <= stated:
        text += " These trials were too few to contradict it, even with no mistake."
    return stated, text
