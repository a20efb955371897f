import numpy as np
import pytest
from scipy import stats

from eigenveil.crypto.gaussian import discrete_gaussian
from eigenveil.crypto.generator import Generator

COUNT = 200_000


def fit(samples, deviation):
    """The p-value of a chi-squared test against the exact probabilities."""
    support = np.arange(-12 * deviation, 12 * deviation + 1)
    weights = np.exp(-(support**2) / (2 * deviation**2))
    edge = int(3.5 * deviation)
    expected = np.bincount(np.clip(support, -edge, edge) + edge, weights / weights.sum())
    observed = np.bincount(np.clip(samples, -edge, edge) + edge, minlength=len(expected))
    return stats.chisquare(observed, expected * len(samples)).pvalue


@pytest.mark.parametrize("deviation", [1, 2, 3, 7, 300])
def test_it_follows_the_exact_distribution(deviation):
    assert fit(discrete_gaussian(Generator.from_seed(1), deviation, COUNT), deviation) > 1e-3


def test_that_test_tells_it_from_a_rounded_gaussian():
    rounded = np.rint(np.random.default_rng(0).normal(size=COUNT)).astype(int)
    assert fit(rounded, 1) < 1e-9


@pytest.mark.parametrize("deviation", [10**9 + 7, 2**52])
def test_a_large_deviation_has_its_shape_and_uniform_low_bits(deviation):
    samples = discrete_gaussian(Generator.from_seed(2), deviation, COUNT)
    assert stats.kstest(samples / deviation, "norm").pvalue > 1e-3
    assert stats.chisquare(np.bincount(samples % 256)).pvalue > 1e-3
    assert abs(np.corrcoef(samples[1:], samples[:-1])[0, 1]) < 0.01
