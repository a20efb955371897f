import pickle

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone
from sklearn.decomposition import PCA
from support import SCENARIOS, deal, load, quick, sine

from eigenveil import InputError, PrivatePCA
from eigenveil.estimator import running

SURVEY, IRIS = load("survey"), load("iris")
NOISY = {"protocol": "noisy", "epsilon": 4, "bounds": (1, 6)}


def test_the_parameters_are_the_scenarios_keys_and_a_seed_voids_the_promise():
    privacy = {"epsilon": np.float64(2), "delta": 1e-8, "honest_parties": 2, "dither": 0.01}
    privacy["bounds"] = np.array([1, 6])
    ours = clone(PrivatePCA(3, protocol="noisy", random_state=1, **privacy))
    with pytest.warns(UserWarning, match="can take the noise off"):
        ours.fit(deal(SURVEY, 3))
    settings = {"protocol.name": "noisy", "protocol.components": 3, "privacy": privacy}
    expected = quick(deal(SURVEY, 3), settings).result
    np.testing.assert_array_equal(ours.components_, expected.components)
    assert ours.privacy_ == expected.privacy
    assert (ours.privacy_.epsilon, ours.privacy_.delta, ours.privacy_.honest_parties) == (
        2,
        1e-8,
        2,
    )


def test_bounds_by_column_with_the_rest_in_settings():
    frame = pd.DataFrame(IRIS * [1, 100, 1, 1], columns=["a", "b.mm", "c", "d"])
    bounds = {"bounds": {"b.mm": (0, 500)}, "settings": {"privacy.bounds": [0, 10]}}
    ours = PrivatePCA(protocol="noisy", epsilon=1e9, parties=2, **bounds).fit(frame)
    np.testing.assert_allclose(ours.mean_, frame.mean(), atol=0.01)
    assert sine(ours.components_[0], PCA(1).fit(frame).components_[0]) < 5e-3


def test_a_fraction_spends_the_budget_once(monkeypatch, recwarn):
    plans, simulate = [], running.simulate
    monkeypatch.setattr(running, "simulate", lambda plan: plans.append(plan) or simulate(plan))
    ours = PrivatePCA(0.6, **NOISY | {"epsilon": 1})
    scores = ours.fit_transform(deal(SURVEY, 3))
    ratios, count = ours.explained_variance_ratio_, ours.n_components_
    assert len(plans) == 1
    assert ratios[:-1].sum() <= 0.6 < ratios.sum()
    assert scores.shape == (len(SURVEY), count)
    assert ours.privacy_.clear <= count == len(ours.singular_values_)
    np.testing.assert_array_equal(ours.components_, ours.run_.result.components[:count])
    assert not [warning for warning in recwarn if "not unique" in str(warning.message)]


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_with_the_noisy_sums_held_fixed_a_pickle_does_not_depend_on_the_data(monkeypatch):
    monkeypatch.setattr(
        "eigenveil.protocols.noisy.party._Sums.rows", lambda self: [SURVEY[:9] * 1e5]
    )
    other = 3 * np.random.default_rng(0).normal(size=(200, 25))
    other[::7, 3] = np.nan
    ours = PrivatePCA(2, standardize=True, random_state=1, **NOISY)
    ours.set_params(settings={"data.missing": "mean"})
    first, second = (pickle.dumps(ours.fit([SURVEY[:99], bob])) for bob in (SURVEY[99:299], other))
    assert first == second
    assert pickle.loads(first).privacy_.epsilon == 4


def test_dither_moves_the_result_a_little_and_promises_nothing():
    ours = PrivatePCA(dither=0.001, encryption="simulated", random_state=1).fit(deal(IRIS, 2))
    assert 1e-6 < sine(ours.components_[0], PCA(1).fit(IRIS).components_[0]) < 1e-3
    assert ours.privacy_ is None


def test_a_default_does_not_take_away_a_files_protection():
    assert PrivatePCA(protocol="noisy").fit(SCENARIOS / "noisy.toml").privacy_.epsilon == 1


@pytest.mark.parametrize(
    ("parameters", "reason"),
    [
        ({"protocol": "blind"}, "gives no differential privacy"),
        ({"epsilon": None}, "needs a finite"),
        ({"bounds": None}, "needs privacy.bounds"),
        ({"bounds": 6}, "privacy.bounds"),
        ({"bounds": {"x1": (1, 6)}}, "bounds for 'x2'"),
        ({"settings": {"privacy.epsilon": 1}}, "conflicts"),
        ({"settings": {"privacy": {"bounds": [0, 6]}}}, "conflicts"),
        ({"bounds": {"x1": (1, 6)}, "settings": {"privacy.column_bounds.x2": [1, 6]}}, "conflicts"),
    ],
)
def test_mistakes_have_names(parameters, reason):
    with pytest.raises(InputError, match=reason):
        PrivatePCA(**NOISY | parameters).fit(deal(IRIS, 2))


def test_a_person_whose_rows_are_dealt_to_many_parties_is_still_counted():
    frame = pd.DataFrame(load("survey")[:300, :3], columns=list("abc")).assign(id=range(300))
    pca = PrivatePCA(protocol="noisy", epsilon=1, bounds=(1, 6), parties=10)
    with pytest.warns(UserWarning, match=r"person with 10 rows.* epsilon = 13\.2"):
        pca.set_params(settings={"data.id_column": "id"}).fit(frame.assign(id=frame.id % 30))


def test_standardised_variances_stay_possible_and_new_rows_may_be_infinite():
    table = load("survey")[:300].copy()
    table[0, 0] = np.inf
    pca = PrivatePCA(5, protocol="noisy", epsilon=1, bounds=(1, 6), standardize=True, parties=3)
    for seed in range(22, 27):
        assert pca.set_params(random_state=seed).fit(table).explained_variance_.sum() <= 25 + 1e-9
        assert pca.scale_.min() > 0.01
    assert np.isfinite(pca.transform(table)).all()
