"""Lining parties up, and what only all of them together can show."""

import numpy as np
import pandas as pd
import pytest

from eigenveil.data.load import load_pool, load_rows
from eigenveil.data.options import DataOptions, ReadOptions
from eigenveil.errors import InputError

BY_ID = {"split": "features", "id_column": "id"}


def values(dataset):
    return [holding.values.tolist() for holding in dataset.holdings.values()]


def test_columns_align_by_name_and_the_first_spelling_wins(load):
    dataset = load("Âge,net pay / 1,10", " NET  PAY ,a\u0302ge / 30,3")
    assert dataset.features == ("Âge", "net pay")
    assert values(dataset) == [[[1, 10]], [[3, 30]]]


def test_columns_without_names_align_by_position_with_a_warning(load):
    dataset = load(np.array([[1, 2]]), "b,a / 3,4")
    assert (dataset.features, dataset.named) == (("b", "a"), True)
    assert "no names" in dataset.warnings[0]


def test_rows_align_by_id(load):
    dataset = load("id,x / 1,1 / 2,2 / 3,3", "y,ID / 30,3.0 / 10,1 / 20, 2", **BY_ID)
    assert dataset.features == ("x", "y")
    assert values(dataset) == [[[1], [2], [3]], [[10], [20], [30]]]
    assert dataset.holdings["bob"].ids == ("1", "2", "3")


def test_a_party_can_name_its_own_id_column(load):
    dataset = load("id,x / a,1 / b,2", ",y / b,20 / a,10", read={"id_column": "column 1"}, **BY_ID)
    assert values(dataset)[1] == [[10], [20]]


def test_a_feature_split_numbers_nameless_columns_throughout(load):
    dataset = load(np.ones((2, 2)), np.ones((2, 1)), split="features")
    assert (dataset.features, dataset.named) == (("x1", "x2", "x3"), False)


def test_a_dropped_row_goes_at_every_party(load):
    alice, bob = "id,x / a,1 / b, / c,3 / d,4", "id,y / c, / d,40 / a,10 / b,20"
    dataset = load(alice, bob, missing="drop", **BY_ID)
    assert values(dataset) == [[[1], [4]], [[10], [40]]]
    assert dataset.holdings["bob"].ids == ("a", "d")
    assert all("dropped 1 row of 4" in warning for warning in dataset.warnings)


def test_drop_may_name_what_only_one_party_has(load):
    dataset = load(
        "x,y,note / 1,2,3", "x,y,extra / 3,4,?", drop=("NOTE",), read={"drop": ("extra",)}
    )
    assert (dataset.features, dataset.warnings) == (("x", "y"), ())


def test_a_mean_needs_a_value_at_only_one_party(load):
    assert np.isnan(values(load("x,y / 1,", "x,y / 2,3", missing="mean"))[0][0][1])


def test_zeros_and_tiny_values_beside_ordinary_ones_are_fine(load):
    load("x,y / 0,0", "x,y / 0,0", standardize=True)
    load("x,y / 1e-60,0", "x,y / 1,0", standardize=True)
    load("x,y / 1,1e-60", "x,y / 1,0")


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        ("patient_id,x / 7,1 / 3,2", "'patient_id' looks like a row label"),
        ("n,x\n" + "".join(f"{n},1\n" for n in range(12)), "'n' looks like a row label"),
        ("x,y / 1,5 / 2,6 / 4,7 / 7,18", "sum of the rows above"),
    ],
)
def test_lookalikes_are_kept_but_not_in_silence(load, text, warning):
    dataset = load(text)
    assert len(dataset.features) == 2
    assert warning in dataset.warnings[0]


@pytest.mark.parametrize(
    ("alice", "bob", "options", "message"),
    [
        ("x,y / 1,2", "x,z / 1,2", {}, r"bob\.csv: it lacks 'y'.*alice\.csv.*it has 'z'"),
        ("x,y / 1,a", "x,y / 1,2", {}, r"alice\.csv lacks.*'y' holds no numbers"),
        ("x,y / 1,2", "x,y / 1,a", {}, r"bob\.csv.*'y' holds no numbers"),
        ("x / 1", "y / 1", {}, 'split = "features"'),
        ("x,y / 1,2", "1,2,3", {}, r"bob\.csv: it has 3 columns"),
        ("Pay / 1", "Pay / 1", {"drop": ("pya",)}, "no party has.*Did you mean 'Pay'"),
        ("x,y / 1,2", "x,y / 1,2", {"read": {"drop": ("z",)}}, "party 'bob' names 'z'"),
        ("key,x / 1,2", "key,x / 1,2", {"id_column": "kye"}, "Did you mean 'key'"),
        ("x,y / 1,", "x,y / 2,", {"missing": "mean"}, "'y' has no values"),
        ("x,y / 1,2", "x,y / 2,", {"missing": "drop"}, r"bob\.csv.*'y' has no values"),
        ("x,y / 1,2", "x,y / 2, / ,3", {"missing": "drop"}, r"bob\.csv.*leaves none"),
        ("x,y / 1,2", "x,y / ,inf / 1,1", {"missing": "drop"}, "out of range"),
        ("x / 1e-50", "x / 0", {}, "reaches only 1e-50"),
        ("x,y / 1,1e-50", "x,y / 1,0", {"standardize": True}, "'y' reaches only"),
        ("id,x / a,1 / b,2", "id,y / a,1 / c,2", BY_ID, r"bob\.csv.*'b'.*'c'"),
        ("id,x / a,1 / b,2", "id,y / a,1 / a,2", BY_ID, r"line 3.*'a' is a duplicate.*line 2"),
        ("id,x / a,1 / b,2", "id,y / a,1 / ,2", BY_ID, "line 3.*id is empty"),
        ("id,x / a,1", "key,y / a,1", BY_ID, "no column 'id'.*id_column for party 'bob'"),
        ("id,x / 1,1", "id,y / 1,1", {"split": "features"}, "one holder.*id_column = 'id'"),
        ("x / 1 / 2", "y / 1", {"split": "features"}, "1 row, but.*has 2"),
        ("n,x / a,1 / b,2", "n,y / b,1 / a,2", {"split": "features"}, "id_column = 'n'"),
    ],
)
def test_refusals(load, alice, bob, options, message):
    with pytest.raises(InputError, match=message):
        load(alice, bob, **options)


@pytest.mark.parametrize(("split", "axis"), [("samples", 0), ("features", 1)])
def test_a_pool_is_dealt_in_consecutive_blocks(tmp_path, split, axis):
    whole = np.random.default_rng(0).normal(size=(7, 5))
    np.save(tmp_path / "all.npy", whole)
    dataset = load_pool(tmp_path / "all.npy", ReadOptions(), 3, DataOptions(split=split))
    assert list(dataset.holdings) == ["p1", "p2", "p3"]
    assert values(dataset) == [part.tolist() for part in np.array_split(whole, 3, axis)]
    with pytest.raises(InputError, match="cannot be dealt to 8 parties"):
        load_pool(tmp_path / "all.npy", ReadOptions(), 8, DataOptions(split=split))


def test_new_rows_align_with_the_fitted_features():
    frame = pd.DataFrame({"Y": [2], "other": [np.inf], "x": [1]})
    assert load_rows(frame, ("x", "y"), named=True).tolist() == [[1, 2]]
    assert load_rows(frame[["Y", "x"]], ("x1", "x2"), named=False).tolist() == [[2, 1]]
    assert np.isnan(load_rows([[np.nan]], ("x",), named=True, missing="mean")).all()


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (pd.DataFrame({"x": [1]}), "lacks 'y'"),
        (pd.DataFrame({"z": [1]}), "lacks 'x' and 'y'"),
        ([[1, 2, 3]], "3 columns"),
        ([[1, np.nan]], "missing"),
    ],
)
def test_new_rows_that_do_not_fit(data, message):
    with pytest.raises(InputError, match=message):
        load_rows(data, ("x", "y"), named=True)
