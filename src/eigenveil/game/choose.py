"""Which game the flags ask for."""

from collections.abc import Awaitable, Callable, Sequence
from functools import partial

from eigenveil.errors import InputError
from eigenveil.game import epsilon, play
from eigenveil.running.plan import Plan

Game = Callable[
    [Plan, str | Sequence[str], int, Callable[[int], None] | None], Awaitable[play.GameResult]
]


def game(*, neighbours: bool, redeal: bool) -> tuple[Game, Callable[[int], int]]:
    """The game, and how many runs it fits on for a number of trials."""
    if neighbours and redeal:
        raise InputError("neighbours and redeal are two different games. Choose one")
    if neighbours:
        return epsilon.play, epsilon.fitting_trials
    return partial(play.play, redeal=redeal), play.fitting_trials
