import json
import re

import dask.array
import numpy as np
import pytest
from scipy import sparse
from support import SCENARIOS, deal, lapack, load, quick, sine, values

import eigenveil

SURVEY = load("survey")


def noisy(tables, epsilon=1, bounds=(1, 6), **settings):
    privacy = {"privacy.epsilon": epsilon, "privacy.bounds": bounds}
    return quick(tables, {"protocol.name": "noisy", **privacy, **settings})


def captured(table, components):
    """The share of the best five components' variance."""
    covariance = np.cov(table.T)
    return (
        np.trace(components @ covariance @ components.T) / np.linalg.eigvalsh(covariance)[-5:].sum()
    )


SEEDS = pytest.mark.parametrize("seeds", [3, pytest.param(21, marks=pytest.mark.exhaustive)])


def median_share(table, parties, epsilon, bounds, seeds=21, **settings):
    settings |= {"protocol.components": 5, "transcript": "digest"}
    runs = (noisy(deal(table, parties), epsilon, bounds, seed=s, **settings) for s in range(seeds))
    return np.median([captured(table, run.result.components) for run in runs])


@SEEDS
@pytest.mark.parametrize(
    ("name", "bounds", "epsilon", "least"),
    [
        ("survey", (1, 6), 1, 0.936),
        ("survey", (0, 100), 1, 0.9),
        ("survey", (1, 6), 4, 0.98),
        ("digits", (0, 16), 4, 0.97),
    ],
)
def test_accuracy_with_three_parties_who_each_add_all_the_noise(
    name, bounds, epsilon, least, seeds
):
    assert median_share(load(name), 3, epsilon, bounds, seeds) >= least


@SEEDS
def test_ten_parties_who_count_on_nine_do_as_well_as_one_curator(monkeypatch, seeds):
    shared = median_share(SURVEY, 10, 1, (1, 6), seeds, **{"privacy.honest_parties": 9})
    # Two parties who each add half of the noise are one curator. No real run may do that.
    monkeypatch.setattr("eigenveil.protocols.noisy.NoisyProtocol.check", lambda *_: None)
    curator = median_share(SURVEY, 2, 1, (1, 6), seeds, **{"privacy.honest_parties": 2})
    assert shared == pytest.approx(curator, abs=0.02)


@pytest.mark.parametrize("center", [True, False])
@pytest.mark.parametrize("standardize", [True, False])
def test_with_hardly_any_noise_it_agrees_with_lapack(center, standardize):
    settings = {"data.center": center, "data.standardize": standardize, "protocol.components": 4}
    table = load("iris") * [1, 10, 1, 1]
    bounds = {"privacy.column_bounds": {"x2": [0, 100]}}
    result = noisy(deal(table, 3), 1e9, (0, 10), **settings, **bounds).result
    _, eigenvalues, right = lapack(table, center, standardize)
    assert max(map(sine, result.components, right)) < 5e-3
    np.testing.assert_allclose(result.eigenvalues, eigenvalues, rtol=5e-3)
    np.testing.assert_allclose(result.mean, center * table.mean(axis=0), atol=1e-3)
    assert (result.privacy.clear, result.encryption) == (4, "pads")


def test_gaps_take_the_noisy_mean():
    table = np.where(np.random.default_rng(0).random(SURVEY.shape) < 0.3, np.nan, SURVEY)
    result = noisy(deal(table, 2), 1e9, **{"data.missing": "mean"}).result
    filled = np.where(np.isnan(table), np.nanmean(table, axis=0), table)
    assert sine(result.components[0], lapack(filled)[2][0]) < 5e-3


@pytest.mark.parametrize("form", [sparse.csr_array, lambda part: dask.array.from_array(part, 300)])
def test_other_forms_of_the_same_table(form):
    alice, bob = deal(SURVEY - 1, 2)
    expected = noisy([alice, bob], 1, (0, 5)).result.components
    np.testing.assert_array_equal(noisy([form(alice), bob], 1, (0, 5)).result.components, expected)


def test_with_the_noisy_sums_held_fixed_nothing_shared_depends_on_the_data(monkeypatch, tmp_path):
    """Bob's data is replaced by other data with gaps, outliers and a column of row numbers."""
    monkeypatch.setattr(
        "eigenveil.protocols.noisy.party._Sums.rows", lambda self: [SURVEY[:9] * 1e5]
    )
    other = 3 * np.random.default_rng(0).normal(size=(200, 25))
    other[::7, 3], other[:, 0] = np.nan, np.arange(200)
    settings = {"data.missing": "mean", "data.standardize": True, "privacy.dither": 0.01}
    a, b = (noisy([SURVEY[:300], bob], **settings) for bob in (SURVEY[300:500], other))
    for name in (
        "run.json",
        "components.csv",
        "scores/p1.csv",
        *(f"transcripts/{actor}.jsonl" for actor in ("p1", "trent", "authority")),
    ):
        assert (a.path / name).read_bytes() == (b.path / name).read_bytes()
    first, second = (json.loads((run.path / "result.json").read_bytes()) for run in (a, b))
    assert first.pop("cost")["bytes"] == second.pop("cost")["bytes"]
    assert first == second
    assert (first["eigenvector"], first["dither"]["angle"], a.notes) == (None, None, [])
    assert values(b, "p2", "secret", "clipped")[0] > 1000
    assert any("p2 alone" in note and "clipped" in note for note in b.notes)


def test_which_components_stand_clear():
    flat = np.random.default_rng(0).integers(1, 7, SURVEY.shape)
    five = {"protocol.components": 5}
    assert noisy(deal(flat, 3), **five).result.privacy.clear == 0
    assert 0 < noisy(deal(SURVEY, 3), 0.7, **five).result.privacy.clear < 5
    assert noisy(deal(SURVEY, 3), 8, **five).result.privacy.clear == 5


@pytest.mark.parametrize("seeds", [3, pytest.param(25, marks=pytest.mark.exhaustive)])
@pytest.mark.parametrize(
    ("shape", "settings"),
    [
        ((600, 25), {}),
        ((1800, 64), {}),
        ((600, 25), {"data.standardize": True}),
        ((600, 25), {"data.missing": "mean"}),
    ],
)
def test_the_error_of_the_mean_is_not_taken_for_a_component(shape, settings, seeds):
    flat = deal(np.random.default_rng(0).integers(1, 7, shape), 3)
    runs = (noisy(flat, seed=seed, transcript="digest", **settings) for seed in range(seeds))
    assert sum(run.result.privacy.clear for run in runs) <= seeds // 10


@pytest.mark.parametrize(
    ("settings", "reason"),
    [
        ({"data.split": "features"}, "feature split"),
        ({"privacy.bounds": None}, "needs privacy.bounds"),
        ({"privacy.bounds": None, "privacy.column_bounds.x1": [0, 9]}, "bounds for 'x2'"),
        ({"privacy.column_bounds.y1": [0, 9]}, "'y1', which is not a feature"),
        ({"privacy.bounds": [6, 1]}, "no range"),
        ({"privacy.epsilon": None}, "needs a finite privacy.epsilon"),
        ({"privacy.epsilon": 1e-5}, "too small"),
        ({"privacy.honest_parties": 2}, "knows its own noise"),
        ({"data.missing": "drop"}, "how many have gaps"),
        ({"network.on_dropout": "continue"}, "spend the budget twice"),
        ({"protocol.name": "blind"}, "gives no differential privacy"),
    ],
)
def test_what_would_void_the_guarantee_is_refused(settings, reason):
    with pytest.raises(eigenveil.InputError, match=reason):
        noisy(deal(load("iris"), 2), **settings)


def test_participation_shows_under_blind_and_not_under_noisy():
    tables = deal(np.random.default_rng(0).integers(0, 3, (60, 300)), 2)
    for run, verdict in (
        (quick(tables, {"protocol.name": "blind"}), "implied"),
        (noisy(tables, 1, (0, 2)), "not_found"),
    ):
        finding = eigenveil.audit_run(run, ["p1"]).finding("p1", "participation")
        assert finding.verdict == verdict
    assert finding.auc < 0.55


def test_the_audit_finds_nothing_in_a_noisy_survey_and_sees_missing_pads(monkeypatch):
    tables = deal(SURVEY[:600], 2)
    assert eigenveil.audit_run(noisy(tables), write=True).conclusion == "not_found"
    with monkeypatch.context() as patch:
        patch.setattr("eigenveil.crypto.pads.PadCipher._pad", lambda *_: 0)
        run = noisy(tables)
    assert eigenveil.audit_run(run, ["trent"]).finding("trent", "contributions").verdict == "leaked"


def test_with_a_huge_epsilon_the_matrix_is_exposed_and_not_leaked():
    audit = eigenveil.audit_run(noisy(deal(SURVEY, 2), 1e6), ["p1"])
    assert (audit.conclusion, audit.finding("p1", "covariance").attack) == (
        "exposed",
        "noisy matrix",
    )


def test_the_summary_gives_the_cost_and_only_the_terminal_hears_of_clipping(cli):
    done = cli("run", SCENARIOS / "noisy.toml", "--out", "run", "--set", "privacy.bounds=[2, 6]")
    said = " ".join(done.out.split())
    assert "epsilon = 1 and delta = 1e-06" in said
    assert "clear of the noise" in said
    assert "does not cover a party's own scores" in said
    assert "Trent gets" not in said
    assert "For p2 alone" in done.err
    stored = eigenveil.Run("run")
    assert (stored.result.warnings, stored.result.privacy.honest_parties) == ((), 1)


def test_the_summary_never_rounds_epsilon_down(cli):
    settings = ["--set", "privacy.honest_parties=2"]
    said = " ".join(cli("run", SCENARIOS / "noisy.toml", "--out", "run", *settings).out.split())
    stated = float(re.search(r"otherwise, epsilon = ([\d.]+)\)", said)[1])
    assert 0.005 < stated - eigenveil.Run("run").result.privacy.epsilon_alone < 0.01


def test_eigenvalues_that_the_noise_took_are_not_called_ties():
    result = noisy(deal(SURVEY[:60], 2), **{"protocol.components": 25}).result
    lost = int((result.eigenvalues == 0).sum())
    assert lost > 1
    assert any(f"no variance to the last {lost} of" in warning for warning in result.warnings)
    assert not any("not unique" in warning for warning in result.warnings)
