"""Several components, ties and rank, under both protocols."""

import numpy as np
import pytest
from scipy import sparse
from sklearn.decomposition import PCA
from support import PROTOCOLS, deal, load, quick, with_spectrum

import eigenveil

pytestmark = pytest.mark.parametrize("protocol", [*PROTOCOLS, "rotated"])


def find(table, protocol, count, split="samples", form=np.asarray):
    settings = {"protocol.name": protocol, "protocol.components": count, "data.split": split}
    tables = [form(part) for part in deal(table, 2, split)]
    return quick(tables, settings | {"transcript": "digest"}).result


def said(result, words):
    return any(words in warning for warning in result.warnings)


def test_five_components_of_digits_agree_with_scikit_learn(protocol):
    result, reference = (
        find(load("digits"), protocol, 5),
        PCA(5, svd_solver="full").fit(load("digits")),
    )
    np.testing.assert_allclose(result.components, reference.components_, atol=1e-7, rtol=0)
    np.testing.assert_allclose(result.explained_variance, reference.explained_variance_, rtol=1e-7)
    ratio = reference.explained_variance_ratio_
    np.testing.assert_allclose(result.explained_variance_ratio, ratio, rtol=1e-7)
    assert not said(result, "unique")


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize("split", ["samples", "features"])
def test_eigenvalues_spread_over_ten_orders(protocol, split, form):
    table = with_spectrum([1, 1e-3, 1e-7, 1e-10], 12)
    result = find(table, protocol, 4, split, form)
    reference = PCA(4, svd_solver="full").fit(table)
    np.testing.assert_allclose(result.components, reference.components_, atol=1e-9, rtol=0)
    np.testing.assert_allclose(result.eigenvalues, [1, 1e-3, 1e-7, 1e-10], rtol=1e-7)


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize("split", ["samples", "features"])
def test_more_components_than_the_rank_holds(protocol, split, form):
    result = find(with_spectrum([5, 2, 0, 0, 0], 12), protocol, 4, split, form)
    assert said(result, "rank is 2")
    np.testing.assert_allclose(result.eigenvalues, [5, 2, 0, 0], rtol=1e-9)
    np.testing.assert_allclose(result.components @ result.components.T, np.eye(4), atol=1e-8)


def test_a_tie_below_the_top_is_named(protocol):
    assert said(find(with_spectrum([5, 2, 2, 1], 12), protocol, 3), "2 and 3 are not unique")


def test_a_tie_with_a_component_not_asked_for(protocol):
    assert said(find(with_spectrum([2, 2], 12), protocol, 1), "not unique")
    # With more below it, the paper's protocol cannot see the tie.
    assert said(find(with_spectrum([2, 2, 1], 12), protocol, 1), "not unique") == (
        protocol != "paper"
    )


def test_more_components_than_columns_is_refused(protocol):
    with pytest.raises(eigenveil.InputError, match=r"protocol\.components"):
        find(load("iris"), protocol, 5)
