import json
import math

import numpy as np
import pytest
import trio
from scipy import sparse, stats
from support import QUICK, SCENARIOS, deal, load

import eigenveil
from eigenveil.audit.auditor import open_view
from eigenveil.game import likelihood
from eigenveil.game.bounds import fit_rule, lower_bound
from eigenveil.game.neighbours import Neighbours
from eigenveil.protocols.noisy import budget, party, queries
from eigenveil.protocols.noisy.steps import schedule
from eigenveil.running.plan import make_plan
from eigenveil.simulation.simulate import simulate

TABLE = load("survey")[:300, :4]
TWO = dict(zip(["alice", "bob"], deal(TABLE, 2), strict=True))
THREE = dict(zip(["alice", "bob", "carol"], deal(TABLE, 3), strict=True))
NOISY = {"seed": 1, "protocol.name": "noisy", "privacy.epsilon": 1, "privacy.bounds": [1, 6]}
BLIND = QUICK | {"protocol.name": "blind", "protocol.squarings": 1}


def long(*arguments):
    return pytest.param(*arguments, marks=pytest.mark.exhaustive)


@pytest.fixture
def play(request, monkeypatch):
    """The quick share of a test also fits on fewer runs."""

    def game(tables, observer, settings, trials, fitting=12):
        if not request.node.get_closest_marker("exhaustive"):
            monkeypatch.setattr("eigenveil.game.epsilon.fitting_trials", lambda trials: fitting)
        result = eigenveil.play_game(tables, observer, settings, trials=trials, neighbours=True)
        print(result.sentence)
        return result

    return game


def a_tenth_of_the_noise(patch):
    sample = party.discrete_gaussian
    patch.setattr(party, "discrete_gaussian", lambda random, s, n: sample(random, s // 10, n))


def no_clipping(patch):
    patch.setattr(queries.Box, "inside", lambda box, rows: (rows - box.middle) / box.unit)
    patch.setattr(queries.Totals, "part", lambda _, rows: np.rint(rows).astype(int).sum(axis=0))

    def whole(query, rows):  # 2²⁷ is 4,096 radii, and only keeps the sums within 64 bits
        return np.rint((rows - query._mean) * query.gain).clip(-(2**27), 2**27)

    patch.setattr(queries._Shortened, "whole", whole)


def an_exact_mean(patch):
    noisy = party._Sums._noisy_part

    def part(sums, step):
        exact = step.query.kind == "noisy_sum"
        return sum(map(step.query.part, sums.rows())).tolist() if exact else noisy(sums, step)

    patch.setattr(party._Sums, "_noisy_part", part)


@pytest.mark.parametrize(("tables", "trials"), [(TWO, 24), long(THREE, 400)])
@pytest.mark.parametrize("observer", ["alice", "trent,alice"])
def test_noisy_stays_below_its_epsilon(play, observer, tables, trials):
    result = play(tables, observer, NOISY, trials)
    assert result.epsilon_lower_bound < result.stated_epsilon == 1 < result.largest_bound
    assert "does not prove" in result.sentence
    assert f"could show is {result.largest_bound:.2f}" in result.sentence


@pytest.mark.parametrize(
    ("flaw", "observer", "tables", "trials"),
    [
        (no_clipping, "alice", TWO, 24),
        (an_exact_mean, "alice", TWO, 24),
        *(
            long(flaw, observer, THREE, trials)
            for flaw, trials in [
                (a_tenth_of_the_noise, 400),
                (no_clipping, 80),
                (an_exact_mean, 80),
            ]
            for observer in ("alice", "trent,alice")
        ),
    ],
)
def test_a_broken_variant_exceeds_it(play, monkeypatch, flaw, observer, tables, trials):
    flaw(monkeypatch)
    result = play(tables, observer, NOISY, trials)
    assert result.epsilon_lower_bound > result.stated_epsilon == 1
    assert "ABOVE THE STATED EPSILON" in result.sentence


@pytest.mark.parametrize(
    ("settings", "trials"),
    [
        ({}, 12),
        long({}, 80),
        long({"privacy.dither": 0.001}, 80),
        long({"data.split": "features"}, 20),
        long({"protocol.name": "paper"}, 20),
    ],
)
def test_an_exact_result_has_no_such_guarantee(play, settings, trials):
    tables = deal(TABLE[:12], 2, settings.get("data.split"))
    result = play(tables, "p1", BLIND | settings, trials, fitting=20)
    assert result.epsilon_lower_bound == result.largest_bound > 0
    assert result.stated_epsilon is None
    assert "no guarantee of differential privacy" in result.sentence
    assert result.place.actor == "p1"


@pytest.mark.parametrize("observers", [["alice"], ["trent", "alice"], ["alice", "carol"]])
@pytest.mark.parametrize(
    "settings", [{}, {"data.center": False, "data.standardize": True, "data.missing": "mean"}]
)
def test_without_noise_the_scores_show_most_of_the_sensitivity(monkeypatch, observers, settings):
    """All else cancels, so a score is ± its sum's budget, times the share of Δ² that it moved."""
    steps, total = [], party._Sums.total
    monkeypatch.setattr(party._Sums, "total", lambda sums, s: steps.append(s) or total(sums, s))
    monkeypatch.setattr(party, "discrete_gaussian", lambda random, s, n: np.zeros(n, int))
    settings = settings | {"privacy.bounds": [-40, 50], "privacy.epsilon": 4}
    worlds = Neighbours(make_plan(THREE, NOISY | settings), observers)
    senders = 2 if observers == ["alice"] else 1
    for world, sign in enumerate((-senders, senders)):
        steps.clear()
        view = open_view(trio.run(simulate, worlds.plan(world, 1)), observers)
        whole, *each = sign * likelihood.scores(view, "bob", worlds.records, worlds.known)
        scores = dict(zip(schedule(view.setting), each, strict=True))
        moved = {step.query.kind: scores[step.query.kind] / step.rho for step in steps}
        assert 0.25 <= moved["noisy_sum"] <= 1
        assert 0.4 < moved["noisy_offsets_1"] <= 1  # a right angle gives a half
        assert 0.9 < moved["noisy_moments"] <= 1
        assert all(0 <= share <= 1 for share in moved.values())
        assert 0.7 < whole / budget.rho_of(4, 1e-6) <= 1


def test_trent_with_a_party_is_rid_of_everyone_elses_noise(monkeypatch):
    noisy = party._Sums._noisy_part

    def part(sums, step):
        exact = sums.sums.endpoint.name == "bob"
        return sum(map(step.query.part, sums.rows())).tolist() if exact else noisy(sums, step)

    monkeypatch.setattr(party._Sums, "_noisy_part", part)
    worlds = Neighbours(make_plan(THREE, NOISY), ["alice"])
    runs = [trio.run(simulate, worlds.plan(1, seed)) for seed in range(4)]

    def totals(*observers):
        views = (open_view(run, observers) for run in runs)
        return [likelihood.scores(view, "bob", worlds.records, worlds.known)[1] for view in views]

    assert np.ptp(totals("alice")) > totals("trent", "alice")[0]
    assert np.ptp(totals("trent", "alice")) == 0 < totals("trent", "alice")[0]
    assert totals("trent") == [0] * 4


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array])
def test_the_worlds_differ_in_one_record_far_outside_the_bounds(form):
    plan = make_plan({name: form(table) for name, table in THREE.items()}, NOISY)
    a, b = (Neighbours(plan, ["alice"]).plan(world, 1).dataset.holdings for world in (0, 1))
    assert (a["alice"], a["carol"]) == (b["alice"], b["carol"])
    assert sparse.issparse(a["bob"].values) == (form is sparse.csr_array)
    first, second = (sparse.csr_array(each["bob"].values).toarray() for each in (a, b))
    assert (first[0] != second[0]).any()
    for table in first, second:
        np.testing.assert_array_equal(table[1:], THREE["bob"][1:])
        assert np.abs(table[0]).min() > 1000


@pytest.mark.parametrize(("mistakes", "delta"), [((0, 0), 0), ((3, 40), 1e-6), ((40, 3), 0.1)])
def test_the_bound_agrees_with_scipys_intervals(mistakes, delta):
    a, b = (stats.binomtest(m, 100).proportion_ci().high for m in sorted(mistakes))
    assert lower_bound(mistakes, (100, 100), delta) == pytest.approx(math.log((1 - b - delta) / a))


@pytest.mark.parametrize(("mistakes", "trials"), [((50, 50), (100, 100)), ((0, 0), (1, 0))])
def test_guessing_shows_nothing(mistakes, trials):
    assert lower_bound(mistakes, trials, 1e-6) == 0


@pytest.mark.parametrize("games", [100, long(2000)])
def test_the_bound_is_valid_and_close_for_laplace_noise(games):
    """Its ε is exactly 1. The clue points the wrong way, and has three useless ones beside it."""
    random, bounds = np.random.default_rng(0), []
    for _ in range(games):
        clues = random.laplace(size=(2, 1250, 4))
        clues[1, :, 2] -= 1
        rule = fit_rule(clues[:, :250], (1000, 1000), 0)
        above = (clues[:, 250:] @ rule.weights > rule.threshold).sum(axis=1)
        bounds.append(lower_bound((above[0], 1000 - above[1]), (1000, 1000), 0))
    assert np.mean(np.array(bounds) > 1) <= 0.05
    assert np.median(bounds) > 0.7


def test_the_command_compares_with_the_epsilon_that_covers_the_observers(
    cli, tmp_path, monkeypatch
):
    monkeypatch.setattr("eigenveil.game.epsilon.fitting_trials", lambda trials: 8)
    np.savetxt(tmp_path / "few.csv", TABLE, delimiter=",")
    command = ["game", SCENARIOS / "noisy.toml", "--neighbours", "--observer", "trent,p1", "--json"]
    for setting in (
        f"pool.data={tmp_path / 'few.csv'}",
        "protocol.components=1",
        "privacy.honest_parties=2",
    ):
        command += ["--set", setting]
    result = json.loads(cli(*command, "--set", "seed=1", "--trials", 1).out)
    assert (result["epsilon_lower_bound"], result["largest_bound"]) == (0, 0)
    assert result["stated_epsilon"] == budget.epsilon_of(2 * budget.rho_of(1, 1e-6), 1e-6)
    assert all(words in result["sentence"] for words in ("noise of 2 parties", "too few"))


@pytest.mark.parametrize("settings", [NOISY, BLIND | {"privacy.dither": 0.001}])
def test_the_other_game_refuses_random_outputs(settings):
    with pytest.raises(eigenveil.InputError, match="--neighbours"):
        eigenveil.play_game(TWO, "alice", settings)


def test_observers_who_hold_all_the_data_are_refused(play):
    with pytest.raises(eigenveil.InputError, match="all of the data"):
        play(TWO, "alice,bob", NOISY, 20)
