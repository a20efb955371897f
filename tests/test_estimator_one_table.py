"""PrivatePCA on one table, among scikit-learn's own tools."""

import re

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
import sklearn
from scipy import sparse
from sklearn.decomposition import PCA
from sklearn.linear_model import Ridge
from sklearn.model_selection import GridSearchCV, KFold, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils import estimator_checks
from support import load

from eigenveil import InputError, PrivatePCA

# The estimator treats both protocols alike, and on a few columns the paper's is the quicker.
QUICK = {"protocol": "paper", "encryption": "none", "random_state": 1}
BLIND = {"encryption": "simulated", "random_state": 1}
IRIS = load("iris")
SITES = np.random.default_rng(0).choice(["north", "south", "east"], len(IRIS))
FRAME = pd.DataFrame(IRIS, columns=list("abcd"), index=range(1000, 1150))
SCORES = PCA(2).fit_transform(IRIS)
TARGET = IRIS @ [1, -2, 3, 1]
FOLDS = KFold(2, shuffle=True, random_state=0)

FAILING_CHECKS = {
    "check_dtype_object": "It wants NumPy's TypeError for a dict in a cell. Here every bad cell "
    "raises InputError, a ValueError that names the row and the column.",
}
QUICK_CHECKS = re.compile(
    "tags_|init|params$|unfitted|complex|empty|nan_inf|n_features|1d|1sam|clon"
)


def close(actual, expected):
    np.testing.assert_allclose(actual, expected, rtol=0, atol=1e-7 * np.abs(expected).max())


def checks():
    pca = PrivatePCA(parties=2, settings={"transcript": "digest"}, **BLIND)
    if hasattr(estimator_checks, "estimator_checks_generator"):
        pairs = estimator_checks.estimator_checks_generator(pca)
    else:  # scikit-learn 1.5
        pairs = estimator_checks.check_estimator(pca, generate_only=True)
    for estimator, check in pairs:
        name = getattr(check, "func", check).__name__
        marks = [] if QUICK_CHECKS.search(name) else [pytest.mark.exhaustive]
        if name in FAILING_CHECKS:
            marks.append(pytest.mark.xfail(reason=FAILING_CHECKS[name], strict=True))
        yield pytest.param(estimator, check, id=name, marks=marks)


@pytest.mark.parametrize(("estimator", "check"), list(checks()))
def test_scikit_learns_own_checks(estimator, check):
    check(estimator)


@pytest.mark.parametrize(
    "table",
    [IRIS, IRIS.tolist(), sparse.coo_array(IRIS), FRAME, FRAME.to_dict("list")],
    ids=lambda table: type(table).__name__,
)
def test_labels_say_who_holds_each_row_and_the_scores_keep_the_order(table):
    pca = PrivatePCA(2, **QUICK)
    close(pca.fit_transform(table, parties=SITES), SCORES)
    close(pca.transform(table), SCORES)
    close(pd.read_csv(pca.run_.path / "scores" / "north.csv"), SCORES[SITES == "north"])


@pytest.mark.parametrize("form", [pd.DataFrame, pa.table, lambda f: f.to_records(index=False)])
def test_a_column_of_parties_is_no_feature_even_if_it_holds_numbers(form):
    table = form(FRAME.assign(site=np.where(SITES == "north", 101, 990)).reset_index(drop=True))
    pca = PrivatePCA(2, parties="site", **QUICK)
    close(pca.fit_transform(table), SCORES)
    assert sorted(pca.run_.result.parties) == ["101", "990"]
    close(pca.transform(table), SCORES)
    close(pca.transform(FRAME), SCORES)


@pytest.mark.parametrize("split", ["samples", "features"])
def test_a_count_deals_the_table_out_and_set_output_keeps_its_index(split):
    pca = PrivatePCA(2, parties=3, split=split, **QUICK).set_output(transform="pandas")
    for scores in (pca.fit_transform(FRAME), pca.transform(FRAME)):
        close(scores, SCORES)
        assert scores.index.equals(FRAME.index)
        assert scores.columns.tolist() == ["privatepca0", "privatepca1"]
    assert pca.run_.result.parties == ("p1", "p2", "p3")


def pipeline(pca):
    return make_pipeline(StandardScaler(), pca, Ridge())


@pytest.mark.parametrize("routing", [False, True])
def test_cross_validation_in_the_middle_of_a_pipeline(routing):
    params = {"parties" if routing else "privatepca__parties": SITES}
    with sklearn.config_context(enable_metadata_routing=routing):
        model = pipeline(PrivatePCA(2, **QUICK))
        ours = cross_val_score(model, IRIS, TARGET, cv=FOLDS, params=params)
    close(ours, cross_val_score(pipeline(PCA(2)), IRIS, TARGET, cv=FOLDS))


def test_a_grid_search_over_a_frame_with_a_column_of_parties():
    def search(pca, table):
        model = make_pipeline(pca, Ridge())
        grid = {f"{model.steps[0][0]}__n_components": [1, 2]}
        return GridSearchCV(model, grid, cv=FOLDS).fit(table, TARGET)

    ours = search(PrivatePCA(parties="site", **QUICK), FRAME.assign(site=SITES))
    theirs = search(PCA(), FRAME.to_numpy(copy=True))
    close(ours.cv_results_["mean_test_score"], theirs.cv_results_["mean_test_score"])
    close(ours.predict(FRAME), theirs.predict(FRAME.to_numpy(copy=True)))


@pytest.mark.parametrize(
    ("parameters", "table", "labels", "message"),
    [
        ({}, IRIS, None, "For one table, say who holds each row"),
        ({}, IRIS, SITES[1:], "each of the 150 rows"),
        ({}, IRIS, ["north"] * 150, "two or more"),
        ({}, IRIS, [*SITES[1:], None], "index 149 has no party"),
        ({}, IRIS, [*SITES[1:], np.nan], "index 149 has no party"),
        ({}, IRIS, pd.array([*SITES[1:], pd.NA]), "index 149 has no party"),
        ({}, [[1, 2], [3]], ["a", "b"], "rows differ in length"),
        ({"split": "features"}, IRIS, SITES, "every party has every row"),
        ({"parties": 2}, IRIS, SITES, "only one"),
        ({"parties": 2}, [IRIS, IRIS], None, "is for one table"),
        ({"parties": 1}, IRIS, None, "two or more"),
        ({"parties": 200}, IRIS, None, "too few"),
        ({"parties": SITES}, IRIS, None, "Give each row's party to fit"),
        ({"parties": "site"}, IRIS, None, "have no names"),
        ({"parties": "site"}, FRAME.assign(sites=SITES), None, "Did you mean 'sites'"),
        ({"parties": 2, "settings": {"data.transpose": True}}, IRIS, None, "transpose it first"),
        ({"parties": 2, "whiten": "no"}, IRIS, None, "True or False"),
    ],
)
def test_what_cannot_work_says_why(parameters, table, labels, message):
    with pytest.raises(InputError, match=message):
        PrivatePCA(**parameters).fit(table, parties=labels)


def test_dropped_rows_would_put_the_scores_out_of_line():
    table = np.vstack([[np.nan, 1, 1, 1], IRIS])
    pca = PrivatePCA(2, settings={"data.missing": "drop"}, **QUICK)
    with pytest.raises(InputError, match="no longer line up"):
        pca.fit_transform(table, parties=["east", *SITES])
    with pytest.warns(UserWarning, match="dropped 1 row"):
        pca.fit(table, parties=["east", *SITES])
    close(pca.transform(IRIS), SCORES)
    with pytest.raises(InputError, match="missing"):
        pca.transform(table)


A, B = [[1, 2], [2, 1], [4, 5]], [[3, 3], [5, 4], [0, 1]]
MASKED = np.ma.masked_equal([*A, [-9999, 3]], -9999)
AWKWARD = {
    "whole-number labels": [pd.DataFrame(A), pd.DataFrame(B)[[1, 0]]],
    "categories": [
        pd.DataFrame(rows, columns=["a", "b"]).assign(site=pd.Categorical([code] * 3))
        for rows, code in [(A, 101), (B, 990)]
    ],
    "masks": [list(MASKED), B],
    "pd.NA": [np.array([*A, [pd.NA, 3]], object), B],
}


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("kind", AWKWARD)
def test_awkward_tables_give_the_plain_tables_result(kind):
    parts, expected = AWKWARD[kind], PCA(1).fit_transform(A + B)
    pca = PrivatePCA(settings={"data.missing": "drop"}, **QUICK)
    close(pca.fit_transform(parts), expected)
    close(pca.transform(parts), expected)
    close(pca.transform(parts[1]), expected[3:])
    whole = pd.concat(parts) if kind == "whole-number labels" else None
    if kind in ("masks", "pd.NA"):
        whole = [*parts[0], *parts[1]]
    if whole is not None:
        close(pca.set_params(parties=2).fit(whole).transform(parts), expected)
