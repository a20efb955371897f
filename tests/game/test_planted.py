import json
import re

import numpy as np
import pytest
from plugins import Planted, rows_of
from scipy import stats
from support import QUICK, QUICK_FLAGS, SCENARIOS, deal, load, with_spectrum

import eigenveil
from eigenveil.game.distinguisher import Distinguisher
from eigenveil.game.worlds import Worlds
from eigenveil.running.plan import make_plan

SMALL = deal(with_spectrum([100, 9, 5, 3, 2, 1], 30), 2)


def against(payload, trials=20, seed=1):
    """Trent's game against a protocol that sends him `payload(rows, random)`."""
    random = np.random.default_rng(seed)
    protocol = Planted(lambda me: payload(rows_of(me), random))
    settings = QUICK | {"seed": seed}
    return eigenveil.play_game(SMALL, "trent", settings, trials=trials, protocol=protocol)


def buried(rows, random, length, offset):
    message = random.normal(size=length)
    message[offset : offset + rows.size] = rows.ravel()
    return message


def index_in(result):
    place = result.place
    assert result.accuracy >= 0.95
    assert (place.actor, place.event, place.kind) == ("trent", "received", "payload")
    assert (place.round, place.peer in ("p1", "p2")) == (1, True)
    assert str(place) in result.sentence
    assert re.fullmatch(r"values\[[\d, ]+\]", place.position)
    return json.loads(place.position.removeprefix("values"))


@pytest.mark.parametrize(
    "payload",
    [
        pytest.param(lambda rows, random: rows, marks=pytest.mark.exhaustive),
        pytest.param(lambda rows, random: rows.T, marks=pytest.mark.exhaustive),
        lambda rows, random: 1e-7 * rows + 3,
        lambda rows, random: rows + 0.01 * rows.std() * random.normal(size=rows.shape),
        pytest.param(lambda rows, random: rows[7], marks=pytest.mark.exhaustive),
        lambda rows, random: np.linalg.norm(rows, axis=1),
    ],
    ids=["whole", "transposed", "rescaled", "noisy", "one row", "lengths"],
)
def test_a_leak_in_a_fixed_place_is_caught_and_named(payload):
    index = index_in(against(payload))
    assert np.less(index, payload(SMALL[0], np.random.default_rng(0)).shape).all()


def test_rows_in_the_middle_of_a_long_message_are_found():
    result = against(lambda rows, random: buried(rows, random, 300_000, 151_000))
    assert 151_000 <= index_in(result)[0] < 151_090
    assert result.positions > 600_000
    assert result.left_out == 0


def test_rows_at_a_random_offset_show_in_a_summary_if_they_stand_out():
    result = against(lambda rows, random: buried(50 * rows, random, 5000, random.integers(4900)))
    assert result.accuracy >= 0.95
    assert result.place.kind == "payload"
    assert re.fullmatch(r"the [a-z ]+ of values", result.place.position)


@pytest.mark.exhaustive
def test_rows_at_a_random_offset_in_louder_noise_are_missed():
    result = against(lambda rows, random: buried(rows / 5, random, 5000, random.integers(4900)), 60)
    assert result.interval[0] <= 0.5


def test_a_difference_in_spread_alone_is_found():
    random = np.random.default_rng(0)
    worlds = np.arange(240) % 2
    noise = random.normal(size=(240, 5000))
    noise[worlds == 1, 3210] *= 30
    examples = [{"noise": row} for row in noise]
    distinguisher = Distinguisher(examples[:40], worlds[:40])
    assert [voter.index for voter in distinguisher.voters] == [3210]
    scores = np.array([distinguisher.score(example) for example in examples[40:]])
    assert np.mean((scores > 0) == worlds[40:]) > 0.9


def test_values_that_are_not_finite_hide_nothing():
    result = against(lambda rows, random: np.append([np.nan, np.inf, -1e300], rows[0]))
    assert index_in(result)[0] >= 3


def test_noise_stays_at_chance_and_is_not_called_safe():
    result = against(lambda rows, random: random.normal(size=2000), trials=60)
    assert result.interval[0] <= 0.5
    assert result.place is None
    assert "does not prove that the view is safe" in result.sentence


def test_what_the_bound_on_memory_leaves_out_is_stated(monkeypatch):
    monkeypatch.setattr("eigenveil.game.distinguisher.MOST_POSITIONS", 1000)
    result = against(lambda rows, random: random.normal(size=5000), trials=1)
    assert result.left_out > 9000
    assert result.positions < 2000
    assert f"{result.left_out:,} values" in result.sentence


@pytest.mark.exhaustive
def test_false_alarms_come_at_their_stated_rate():
    games = [against(lambda rows, random: random.normal(size=200), 17, seed) for seed in range(100)]
    alarms = sum(game.interval[0] > 0.5 for game in games)
    print(f"{alarms} false alarms")
    assert stats.binomtest(alarms, len(games), 1 / 40, alternative="greater").pvalue > 0.01
    wins = sum(round(game.accuracy * game.trials) for game in games)
    assert stats.binomtest(wins, 17 * len(games)).pvalue > 0.01


@pytest.mark.parametrize("split", ["samples", "features"])
def test_every_row_and_column_of_the_others_changes(split):
    plan = make_plan(
        deal(load("wine"), 3, split), QUICK | {"data.split": split, "data.standardize": True}
    )
    worlds = Worlds(plan, ["p1"], np.random.default_rng(0))
    a, b = (matrix[:, plan.split_side(["p1"]) :] for matrix in worlds.matrices)
    for axis in (0, 1):
        assert np.abs(a - b).max(axis=axis).min() > 1e-4
        assert np.abs((a**2 - b**2).sum(axis=axis)).min() > 1e-7
    np.testing.assert_allclose(*(np.linalg.svd(each, compute_uv=False) for each in (a, b)))


def test_values_that_both_worlds_share_are_counted():
    tables = [SMALL[0], np.zeros((1, 6)), SMALL[1]]
    plan = make_plan(tables, QUICK | {"data.center": False})
    worlds = Worlds(plan, ["p1"], np.random.default_rng(0))
    assert "share 6 of the others' 96 values" in worlds.blind_spots[1]


def test_the_command_says_what_the_game_cannot_see(cli):
    plugin = SCENARIOS.parent / "examples" / "gram_protocol.py"
    command = ["game", SCENARIOS / "wine.toml", "--observer", "alice", "--trials", 16, *QUICK_FLAGS]
    command += ["--plugin", plugin, "--set", "protocol.name=gram"]
    text, result = cli(*command).out, json.loads(cli(*command, "--json").out)
    assert all(spot in text for spot in result["blind_spots"])
    assert all(words in text for words in ("fixed step", "1e-9", "`eigenveil audit`"))
    assert (result["place"]["actor"], result["place"]["event"]) == ("alice", "decrypted")
    assert result["place"]["position"] in text
