"""The game against the rotated protocol, and against its broken variants."""

import broken_rotated
import numpy as np
import pytest
import trio
from support import deal, values

import eigenveil
from eigenveil.audit.auditor import open_view
from eigenveil.game import squares
from eigenveil.game.turns import Turns
from eigenveil.protocols.rotated import messages
from eigenveil.running.plan import make_plan
from eigenveil.simulation.simulate import simulate

ROTATED = broken_rotated.ROTATED | {"seed": 1, "protocol.components": 2}
SCREE = {"protocol.scree": True}
SIDES = {"shared": (6, 30), "split": (16, 12), "between": (10, 12)}
"""The shared side and the split side. Between, the others have too few columns for full rank."""
ROUTES = ["shared", "split"]
ACTORS = ["trent", "p1"]
SPLITS = ["samples", "features"]
LONG = pytest.mark.exhaustive


def table(route, split="samples"):
    random, (k, n) = np.random.default_rng(0), SIDES[route]
    strong = random.normal(size=(k, 2)) * [3, 1.5] @ random.normal(size=(2, n))
    matrix = strong + random.normal(size=(k, n))
    return matrix.T if split == "samples" else matrix


def play(route, observer, trials, settings=None, split="samples", **options):
    keys = ROTATED | {"data.split": split} | (settings or {})
    tables = deal(table(route, split), 3, split)
    result = eigenveil.play_game(tables, observer, keys, trials=trials, **options)
    print(route, split, settings, options, result.sentence)
    assert not result.outputs_differ
    return result


def turns(matrix, observers, split="samples", settings=None):
    plan = make_plan(deal(matrix, 3, split), ROTATED | {"data.split": split} | (settings or {}))
    return Turns(plan, observers, np.random.default_rng(0))


def runs(worlds):
    """One in each world, with the same noise on the data."""
    for world in (0, 1):
        worlds._random = np.random.default_rng(0)
        yield trio.run(simulate, worlds.plan(world, 1))


def spectra(worlds):
    return [np.linalg.svd(matrix, compute_uv=False) for matrix in worlds.matrices]


@pytest.mark.parametrize("route", ROUTES)
@pytest.mark.parametrize("variant", [*broken_rotated.ROTATIONS, broken_rotated.whole_vectors])
def test_a_broken_variant_still_finds_the_components(monkeypatch, variant, route):
    variant(monkeypatch)
    found = eigenveil.run_blocking(deal(table(route), 3), ROTATED).result.components
    true = np.linalg.svd(table(route) - table(route).mean(axis=0))[2][:2]
    np.testing.assert_allclose(np.abs(found @ true.T), np.eye(2), atol=1e-8)


@pytest.mark.parametrize("split", SPLITS)
@pytest.mark.parametrize("route", SIDES)
def test_a_party_under_scree_has_the_same_outputs_in_both_worlds(route, split):
    worlds = turns(table(route, split), ["p1"], split, SCREE)
    a, b = runs(worlds)
    assert np.array_equal(*(values(run, "p1", "secret", "data") for run in (a, b)))
    np.testing.assert_allclose(a.result.spectrum, b.result.spectrum, atol=1e-10)
    for first, second in zip(
        *(values(r, "p1", "output", "component") for r in (a, b)), strict=True
    ):
        for key in ("vector", "share"):
            np.testing.assert_allclose(first[key], second[key], atol=1e-11)
    first, second = (matrix[:, worlds._theirs] for matrix in worlds.matrices)
    assert np.abs(first @ first.T - second @ second.T).max() > 1
    first, second = (values(run, "p2", "output", "component")[0]["share"] for run in (a, b))
    assert np.abs(np.abs(first) - np.abs(second)).max() > 0.05


@pytest.mark.parametrize("split", SPLITS)
@pytest.mark.parametrize("route", SIDES)
@pytest.mark.parametrize("observers", [["trent"], ["p1"], ["trent", "p1"]])
def test_the_worlds_share_a_spectrum_only_if_an_observer_is_told_it(observers, route, split):
    worlds = turns(table(route, split), observers, split)
    assert np.allclose(*spectra(worlds), 0, 1e-12) == ("trent" in observers)
    assert ("every eigenvalue" in worlds.blind_spots[1]) == ("trent" in observers)
    np.testing.assert_allclose(worlds._trial(1), worlds._trial(1), atol=1e-5)


@pytest.mark.parametrize("split", SPLITS)
def test_trents_worlds_share_no_component_but_the_one_that_he_asks_for(split):
    a, b = runs(turns(table("shared", split), ["trent"], split))
    assert abs(a.result.components[0] @ b.result.components[0]) < 0.9
    asked = {"protocol.arbitrator_learns": "eigenvector"}
    a, b = runs(turns(table("shared", split), ["trent"], split, asked))
    np.testing.assert_allclose(a.result.eigenvector, b.result.eigenvector, atol=1e-11)


@pytest.mark.parametrize("center", [False, True])
@pytest.mark.parametrize("observer", ["trent", "p1"])
def test_data_of_low_rank_keeps_its_spectrum(observer, center):
    low = table("shared")[:, :4] @ table("split")[:4]
    a, b = runs(turns(low, [observer], settings=SCREE | {"data.center": center}))
    np.testing.assert_allclose(a.result.spectrum, b.result.spectrum, atol=1e-12 * np.sum(low**2))


def test_outputs_that_leave_no_freedom_are_refused():
    with pytest.raises(eigenveil.InputError, match="no second world"):
        turns(table("shared")[:12], ["p1"], settings={"protocol.components": 6})


CAUGHT = [
    (broken_rotated.by_blocks, "shared", "trent"),
    (broken_rotated.whole_vectors, "split", "p1"),
    (broken_rotated.no_rotation, "shared", "trent"),
    (broken_rotated.no_rotation, "split", "trent"),
    (broken_rotated.by_blocks, "split", "trent"),
    (lambda patch: None, "shared", "trent,p1"),
    (lambda patch: None, "split", "trent,p1"),
]


def test_a_short_game_against_blocks_is_won(monkeypatch):
    monkeypatch.setattr("eigenveil.game.play.fitting_trials", lambda trials: 28)
    broken_rotated.by_blocks(monkeypatch)
    assert play("shared", "trent", 8, {"protocol.components": 1}).accuracy == 1


def test_a_party_with_the_whole_vectors_sees_the_others_scores(monkeypatch):
    broken_rotated.whole_vectors(monkeypatch)
    run = eigenveil.run_blocking(deal(table("split"), 3), ROTATED | {"transcript": "full"})
    described = squares.describe(open_view(run, ["p1"]), 12)
    found = {name.path: each for name, each in described if name.start.kind == "vectors"}
    scores = np.linalg.svd(table("split") - table("split").mean(axis=0))[0][:, :2]
    np.testing.assert_allclose(found["the unrotated sizes of values"], np.abs(scores).ravel())


@LONG
def test_a_leak_in_the_last_bit_of_the_matrix_is_found(monkeypatch):
    send = messages.send_rotated

    async def marked(me, group, side, triangle):
        mark = me.endpoint.name == "p2" and me.block.project(np.eye(side))[0, 0] > threshold
        await send(me, group, side, triangle & ~np.uint64(1) | np.uint64(mark))

    threshold = (table("shared") - table("shared").mean(axis=0))[10, 0]
    threshold, noise = threshold + 1e-3, messages.noise
    monkeypatch.setattr(messages, "noise", lambda *a: noise(*a) & ~np.uint64(1))
    monkeypatch.setattr(messages, "send_rotated", marked)
    assert play("shared", "trent", 20).accuracy == 1


@LONG
@pytest.mark.parametrize(("variant", "route", "observer"), CAUGHT)
def test_200_trials_against_a_leak_are_won(monkeypatch, variant, route, observer):
    variant(monkeypatch)
    assert play(route, observer, 200).accuracy >= 0.95


@LONG
@pytest.mark.parametrize("route", ROUTES)
def test_200_trials_show_unmended_signs(monkeypatch, route):
    """Each eigenvector adds a little evidence, so this takes a larger matrix."""
    monkeypatch.setitem(SIDES, route, (32, 48) if route == "shared" else (48, 32))
    broken_rotated.unmended_signs(monkeypatch)
    assert play(route, "trent", 200).interval[0] > 0.5


@LONG
@pytest.mark.parametrize(
    ("observer", "settings", "redeal"),
    [*((name, {}, redeal) for redeal in (False, True) for name in ACTORS), ("p1", SCREE, False)],
)
@pytest.mark.parametrize("route", ROUTES)
@pytest.mark.parametrize("split", SPLITS)
def test_200_trials_are_at_chance(split, route, observer, settings, redeal):
    assert play(route, observer, 200, settings, split, redeal=redeal).interval[0] <= 0.5
