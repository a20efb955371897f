import asyncio

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from sklearn.base import clone
from sklearn.decomposition import PCA
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from support import DATA_SETS, PROTOCOLS, deal, load

from eigenveil import InputError, NotConvergedError, PrivatePCA

QUICK = {"encryption": "simulated", "random_state": 1}
IRIS = load("iris")
ATTRIBUTES = [
    "components_",
    "explained_variance_",
    "explained_variance_ratio_",
    "singular_values_",
    "mean_",
]


def close(actual, expected):
    np.testing.assert_allclose(actual, expected, rtol=0, atol=1e-7 * np.abs(expected).max())


@pytest.mark.parametrize("protocol", [*PROTOCOLS, "rotated"])
@pytest.mark.parametrize("name", DATA_SETS)
def test_it_agrees_with_scikit_learn_signs_included(name, protocol):
    table = load(name)
    ours, theirs = PrivatePCA(2, protocol=protocol, **QUICK), PCA(2, svd_solver="full")
    close(ours.fit_transform(deal(table, 2)), theirs.fit_transform(table))
    for attribute in ATTRIBUTES:
        close(getattr(ours, attribute), getattr(theirs, attribute))
    scores = theirs.transform(table[:9])
    close(ours.transform(table[:9]), scores)
    close(ours.inverse_transform(scores), theirs.inverse_transform(scores))
    assert (ours.n_components_, ours.n_features_in_, ours.n_samples_) == (2, *table.shape[::-1])


def test_by_default_it_is_blind_under_pads_and_can_be_audited():
    fitted = PrivatePCA().fit({"alice": IRIS[:70], "bob": IRIS[70:]})
    assert (fitted.run_.result.protocol, fitted.run_.result.encryption) == ("blind", "pads")
    assert next(fitted.run_.transcript("trent").select("received", "padded")).peer == "alice"
    assert not fitted.audit().leaks
    assert fitted.audit([["trent", "bob"]]).leaks


def test_frames_and_sparse_matrices():
    frame = pd.DataFrame(IRIS, columns=list("abcd"))
    expected = PCA(2).fit_transform(IRIS)
    framed = PrivatePCA(2, **QUICK).fit([frame[:70], frame[70:][list("dcba")]])
    assert framed.feature_names_in_.tolist() == list("abcd")
    close(framed.transform(frame[list("badc")]), expected)
    framed.fit([sparse.csr_matrix(IRIS[:70]), sparse.coo_array(IRIS[70:])])
    assert not hasattr(framed, "feature_names_in_")
    close(framed.transform(sparse.csc_array(IRIS)), expected)


def test_all_components_of_a_standardised_feature_split():
    ours = PrivatePCA(None, split="features", standardize=True, **QUICK)
    scores = ours.fit_transform(deal(IRIS, 2, "features"))
    close(scores, PCA().fit_transform(IRIS / IRIS.std(axis=0, ddof=1)))
    close(ours.inverse_transform(scores), IRIS)


def test_parameters_clone_and_pipeline():
    ours = clone(PrivatePCA(**QUICK).set_params(n_components=2))
    assert ours.get_params()["n_components"] == 2
    assert repr(ours) == "PrivatePCA(n_components=2, encryption='simulated', random_state=1)"
    pipeline = make_pipeline(ours, StandardScaler()).fit(deal(IRIS, 2))
    close(pipeline.transform(IRIS).std(axis=0), [1, 1])
    with pytest.raises(InputError, match="Did you mean 'n_components'"):
        ours.set_params(components=2)


def test_inside_a_notebooks_event_loop():
    async def cell():
        return PrivatePCA(**QUICK).fit(deal(IRIS, 2))

    close(asyncio.run(cell()).components_, PCA(1).fit(IRIS).components_)


async def test_inside_trio():
    close(PrivatePCA(**QUICK).fit(deal(IRIS, 2)).components_, PCA(1).fit(IRIS).components_)


def test_mistakes_have_names():
    with pytest.raises(InputError, match="not fitted"):
        PrivatePCA().transform(IRIS)
    with pytest.raises(InputError, match="each party's data in a list"):
        PrivatePCA().fit(IRIS)
    with pytest.raises(InputError, match="columns"):
        PrivatePCA(**QUICK).fit(deal(IRIS, 2)).transform(IRIS[:, :3])
    with pytest.raises(NotConvergedError):
        PrivatePCA(settings={"protocol.squarings": 1}, **QUICK).fit(deal(IRIS, 2))
    with pytest.warns(UserWarning, match="rank is 1"):
        PrivatePCA(2, **QUICK).fit([IRIS[:1], IRIS[1:2]])


def test_nested_settings_do_not_cancel_the_parameters():
    settings = {"protocol": {"tolerance": 1e-8}}
    fitted = PrivatePCA(3, protocol="blind", settings=settings, **QUICK).fit(deal(IRIS, 2))
    assert (fitted.run_.result.protocol, fitted.n_components_) == ("blind", 3)
