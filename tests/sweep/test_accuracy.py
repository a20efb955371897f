import math

import numpy as np
import pytest
from support import SCENARIOS, load, quick

from eigenveil.report import page
from eigenveil.report.sweep_page import sweep_page
from eigenveil.running.plan import make_plan
from eigenveil.sweep.fingerprint import fingerprint
from eigenveil.sweep.measure import measure


def test_captured_is_the_share_of_the_best_variance(tmp_path):
    row = measure(make_plan(SCENARIOS / "noisy.toml", {"seed": 1}), False, str(tmp_path))
    components, covariance = (
        quick(SCENARIOS / "noisy.toml").result.components,
        np.cov(load("survey").T),
    )
    best = np.linalg.eigvalsh(covariance)[-5:].sum()
    assert row["captured"] == pytest.approx(np.trace(components @ covariance @ components.T) / best)
    assert row["captured"] < 0.99


@pytest.mark.parametrize(
    ("epsilons", "captured", "title", "scale"),
    [
        ([0.5, 1, 8], [0.6, None, 0.99], "share of the best variance captured", "log"),
        ([1, math.inf], [0.9, 1.0], "share of the best variance captured", "linear"),
        ([1, 2], [1.0, 1.0], "rounds", "log"),
    ],
    ids=["with a row from an older journal", "infinity", "exact"],
)
def test_the_first_plot(monkeypatch, epsilons, captured, title, scale):
    figures = []
    monkeypatch.setattr(page, "image", figures.append)
    rows = [
        {"status": "converged", "rounds": 3, "privacy.epsilon": epsilon, "captured": share}
        for epsilon, share in zip(epsilons, captured, strict=True)
    ]
    sweep_page("sweep", ["privacy.epsilon"], rows)
    panel = figures[0].axes[0]
    assert (title in map(panel.get_title, ["left", "center"]), panel.get_xscale()) == (True, scale)
    assert len(panel.get_xticks()) == len(epsilons)


def test_under_bounds_by_column_the_names_are_part_of_the_fingerprint():
    privacy = {"epsilon": 1, "column_bounds": {"a": [0, 1], "b": [0, 9]}}
    tables = [dict(zip(names, load("iris").T, strict=False)) for names in ("ab", "ba")]
    plans = [make_plan([t, t], {"protocol.name": "noisy", "privacy": privacy}) for t in tables]
    assert fingerprint(plans[0], False) != fingerprint(plans[1], False)
