"""Which columns are features, and how their names and labels are matched across the parties."""

import numpy as np
import pandas as pd
import pytest

from eigenveil.data.load import load_new_rows, load_pool, load_rows
from eigenveil.data.options import DataOptions, ReadOptions
from eigenveil.errors import InputError

A, B = [[1, 2], [2, 1], [4, 5]], [[3, 3], [5, 4], [0, 1]]
GENES = "gene,S1,S2,S3 / g1,1,2,4 / g2,2,1,5", "gene,S4,S5,S6 / g1,3,5,0 / g2,3,4,1"
BY_ID = {"split": "features", "id_column": "id"}


def values(dataset):
    return [holding.values.tolist() for holding in dataset.holdings.values()]


def labels(dataset):
    return [holding.labels for holding in dataset.holdings.values()]


def test_plinks_ids_are_no_features(load):
    dataset = load("FID IID rs1_A rs2_C / 1004 1004 1 2 / 5230 5230 2 1 / 3117 3117 0 0")
    assert (dataset.features, values(dataset)) == (("rs1_A", "rs2_C"), [[[1, 2], [2, 1], [0, 0]]])
    assert "'FID' and 'IID' will not be used" in dataset.warnings[0]


def test_of_a_raw_file_only_the_variants_are_features(load):
    raw = "FID IID PAT MAT SEX PHENOTYPE rs1_A / 7 71 0 0 1 2 0 / 8 81 0 0 2 -9 2"
    assert load(raw).features == ("rs1_A",)
    dataset = load(raw, id_column="IID", label_column="PHENOTYPE")
    assert (dataset.holdings["alice"].ids, labels(dataset)) == (("71", "81"), [("2", "-9")])


def test_plinks_names_mean_nothing_in_another_table(load):
    assert load("FID,SEX,MAT / 1,2,3").features == ("FID", "SEX", "MAT")


@pytest.mark.parametrize("name", ["label", "Class", "target", "true_label"])
def test_a_class_among_the_features_is_pointed_out(load, name):
    text = f"a,{name} / 1.5,0 / 2,1 / 4,2 / 3,1"
    (warning,) = load(text).warnings
    assert f"label_column = '{name}'" in warning
    dataset = load(text, label_column=name)
    assert (dataset.features, dataset.warnings) == (("a",), ())


@pytest.mark.parametrize(
    ("text", "suspects"),
    [
        ("a,case / 1,1004 / 2,5230 / 4,3117", ["case"]),
        ("home,case,a / 9000,1004,1 / 2000,5230,2 / 4000,3117,4", ["home", "case"]),
        ("a,pay / 1,1004.5 / 2,5230 / 4,3117", []),
        ("a,pay / 1,1004 / 2,5230 / 4,1004", []),
        ("a,b / 1,2 / 2,1 / 4,5", []),
    ],
)
def test_distinct_whole_numbers_with_nearly_all_the_variance(load, text, suspects):
    warnings = load(text).warnings
    assert len(warnings) == len(suspects)
    assert all(f"id_column = '{n}'" in w for n, w in zip(suspects, warnings, strict=True))


def test_labels_follow_their_rows(load):
    dataset = load("c,x / u,1 / v, / w,3", "x / 4", label_column="c", missing="drop")
    assert labels(dataset) == [("u", "w"), None]
    assert "no column 'c'" in dataset.warnings[-1]


def test_in_a_feature_split_labels_stay_with_their_holder(load):
    alice, bob = "id,x / a,1 / b, / c,3", "id,y,kind / c,30,C / b,20,B / a,10,A"
    dataset = load(alice, bob, label_column="kind", missing="drop", **BY_ID)
    assert labels(dataset) == [None, ("A", "C")]


@pytest.mark.parametrize(
    ("split", "expected"),
    [("samples", [("u", "v"), ("w",)]), ("features", [("u", "v", "w"), None])],
)
def test_a_pool_deals_its_labels(tmp_path, split, expected):
    path = tmp_path / "all.csv"
    path.write_text("x,y,c\n1,2,u\n2,1,v\n4,5,w\n", encoding="utf-8")
    options = DataOptions(split=split, label_column="c")
    assert labels(load_pool(path, ReadOptions(), 2, options)) == expected


def test_whole_number_labels_are_matched(load):
    plain, swapped = pd.DataFrame(A), pd.DataFrame(B)[[1, 0]]
    assert values(load(plain, swapped)) == [A, B]
    assert values(load(swapped, plain)) == [np.fliplr(B).tolist(), np.fliplr(A).tolist()]
    with pytest.raises(InputError, match=r"lacks '0'.*has '2'"):
        load(plain, pd.DataFrame(B, columns=[1, 2]))


def test_whole_number_labels_are_matched_in_new_rows():
    assert load_rows(pd.DataFrame(B)[[1, 0]], ("x1", "x2"), named=False).tolist() == B
    assert load_rows(pd.DataFrame([[5, 6, 7]]), ("2", "0"), named=True).tolist() == [[7, 5]]


def test_names_that_differ_in_case_are_different_features(load):
    alice, bob = "dl,Dl,h / 1,2,3", "Dl,H,dl / 5,6,4"
    dataset = load(alice, bob)
    assert (dataset.features, values(dataset)) == (("dl", "Dl", "h"), [[[1, 2, 3]], [[4, 5, 6]]])
    for key in ({"drop": ("Dl",)}, {"id_column": "Dl"}, {"label_column": "Dl"}):
        assert values(load(alice, bob, **key)) == [[[1, 3]], [[4, 6]]]
        assert values(load(alice, "dl,h / 4,6", **key)) == [[[1, 3]], [[4, 6]]]


def test_a_key_never_claims_a_fitted_feature():
    options = DataOptions(drop=("Dl",))
    rows = load_new_rows({"h": [3], "dl": [1]}, ("dl", "h"), True, ReadOptions(), options)
    assert rows.values.tolist() == [[1, 3]]
    assert load_rows({"Dl": [2], "dl": [1]}, ("dl",), named=True).tolist() == [[1]]


def test_features_as_rows(load):
    with pytest.raises(InputError, match="transpose = true"):
        load(*GENES)
    dataset = load(*GENES, transpose=True)
    assert (dataset.features, values(dataset)) == (("g1", "g2"), [A, B])
    variance = np.linalg.eigvalsh(np.cov(np.vstack(values(dataset)).T))[-1]
    assert variance == pytest.approx(5.7165, abs=5e-5)


def test_a_turned_party_in_a_feature_split(load):
    turned = "gene,S2,S1 / g1,2,1"
    dataset = load(
        "gene,S1,S2 / g0,5,6", turned, split="features", transpose=True, id_column="gene"
    )
    assert values(dataset) == [[[5], [6]], [[1], [2]]]
    keys = {"split": "features", "read": {"transpose": True}}
    assert values(load("n,x / S2,6 / S1,5", turned, **keys)) == [[[6], [5]], [[2], [1]]]
    with pytest.raises(InputError, match="id_column = 'gene'"):
        load("n,x / S1,5 / S2,6", turned, **keys)


def test_one_name_at_two_parties_of_a_feature_split(load):
    dataset = load("id,x0,z / 1,1,0 / 2,2,1 / 3,4,1", "id,x0 / 1,2 / 2,1 / 3,5", **BY_ID)
    assert dataset.features == ("x0 (alice)", "z", "x0 (bob)")
    assert values(dataset)[1] == [[2], [1], [5]]


@pytest.mark.parametrize(
    ("alice", "bob", "options", "message"),
    [
        ("kind,x / a,1", "kind,x / b,2", {"label_column": "knid"}, "no party.*mean 'kind'"),
        ("kind,x / a,1", "x / 2", {"read": {"label_column": "kind"}}, r"bob\.csv.*label_column"),
        ("dl,Dl / 1,2", "dl,Dl / 1,2", {"drop": ("DL",)}, "any of 'dl' and 'Dl'"),
        ("dl,Dl / 1,2", "DL,dL / 1,2", {}, "lacks 'dl' and 'Dl'"),
        ("x,x / 1,2", "x / 1", {}, "same name"),
        ("k,x / 7,1 / 9,2", "k,y / 9,1 / 7,2", {"split": "features"}, "id_column = 'k'"),
        ("id,age / a,30 / b,41", "id,age / b,41 / a,30", BY_ID, r"drop = \['age'\]"),
        (*GENES, {"transpose": True, "id_column": "gnee"}, "Did you mean 'gene'"),
    ],
)
def test_refusals(load, alice, bob, options, message):
    with pytest.raises(InputError, match=message):
        load(alice, bob, **options)


def test_new_rows_come_with_their_ids_and_labels(tmp_path):
    path = tmp_path / "new.csv"
    path.write_text("b,n,kind,a\n2,s1,u,1\n,s2,v,2\n5,s3,w,4\n", encoding="utf-8")
    options = DataOptions(id_column="n", label_column="kind", drop=("gone",), missing="drop")
    said = []
    rows = load_new_rows(path, ("a", "b"), True, ReadOptions(), options, said.append)
    assert rows.values.tolist() == [[1, 2], [4, 5]]
    assert (rows.ids, rows.labels) == (("s1", "s3"), ("u", "w"))
    assert ["dropped 1 row of 3" in sentence for sentence in said] == [True]
