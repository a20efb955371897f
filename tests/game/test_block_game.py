"""The game against the block iteration. Both worlds have a clear gap, and so the same verdicts."""

import broken_blind
import numpy as np
import pytest
from broken_blind import BLOCK
from support import QUICK, deal, quick, values, with_spectrum

import eigenveil
from eigenveil.protocols.blind import program, subspace
from eigenveil.protocols.blind.shares import Shares

ITERATED = {
    1: deal(with_spectrum([1, *np.geomspace(0.1, 0.001, 11)], 20), 2),
    2: deal(with_spectrum([1, 0.7, *np.geomspace(0.07, 0.001, 12)], 22), 2),
}
"""For one and two components, the fewest features on which the block makes passes."""
WHOLE = deal(with_spectrum([1, 0.25, 0.24, 0.01, 0.005], 12, seed=1), 2)
"""No wider than the block: the projector, a verdict and the basis, with no passes."""
COMPARED = deal(with_spectrum([1, 0.5, 0.24, 0.23, 0.01, 0.005, 0.002], 16, seed=1), 2)
"""The same for two components. Its two worlds differ enough to change the projector's choices."""
FEW_STEPS = BLOCK | {"protocol.squarings": 1, "protocol.components": 2}


def play(tables, observer, trials, settings=BLOCK):
    return eigenveil.play_game(tables, observer, QUICK | settings, trials=trials)


def at_chance(result):
    return result.interval[0] <= 0.5 <= result.interval[1]


@pytest.fixture
def one_pass(monkeypatch):
    """The block gives up after one pass and squaring takes over, which keeps a game short.

    It also starts from the same block in every trial. The parties know their start, but the game
    compares trials position by position, and cannot allow for one that changes.
    """

    async def top_span(arithmetic, s, rank, progress):
        (matrix,) = await arithmetic.hide(s)
        matrix = matrix.on_the_left(arithmetic.triangle.unpack)
        await subspace._Iteration(arithmetic, matrix, rank, 3).advance()

    def normal(self, rows, columns, *, secret):
        return np.random.default_rng(0).normal(size=(rows, columns))

    monkeypatch.setattr(program, "top_span", top_span)
    monkeypatch.setattr(Shares, "normal", normal)


def assert_caught(result, rounds):
    assert result.accuracy >= 0.9
    assert result.interval[0] > 0.5
    assert (result.place.kind, result.place.round in rounds) == ("revealed", True)


@pytest.mark.usefixtures("one_pass")
@pytest.mark.parametrize("value", ["iterate", "gram"])
@pytest.mark.exhaustive
def test_an_opened_iterate_or_gram_matrix_is_caught(monkeypatch, value):
    rounds = broken_blind.revealed(monkeypatch, value)
    assert_caught(play(WHOLE, "p1", 10, BLOCK | {"protocol.squarings": 5}), rounds)


@pytest.mark.exhaustive
def test_an_opened_comparison_bit_is_caught(monkeypatch):
    rounds = broken_blind.revealed(monkeypatch, "bit")
    assert_caught(play(COMPARED, "p1", 10, FEW_STEPS), rounds)


@pytest.mark.exhaustive
@pytest.mark.usefixtures("one_pass")
def test_the_same_pass_with_nothing_opened_is_at_chance():
    assert at_chance(play(WHOLE, "p1", 40, BLOCK | {"protocol.squarings": 5}))


def test_a_short_game_against_the_sound_block_is_at_chance():
    assert values(quick(COMPARED, FEW_STEPS), "p1", "output", "decision") == [True, True]
    assert at_chance(play(COMPARED, "p1", 20, FEW_STEPS))


@pytest.mark.exhaustive
@pytest.mark.parametrize("observer", ["p1", "trent"], ids=["alice", "trent"])
@pytest.mark.parametrize("count", ITERATED)
def test_200_trials_against_the_whole_iteration_are_at_chance(observer, count):
    tables, settings = ITERATED[count], BLOCK | {"protocol.components": count}
    assert values(quick(tables, settings), "p1", "output", "decision") == [True, True, True]
    result = play(tables, observer, 200, settings)
    print(result.sentence)
    assert at_chance(result)
