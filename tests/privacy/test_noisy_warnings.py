"""The warnings about a guarantee that promises little, and about a model made of noise."""

import warnings

import numpy as np
import pytest
from support import SCENARIOS, deal, load, quick

from eigenveil import PrivatePCA
from eigenveil.running import notices
from eigenveil.running.plan import make_plan

SURVEY = load("survey")
NOISY = {"protocol.name": "noisy", "privacy.epsilon": 1, "privacy.bounds": [1, 6]}
WEAK = pytest.mark.parametrize(
    ("key", "value", "words"),
    [("epsilon", 1000, "almost nothing"), ("delta", 0.5, "one record in 2 ")],
)


@WEAK
def test_python_warns_before_anything_is_written(tmp_path, key, value, words):
    estimator = PrivatePCA(protocol="noisy", bounds=(1, 6), **{"epsilon": 1, key: value})
    with warnings.catch_warnings(action="error"):
        with pytest.raises(UserWarning, match=words):
            quick(deal(SURVEY, 2), NOISY | {f"privacy.{key}": value}, out=tmp_path / "run")
        with pytest.raises(UserWarning, match=words):
            estimator.set_params(out=tmp_path / "run").fit(deal(SURVEY, 2))
    assert not (tmp_path / "run").exists()


@WEAK
def test_the_command_warns_before_the_first_round(cli, key, value, words):
    done = cli("run", SCENARIOS / "noisy.toml", "-v", "--set", f"privacy.{key}={value}")
    said = " ".join(done.err.split())
    assert said.count(words) == 1
    assert said.index(words) < said.index("round")


@WEAK
def test_the_statement_has_the_warning(key, value, words):
    plan = make_plan(deal(SURVEY, 2), NOISY | {f"privacy.{key}": value})
    assert words in " ".join(notices.before_the_run(plan))


def test_usual_budgets_and_other_protocols_get_none():
    usual = NOISY | {"privacy.epsilon": 10, "privacy.delta": 1e-5}
    for settings in usual, {"protocol.name": "blind", "privacy.delta": 0.5}:
        assert not make_plan(deal(SURVEY, 2), settings).statement.warnings


def fitted(table, n_components, epsilon=1, seed=1):
    """The estimator, and all that it warned of."""
    privacy = {"protocol": "noisy", "epsilon": epsilon, "bounds": (1, 6), "random_state": seed}
    with warnings.catch_warnings(record=True, action="always") as caught:
        model = PrivatePCA(n_components, parties=3, **privacy).fit(table)
    return model, " ".join(str(warning.message) for warning in caught)


def test_a_fit_warns_when_no_component_stands_clear():
    flat = np.random.default_rng(0).integers(1, 7, SURVEY.shape)
    assert "No component stands clear" in fitted(flat, 2)[1]
    assert "stands clear" not in fitted(SURVEY, 2)[1]


def test_a_fraction_keeps_about_that_much_and_warns_of_components_near_the_noise():
    covariance, fits = np.cov(SURVEY.T), [fitted(SURVEY, 0.8, seed=seed) for seed in range(5)]
    kept = [np.trace(fit.components_ @ covariance @ fit.components_.T) for fit, _ in fits]
    assert np.median(kept) / np.trace(covariance) == pytest.approx(0.8, abs=0.05)
    assert all("may explain less than 80%" in said for _, said in fits)
    assert "may explain less" not in fitted(SURVEY, 0.4, epsilon=8)[1]
