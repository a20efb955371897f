"""The game where a party solves, and any party may run Trent."""

import broken_rotated
import numpy as np
import pytest
from support import deal

import eigenveil
from eigenveil.audit.auditor import open_view
from eigenveil.game import squares
from eigenveil.game.turns import Turns
from eigenveil.running.plan import make_plan

pytestmark = pytest.mark.filterwarnings("ignore:.*ignores protocol.key_bits")

KEYS = broken_rotated.BY_A_PARTY | {"seed": 1, "protocol.components": 2}
CASES = [("samples", 2), ("samples", 3), ("features", 2)]
SEATS = [(split, count, f"p{n + 1}") for split, count in CASES for n in range(count)]
LONG = pytest.mark.exhaustive


def table(split="samples"):
    random, columns = np.random.default_rng(0), 6 if split == "samples" else 10
    strong = random.normal(size=(30, 2)) * [3, 1.5] @ random.normal(size=(2, columns))
    return strong + random.normal(size=strong.shape)


def play(split, parties, observer, trials=200, **options):
    tables, keys = deal(table(split), parties, split), KEYS | {"data.split": split}
    result = eigenveil.play_game(tables, observer, keys, trials=trials, **options)
    print(split, parties, options, result.sentence)
    assert not result.outputs_differ
    return result


@pytest.mark.parametrize(("split", "parties", "party"), SEATS)
def test_only_the_solvers_worlds_share_the_spectrum(split, parties, party):
    plan = make_plan(deal(table(split), parties, split), KEYS | {"data.split": split})
    first, second = Turns(plan, ["trent", party], np.random.default_rng(0)).matrices
    centred = (m - m.mean(axis=int(split == "samples"), keepdims=True) for m in (first, second))
    spectra = [np.linalg.svd(matrix, compute_uv=False) for matrix in centred]
    assert np.allclose(*spectra, 0, 1e-12) == (party == "p2")
    assert np.abs(first - second).max() > 0.5


@pytest.mark.parametrize("split", ["samples", "features"])
def test_the_likeness_is_that_of_the_solvers_matrix(monkeypatch, split):
    broken_rotated.no_rotation(monkeypatch)
    data, keys = table(split), KEYS | {"data.split": split}
    view = open_view(eigenveil.run_blocking(deal(data, 2, split), keys), ["trent", "p2"])
    true = np.linalg.eigh(np.cov(data.T))[1]
    assert squares.likeness(view, [0 * true, true]) == pytest.approx(len(true))


@LONG
@pytest.mark.parametrize(("split", "parties", "party"), SEATS)
def test_200_trials_are_at_chance(split, parties, party):
    assert play(split, parties, f"trent,{party}").interval[0] <= 0.5


@LONG
@pytest.mark.parametrize("party", ["p1", "p2", "p3"])
def test_200_trials_of_another_deal_are_at_chance(party):
    assert play("samples", 3, f"trent,{party}", redeal=True).interval[0] <= 0.5


@LONG
@pytest.mark.parametrize("split", ["samples", "features"])
@pytest.mark.parametrize("variant", [broken_rotated.no_mask, broken_rotated.shared_seed])
def test_200_trials_against_a_leak_are_won(monkeypatch, variant, split):
    variant(monkeypatch)
    assert play(split, 2, "trent,p2").accuracy >= 0.95


@LONG
def test_200_trials_are_won_by_the_solver_with_the_turner():
    assert play("samples", 3, "p1,p2").accuracy >= 0.95


@LONG
def test_200_trials_of_another_deal_are_won_without_the_pairs_pads(monkeypatch):
    broken_rotated.no_pair_pads(monkeypatch)
    assert play("samples", 3, "trent,p1", redeal=True).accuracy >= 0.95
