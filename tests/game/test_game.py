import numpy as np
import pytest
import trio
from scipy import stats
from support import QUICK, SCENARIOS, deal, load, values, with_spectrum

import eigenveil
from eigenveil.crypto.ring import Ring
from eigenveil.game.distinguisher import Distinguisher
from eigenveil.game.worlds import Worlds
from eigenveil.running.plan import make_plan
from eigenveil.simulation.simulate import simulate

WINE = SCENARIOS / "wine.toml"
SMALL = deal(with_spectrum([100, 9, 5, 3, 2, 1], 30), 2)
SHORT_BLIND = QUICK | {"protocol.name": "blind", "protocol.squarings": 4}
SHORTEST = SHORT_BLIND | {"protocol.squarings": 1}
ROUGH = QUICK | {"protocol.tolerance": 1e-4}


@pytest.fixture(params=["quick", pytest.param("full", marks=pytest.mark.exhaustive)])
def share(request, monkeypatch):
    """Picks the full or the quick value. The quick share also fits on fewer runs."""
    if request.param == "quick":
        monkeypatch.setattr("eigenveil.game.play.fitting_trials", lambda trials: 12)
    return lambda full, quick: full if request.param == "full" else quick


@pytest.mark.parametrize(
    ("split", "observer"),
    [
        ("samples", "p1"),
        ("features", "trent"),
        pytest.param("samples", "trent", marks=pytest.mark.exhaustive),
        pytest.param("features", "p1", marks=pytest.mark.exhaustive),
    ],
)
def test_the_worlds_differ_but_not_in_any_declared_output(split, observer):
    settings = {"data.split": split, "data.standardize": True, "protocol.components": 2}
    plan = make_plan(deal(load("wine"), 3, split), QUICK | settings | {"protocol.name": "blind"})
    worlds = Worlds(plan, [observer], np.random.default_rng(0))
    a, b = (trio.run(simulate, worlds.plan(world, 1)) for world in (0, 1))
    for field in ("components", "eigenvalues", "explained_variance_ratio", "mean", "eigenvector"):
        np.testing.assert_allclose(getattr(a.result, field), getattr(b.result, field), 1e-7, 1e-7)
    assert values(a, "p1", "output", "bound") == values(b, "p1", "output", "bound")
    same = [
        np.allclose(values(a, p, "secret", "data"), values(b, p, "secret", "data"))
        for p in ("p1", "p3")
    ]
    assert same == [observer == "p1", False]


def test_alice_wins_against_the_paper_with_all_defences(share):
    result = eigenveil.play_game(WINE, "alice", share(QUICK, ROUGH), trials=share(200, 8))
    assert result.trials == share(200, 8)
    assert result.accuracy >= 0.95


def test_she_wins_without_any_knowledge_of_the_protocol(monkeypatch, share):
    monkeypatch.setattr("eigenveil.game.features.ATTACKS", ())
    assert eigenveil.play_game(WINE, "alice", QUICK, trials=share(40, 8)).accuracy >= 0.95


def at_chance(result):
    exact = stats.binomtest(round(result.accuracy * result.trials), result.trials).proportion_ci()
    assert result.interval == pytest.approx((exact.low, exact.high))
    return result.interval[0] <= 0.5 <= result.interval[1]


@pytest.mark.parametrize("observer", ["p1", "trent"])
def test_a_short_blind_run_leaves_each_at_chance(observer, share):
    assert at_chance(
        eigenveil.play_game(SMALL, observer, share(SHORT_BLIND, SHORTEST), trials=share(100, 10))
    )


@pytest.mark.exhaustive
@pytest.mark.parametrize("observer", ["alice", "trent"])
def test_blind_on_wine_leaves_each_at_chance(observer):
    settings = QUICK | {"protocol.name": "blind"}
    assert at_chance(eigenveil.play_game(WINE, observer, settings, trials=200))


def test_trent_with_a_party_wins_against_blind(share):
    result = eigenveil.play_game(
        SMALL, ["trent", "p1"], share(SHORT_BLIND, SHORTEST), trials=share(20, 8)
    )
    assert result.accuracy == 1


def test_the_game_catches_blind_without_masks(monkeypatch, share):
    monkeypatch.setattr("eigenveil.game.features.ATTACKS", ())
    monkeypatch.setattr(
        "eigenveil.protocols.blind.messages.mask_share", lambda *a: Ring.zeros(a[2])
    )
    assert (
        eigenveil.play_game(SMALL, "p1", share(SHORT_BLIND, SHORTEST), trials=share(20, 8)).accuracy
        == 1
    )


def test_fitting_noise_earns_nothing_on_fresh_trials():
    random = np.random.default_rng(0)
    examples = [{("noise",): random.normal(size=3000)} for _ in range(440)]
    worlds = np.arange(440) % 2
    distinguisher = Distinguisher(examples[:40], worlds[:40])
    right = np.array([distinguisher.guess(example) for example in examples]) == worlds
    assert right[:40].mean() > 0.8
    assert right[40:].mean() == pytest.approx(0.5, abs=0.08)


@pytest.mark.parametrize(
    ("tables", "observer", "reason"),
    [(deal(load("iris")[:, :2], 2), "p1", "no second world"), (SMALL, "p1,p2", "all of the data")],
)
def test_a_game_with_nothing_to_guess_is_refused(tables, observer, reason):
    with pytest.raises(eigenveil.InputError, match=reason):
        eigenveil.play_game(tables, observer, QUICK)
