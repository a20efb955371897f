"""The game between two deals of one table, and the check that the outputs agree."""

import json

import broken_sums
import numpy as np
import pytest
import trio
from support import SCENARIOS, deal, load, values, with_spectrum

import eigenveil
from eigenveil.extend import Component, Outcome, Protocol
from eigenveil.game.deals import Deals
from eigenveil.running.plan import make_plan
from eigenveil.simulation.simulate import simulate

SURVEY = load("survey")
BLIND = {"seed": 1, "protocol.name": "blind", "protocol.arbitrator_learns": "nothing"}
SHORT = BLIND | {"protocol.squarings": 4}
SMALL = np.split(with_spectrum([100, 9, 5, 3], 40) + 1, [10, 39])
RARE = np.random.default_rng(0).binomial(2, np.geomspace(0.5, 0.02, 60), (40, 60)).astype(float)
WIDE = np.split(RARE, [8, 39])
LONG = pytest.mark.exhaustive


def beside_a_thousand(rows):
    return [SURVEY[:200], SURVEY[200:1200], SURVEY[1200 : 1200 + rows]]


def at_chance(result):
    return result.interval[0] <= 0.5 and not result.outputs_differ


@pytest.fixture
def short_fitting(monkeypatch):
    monkeypatch.setattr("eigenveil.game.play.fitting_trials", lambda trials: 16)


@pytest.mark.parametrize(("split", "observer"), [("samples", "p1"), ("features", "trent")])
def test_the_deals_differ_but_not_in_any_declared_output(split, observer):
    settings = {"data.split": split, "data.standardize": True, "protocol.components": 2}
    plan = make_plan(deal(load("wine"), 3, split), BLIND | settings | {"protocol.squarings": 7})
    deals = Deals(plan, [observer], np.random.default_rng(0))
    a, b = (trio.run(simulate, deals.plan(world, 1)) for world in (0, 1))
    np.testing.assert_allclose(a.result.eigenvalues, b.result.eigenvalues, 1e-13)
    assert values(a, "p1", "output", "bound") == values(b, "p1", "output", "bound")
    held = [[np.array(values(r, p, "secret", "data")[0]) for p in r.result.parties] for r in (a, b)]
    assert not np.array_equal(held[0][2], held[1][2])
    assert np.array_equal(held[0][0], held[1][0]) or observer == "trent"
    first, second = (np.concatenate(tables, axis=int(split == "features")) for tables in held)
    items = (first, second) if split == "samples" else (first.T, second.T)
    assert sorted(items[0].tolist()) == sorted(items[1].tolist())


@pytest.mark.usefixtures("short_fitting")
def test_a_short_game_against_bare_sums_is_won(monkeypatch):
    broken_sums.bare(monkeypatch, add_up=False)
    result = eigenveil.play_game(SMALL, "p1", SHORT, trials=12, redeal=True)
    assert result.accuracy >= 0.9
    assert "the view tells more than the declared outputs" in result.sentence


@LONG
def test_the_last_bits_of_add_up_alone_give_the_deal_away(monkeypatch):
    """Its terms have a random factor, so no value differs between the worlds but in its zeros."""
    broken_sums.bare(monkeypatch, statistics=False)
    result = eigenveil.play_game(WIDE, "p1", SHORT, trials=40, redeal=True)
    assert result.accuracy >= 0.95


@pytest.mark.usefixtures("short_fitting")
def test_a_short_game_against_blind_is_at_chance():
    settings = SHORT | {"data.standardize": True}
    assert at_chance(eigenveil.play_game(SMALL, "p1", settings, trials=12, redeal=True))


@LONG
@pytest.mark.parametrize("standardize", [False, True])
@pytest.mark.parametrize("rows", [1, 10, 100])
@pytest.mark.parametrize("sums", ["blind", "bare"])
def test_200_trials_beside_a_party_of_a_thousand(monkeypatch, sums, rows, standardize):
    if sums == "bare":
        broken_sums.bare(monkeypatch)
    settings = BLIND | {"data.standardize": standardize, "protocol.squarings": 7}
    result = eigenveil.play_game(beside_a_thousand(rows), "p1", settings, redeal=True)
    print(sums, rows, standardize, result.sentence)
    assert result.accuracy >= 0.95 if sums == "bare" else at_chance(result)


@LONG
@pytest.mark.parametrize(
    ("tables", "more"),
    [(WIDE, {}), (WIDE, {"protocol.method": "block"}), (SMALL, {"protocol.components": 2})],
    ids=["smaller split side", "block", "deflation"],
)
def test_200_trials_on_blinds_other_paths(tables, more):
    result = eigenveil.play_game(
        tables, "p1", BLIND | {"protocol.squarings": 7} | more, redeal=True
    )
    print(more, result.sentence)
    assert at_chance(result)


@pytest.mark.parametrize(
    ("flags", "reason"),
    [([], "two parties outside the observers"), (["--neighbours"], "two different games")],
)
def test_the_command_refuses_what_cannot_be_played(cli, flags, reason):
    done = cli("game", SCENARIOS / "blind.toml", "--observer", "alice", "--redeal", *flags)
    assert done.status == 2
    assert reason in " ".join(done.err.split())


@pytest.mark.usefixtures("short_fitting")
def test_trent_is_not_handed_the_deal(cli):
    flags = ["--set", "protocol.squarings=1", "--observer", "trent", "--trials", 1, "--json"]
    done = cli("game", SCENARIOS / "blind.toml", "--redeal", *flags)
    assert "not given his eigenvector" in json.loads(done.out)["blind_spots"][0]


class OneStep(Protocol):
    """One step of power iteration. Its only sum is its result, so its view cannot tell more."""

    name = "one step"

    async def party(self, me):
        start = np.ones(me.setting.shared_side)
        w = np.array(await me.sums.total("w", me.block.combine(me.block.project(start)).tolist()))
        size = np.linalg.norm(w)
        return Outcome((Component(w / size, me.block.project(w / size), size),))

    async def arbitrator(self, me):
        await me.sums.total("w", me.setting.shared_side)


def test_an_approximate_result_is_not_blamed_on_the_view():
    tables, settings = deal(load("wine"), 2), BLIND | {"protocol.encryption": "pads"}
    result = eigenveil.play_game(tables, "p1", settings, trials=10, protocol=OneStep())
    assert (result.accuracy, result.outputs_differ, result.place) == (1, True, None)
    assert "does not show a leak" in result.sentence
    assert "tells more" not in result.sentence
