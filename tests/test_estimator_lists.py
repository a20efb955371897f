"""PrivatePCA's options, on the parties' list."""

import asyncio
import copy
import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone
from sklearn.decomposition import PCA
from sklearn.exceptions import NotFittedError
from support import SCENARIOS, deal, load

import eigenveil
from eigenveil import InputError, NotConvergedError, PrivatePCA
from eigenveil.estimator import running

# The estimator treats both protocols alike, and on a few columns the paper's is the quicker.
QUICK = {"protocol": "paper", "encryption": "none", "random_state": 1}
BLIND = {"encryption": "simulated", "random_state": 1}
IRIS = load("iris")
HALVES = deal(IRIS, 2)
A, B = np.array([[1.0, 2], [2, 1], [4, 5]]), np.array([[3.0, 3], [5, 4], [0, 1]])
FIRST_VARIANCE = pytest.approx(5.7165, abs=1e-4)


def close(actual, expected):
    np.testing.assert_allclose(actual, expected, rtol=0, atol=1e-7 * np.abs(expected).max())


def test_whitening_there_and_back():
    ours, theirs = PrivatePCA(2, whiten=True, **QUICK), PCA(2, whiten=True)
    scores = theirs.fit_transform(IRIS)
    close(ours.fit_transform(HALVES), scores)
    close(ours.transform(IRIS), scores)
    close(ours.inverse_transform(scores), theirs.inverse_transform(scores))


def test_whitening_does_not_magnify_a_component_without_variance():
    with pytest.warns(UserWarning, match="rank is 1") as caught:
        scores = PrivatePCA(2, whiten=True, **QUICK).fit_transform([IRIS[:1], IRIS[1:2]])
    close(np.abs(scores), [[0.5**0.5, 0]] * 2)
    assert caught[0].filename == __file__


@pytest.mark.parametrize("fraction", [0.2, 0.9, pytest.param(0.999, marks=pytest.mark.exhaustive)])
def test_a_fraction_never_computes_a_component_that_it_does_not_keep(fraction, monkeypatch):
    table = np.random.default_rng(3).normal(size=(60, 5)) * [3, 2.5, 2, 0.5, 0.4]
    asked, simulate = [], running.simulate

    def watched(plan):
        asked.append(plan.scenario.protocol.components)
        return simulate(plan)

    monkeypatch.setattr(running, "simulate", watched)
    ours, theirs = PrivatePCA(fraction, **BLIND).fit(deal(table, 2)), PCA(fraction).fit(table)
    close(ours.components_, theirs.components_)
    assert max(asked) == ours.n_components_ == theirs.n_components_


@pytest.mark.parametrize("split", ["samples", "features"])
@pytest.mark.parametrize("count", [0.2, 0.9, 0.999, None])
def test_a_protocol_that_can_stop_short_takes_one_run(count, split, monkeypatch):
    table = np.random.default_rng(3).normal(size=(60, 5)) * [3, 2.5, 2, 0.5, 0.4]
    plans, simulate = [], running.simulate
    monkeypatch.setattr(running, "simulate", lambda plan: plans.append(plan) or simulate(plan))
    ours = PrivatePCA(count, protocol="rotated", split=split).fit(deal(table, 2, split))
    close(ours.components_, PCA(count).fit(table).components_)
    assert (len(plans), len(ours.run_.result.components)) == (1, ours.n_components_)


def test_a_fraction_warns_of_the_number_released(recwarn):
    table = np.random.default_rng(0).normal(size=(220, 8)) * [9, 8, 1, 1, 1, 1, 1, 1]
    ours = PrivatePCA(0.8, protocol="rotated", dither=0.001)
    assert not ours.fit([table[:110], table[110:]]).run_.notes
    ours.fit([table[:180], table[180:]])  # 40 rows are too few for all eight
    assert not recwarn
    ours.fit([table[:200], table[200:]])
    (warning,) = recwarn
    assert "too few for dither of 0.001 with 2 components" in str(warning.message)


def test_a_fraction_of_no_variance_and_two_fractions():
    with pytest.warns(UserWarning, match="rank 0"):
        assert PrivatePCA(0.5, protocol="rotated").fit([np.ones((4, 3))] * 2).n_components_ == 1
    with pytest.raises(InputError, match=r"conflicts with protocol\.explain"):
        PrivatePCA(0.5, protocol="rotated", settings={"protocol.explain": 0.9}).fit(HALVES)


@pytest.mark.parametrize("wrong", [1.0, 0.0, 2.5, "mle", float("nan")])
def test_a_count_that_is_neither_whole_nor_a_fraction(wrong):
    with pytest.raises(InputError, match="fraction between 0 and 1"):
        PrivatePCA(wrong).fit(HALVES)


@pytest.mark.parametrize("make", [np.random.RandomState, np.random.default_rng])
def test_a_random_state_gives_the_seed(make):
    def scenario(state):
        fitted = PrivatePCA(**QUICK | {"random_state": state}).fit([A, B])
        assert fitted.run_.manifest.seeded
        return (fitted.run_.path / "resolved.toml").read_text(encoding="utf-8")

    state = make(0)
    assert scenario(state) == scenario(make(0)) != scenario(state)


def test_not_fitted_is_scikit_learns_error_and_ours():
    with pytest.raises(NotFittedError) as caught:
        PrivatePCA().inverse_transform(A)
    assert isinstance(caught.value, InputError)


@pytest.mark.parametrize(
    ("parameters", "settings"),
    [
        ({"protocol": "blind"}, {"protocol.name": "paper"}),
        ({"protocol": "blind"}, {"protocol": {"name": "paper"}}),
        ({"protocol": "blind"}, {"protocol.name": None}),
        ({"n_components": 1}, {"protocol.components": 2}),
        ({"n_components": 0.5}, {"protocol.components": 2}),
        ({"standardize": True}, {"data": {"standardize": False}}),
        ({"random_state": 1}, {"seed": 2}),
        ({"solver": "trent"}, {"protocol.solver": "p2"}),
    ],
)
def test_settings_may_not_contradict_a_chosen_parameter(parameters, settings):
    built = PrivatePCA(settings=settings, **parameters)
    later = PrivatePCA(settings=settings).set_params(**parameters)
    for pca in (built, later, clone(built), pickle.loads(pickle.dumps(built))):
        with pytest.raises(InputError, match=f"{next(iter(parameters))}=.* conflicts with"):
            pca.fit([A, B])


SHORT_KEY = {"protocol.key_bits": 512, "protocol.insecure_key": True}


def test_a_party_can_be_the_solver():
    pca = PrivatePCA(2, protocol="rotated", solver=7, settings=SHORT_KEY)
    twin = clone(pca).fit(IRIS, parties=np.repeat([3, 7], 75))
    assert "solver=7" in repr(twin)
    assert twin.run_.manifest.statement.told_spectrum == ("7",)
    assert np.abs(twin.components_ - PCA(2).fit(IRIS).components_).max() < 1e-8
    with pytest.raises(InputError, match="'arpack' is neither trent nor a party"):
        pca.set_params(solver="arpack").fit(HALVES)


def test_the_default_solver_leaves_a_scenarios_own_and_fills_in_an_older_pickle(tmp_path):
    pca = PrivatePCA(protocol="rotated", settings=SHORT_KEY)
    del pca.solver
    pca = pickle.loads(pickle.dumps(pca))
    assert pca.get_params()["solver"] == "trent"
    text = (SCENARIOS / "cultivars.toml").read_text("utf-8")
    text = text.replace('"data/', f'"{SCENARIOS.as_posix()}/data/')
    scenario = tmp_path / "alone.toml"
    scenario.write_text(text.replace('"blind"', '"rotated"\nsolver = "bob"'), "utf-8")
    assert pca.fit(scenario).run_.manifest.statement.told_spectrum == ("bob",)


@pytest.mark.parametrize("settings", [{"protocol.name": None}, {"protocol": None}])
def test_removing_a_key_does_not_fall_back_on_the_leaky_protocol(settings):
    with pytest.raises(InputError, match="cannot"):
        PrivatePCA(settings=settings).fit([A, B])


def test_a_key_given_only_in_settings_holds_in_a_clone_too():
    pca = PrivatePCA(
        settings={"protocol.name": "paper", "protocol.components": 2, "seed": 1}, **BLIND
    )
    result = clone(pca).fit([A, B]).run_.result
    assert (result.protocol, len(result.components)) == ("paper", 2)


@pytest.mark.parametrize("split", ["samples", "features"])
def test_gaps_are_filled_with_the_mean_without_centring_too(split):
    table = IRIS[:20].copy()
    table[3, 1] = table[15, 2] = np.nan
    filled = np.where(np.isnan(table), np.nanmean(table, axis=0), table)
    pca = PrivatePCA(2, split=split, center=False, settings={"data.missing": "mean"}, **QUICK)
    scores = pca.fit_transform(deal(table, 2, split))
    close(scores, filled @ pca.components_.T)
    close(scores[:10], pd.read_csv(pca.run_.path / "scores" / "p1.csv").to_numpy()[:10])
    close(pca.transform(table[3:4]), scores[3:4])


@pytest.mark.parametrize("split", ["samples", "features"])
def test_the_split_in_settings_and_transform_on_the_list(split):
    pca, parts = PrivatePCA(2, settings={"data.split": split}, **QUICK), deal(IRIS, 2, split)
    expected = PCA(2).fit_transform(IRIS)
    close(pca.fit_transform(parts), expected)
    close(pca.transform(parts), expected)
    close(pca.transform(IRIS.tolist()), expected)
    with pytest.raises(InputError, match="columns"):
        pca.transform([part[:, 1:] for part in parts])


def test_transform_lines_a_feature_split_up_by_id_and_by_name():
    frame = pd.DataFrame(IRIS, columns=list("abcd")).assign(key=[f"s{n}" for n in range(150)])
    left, right = frame[["key", "a", "b"]], frame[["key", "c", "d"]]
    pca = PrivatePCA(2, split="features", settings={"data.id_column": "key"}, **QUICK)
    scores = pca.fit_transform({"left": left, "right": right})
    close(pca.transform({"right": right[["d", "key", "c"]][::-1], "left": left}), scores)
    with pytest.raises(InputError, match="lack 'c'"):
        pca.transform([left, right[["key", "d"]]])


@pytest.mark.filterwarnings("ignore:Injected fault")
@pytest.mark.parametrize("split", ["samples", "features"])
def test_after_a_dropout_each_sample_has_one_row(split):
    parts = [IRIS[:, :1], IRIS[:, 1:2], IRIS[:, 2:]] if split == "features" else deal(IRIS, 3)
    crash = {"kind": "crash", "actor": "p2", "round": 2}
    settings = {"fault": [crash], "network.on_dropout": "continue"}
    pca = PrivatePCA(2, split=split, settings=settings, **QUICK)
    with pytest.warns(UserWarning, match="p2 dropped out"):
        scores = pca.fit_transform(parts)
    if split == "features":
        close(scores, PCA(2).fit_transform(IRIS[:, [0, 2, 3]]))
        close(pca.transform(IRIS[:, [0, 2, 3]]), scores)
        close(pca.transform(parts[::2]), scores)
    else:
        close(scores, PCA(2).fit(np.vstack(parts[::2])).transform(IRIS))
    close(pca.transform(parts), scores)
    close(pca.transform(IRIS), scores)


def test_a_second_fit_replaces_its_own_run_and_nothing_else(tmp_path):
    pca = PrivatePCA(out=tmp_path, **QUICK).fit([A, B, A])
    (tmp_path / "notes.txt").write_text("mine", "utf-8")
    pca.fit([A, B])
    assert eigenveil.Run(tmp_path).result.explained_variance[0] == FIRST_VARIANCE
    assert (tmp_path / "notes.txt").read_text("utf-8") == "mine"
    with pytest.raises(InputError, match="wrote itself"):
        clone(pca).fit([A, B])
    (tmp_path / "scores" / "mine.csv").write_text("mine", "utf-8")
    with pytest.raises(InputError, match="wrote itself"):
        pca.fit([A, B])
    assert (tmp_path / "scores" / "mine.csv").exists()
    assert pca.explained_variance_[0] == FIRST_VARIANCE


def test_a_run_that_another_wrote_in_its_place_is_kept(tmp_path):
    pca = PrivatePCA(out=tmp_path, **QUICK).fit([A, B])
    eigenveil.run_blocking(HALVES, {"protocol.encryption": "simulated"}, out=tmp_path, force=True)
    with pytest.raises(InputError, match="wrote itself"):
        pca.fit([A, B])
    assert eigenveil.Run(tmp_path).result.samples == 150


def test_a_failed_fit_can_be_tried_again_and_leaves_no_stale_model(tmp_path):
    pca = PrivatePCA(out=tmp_path, **QUICK).fit([A, B])
    with pytest.raises(NotConvergedError):
        pca.set_params(settings={"protocol.max_rounds": 2}).fit(HALVES)
    with pytest.raises(NotFittedError):
        pca.audit()
    assert pca.set_params(settings=None).fit(HALVES).n_samples_ == 150


def test_a_pickle_holds_the_model_and_nothing_about_rows():
    def fitted(rows):
        table = np.random.default_rng(0).normal(size=(rows, 3)) * [3, 2, 1]
        return PrivatePCA(**QUICK).fit(table, parties=["alice", "bob"] * (rows // 2))

    pca = fitted(4000)
    stored = pickle.dumps(pca)
    assert len(stored) == len(pickle.dumps(fitted(400)))
    assert b"alice" not in stored
    loaded = pickle.loads(stored)
    close(loaded.transform(IRIS[:, :3]), pca.transform(IRIS[:, :3]))
    with pytest.raises(InputError, match="A pickle keeps only the model"):
        loaded.audit()
    assert copy.deepcopy(pca).run_ is copy.copy(pca).run_ is pca.run_


def test_it_works_without_scikit_learn():
    program = f"""
import sys
sys.modules["sklearn"] = None
import pickle, eigenveil
pca = eigenveil.PrivatePCA(0.5, parties=2, encryption="simulated").fit({[*A.tolist(), *B.tolist()]})
print(round(pickle.loads(pickle.dumps(pca)).explained_variance_[0], 4))
try:
    pca.set_output(transform="pandas")
except eigenveil.InputError as error:
    print(error)
"""
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    expected = ["5.7165", "set_output needs scikit-learn, which is not installed"]
    assert done.stdout.splitlines() == expected, done.stderr


def test_awaiting_a_run_under_asyncio_points_to_run_blocking():
    with pytest.raises(RuntimeError, match="run_blocking"):
        asyncio.run(eigenveil.run([A, B]))
