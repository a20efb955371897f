"""What a noisy run says about the variance, against the true data."""

import numpy as np
import pytest
from support import deal, load, quick

from eigenveil.protocols.noisy.histogram import Histogram

SURVEY = load("survey")


def noisy(table, bounds, components=5, epsilon=1, **settings):
    privacy = {"epsilon": epsilon, "bounds": bounds}
    chosen = {"protocol.name": "noisy", "protocol.components": components, "privacy": privacy}
    return quick(deal(table, 3), chosen | {"transcript": "digest"} | settings).result


def median_errors(table, bounds, seeds):
    """Of five variances: against the true top five, and against the truth along the components."""
    covariance, errors = np.cov(table.T), []
    top = np.linalg.eigvalsh(covariance)[:-6:-1]
    for seed in range(seeds):
        result = noisy(table, bounds, seed=seed)
        along = np.diag(result.components @ covariance @ result.components.T)
        errors.append(np.abs(result.explained_variance / [top, along] - 1).mean(axis=1))
    return np.median(errors, axis=0)


def long(*arguments):
    return pytest.param(*arguments, marks=pytest.mark.exhaustive)


@pytest.mark.parametrize(
    ("name", "bounds", "seeds", "most"),
    [
        ("survey", (0, 20), 5, (0.15, 0.15)),
        long("survey", (1, 6), 105, (0.09, 0.09)),
        long("survey", (0, 100), 105, (0.09, 0.09)),
        long("digits", (0, 16), 105, (0.16, 0.18)),
    ],
)
def test_the_variances_are_close_to_the_truth(name, bounds, seeds, most):
    errors = median_errors(load(name), bounds, seeds)
    print(name, bounds, errors)
    assert (errors <= most).all()


def test_a_lone_bin_far_out_counts_only_if_noise_could_not_have_made_it():
    edges, counts = 2.0 ** -np.arange(65), np.zeros(64)
    counts[30:33] = 400, 900, 400
    counts[2] = 3.5 * 50
    assert Histogram(edges, counts, 50).radius(0.01) < edges[30]
    counts[2] = 6 * 50
    assert Histogram(edges, counts, 50).radius(0.01) > edges[3]


def test_shortening_does_not_pull_the_mean_of_skewed_data_with_loose_bounds():
    table = np.random.default_rng(0).exponential(size=(20_000, 4))
    result = noisy(table, (0, 10_000), 1)
    np.testing.assert_allclose(result.mean, table.mean(axis=0), atol=0.05)


@pytest.mark.parametrize("seed", range(3))
def test_shares_are_of_one_total_however_many_are_asked_for(seed):
    one, five, every = (noisy(SURVEY[:300], (1, 6), count, seed=seed) for count in (1, 5, 25))
    shares = every.explained_variance_ratio
    assert one.explained_variance_ratio[0] == shares[0]
    np.testing.assert_array_equal(five.explained_variance_ratio, shares[:5])
    assert shares[:5].sum() < 0.8
    assert shares.sum() == pytest.approx(1)
    assert (np.diff(shares) <= 0).all()


@pytest.mark.parametrize("rows", [6, 300])
@pytest.mark.parametrize(
    "settings", [{}, {"data.center": False}, {"data.standardize": True, "data.missing": "mean"}]
)
def test_no_variance_or_scale_is_more_than_the_bounds_allow(rows, settings):
    narrow = {"privacy.column_bounds": {"x1": [3, 4]}}
    result = noisy(SURVEY[:rows, :3], (1, 6), 3, 0.1, **settings, **narrow)
    furthest = [0.5, 2.5, 2.5] if settings.get("data.center", True) else [4, 6, 6]
    deviations = np.array(furthest) * np.sqrt(rows / (rows - 1)) * (1 + 1e-12) / result.scale
    assert 0 < result.explained_variance.sum() <= deviations @ deviations
    assert (result.explained_variance <= (np.abs(result.components) @ deviations) ** 2).all()
    if "data.standardize" in settings:
        assert (deviations >= 1).all()


def test_the_declared_outputs_name_the_corrections_of_the_mean():
    outputs = noisy(SURVEY, (0, 100)).declared_outputs["party"]
    assert "the noisy sums of shortened rows that correct the mean (up to 3)" in outputs
