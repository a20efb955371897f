"""What a frame, an Arrow table or an array knows of its cells is kept, also when it is turned."""

import dask.array as da
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from scipy import sparse

from eigenveil.data.formats import parquet_file
from eigenveil.data.pooled import dense
from eigenveil.errors import InputError

A, B = [[1, 2], [2, 1], [4, 5]], [[3, 3], [5, 4], [0, 1]]
M = np.ma.masked_equal([*A, [-9999, 3]], -9999)
UNTURNED = {"transpose": False}


def values(dataset):
    return [dense(holding.values).tolist() for holding in dataset.holdings.values()]


def saved(table, path):
    path.parent.mkdir(exist_ok=True)
    pq.write_table(table, path)
    return path


FORMS = {
    "frame": lambda frame, _: frame,
    "dict": lambda frame, _: dict(frame.items()),
    "arrow": lambda frame, _: pa.table(frame),
    "bare arrow": lambda frame, _: pa.table(frame).replace_schema_metadata(),
    "frame of arrow": lambda frame, _: pa.table(frame).to_pandas(types_mapper=pd.ArrowDtype),
    "parquet": lambda frame, path: saved(pa.table(frame), path),
    "bare parquet": lambda frame, path: saved(pa.table(frame).replace_schema_metadata(), path),
    "parquet as arrow": lambda frame, path: pq.read_table(saved(pa.table(frame), path)),
    "folder": lambda frame, path: saved(pa.table(frame), path / "0.parquet").parent,
}


@pytest.mark.parametrize("form", FORMS)
def test_codes_are_no_features(load, tmp_path, form):
    frames = [
        pd.DataFrame(rows, columns=["a", "b"]).assign(site=pd.Categorical([site] * 3))
        for rows, site in ((A, 101), (B, 990))
    ]
    tables = [FORMS[form](frame, tmp_path / str(n)) for n, frame in enumerate(frames)]
    dataset = load(*tables)
    assert (dataset.features, values(dataset)) == (("a", "b"), [A, B])
    assert "'site' is categorical" in dataset.warnings[0]
    dataset = load(*tables, label_column="site")
    assert (dataset.holdings["bob"].labels, dataset.warnings) == (("990",) * 3, ())


@pytest.mark.parametrize("index", [[1004, 5230, 3117], range(10, 40, 10)])
@pytest.mark.parametrize("form", ["frame", "arrow", "parquet", "parquet as arrow"])
def test_an_index_is_no_feature_but_can_be_the_id_or_label(load, tmp_path, form, index):
    frame = pd.DataFrame(A, columns=["a", "b"], index=index).rename_axis("patient")
    data = FORMS[form](frame, tmp_path / "a.parquet")
    assert values(load(data)) == values(load(data, drop=("patient",))) == [A]
    holding = load(data, id_column="patient", label_column="patient").holdings["alice"]
    assert holding.ids == holding.labels == tuple(map(str, index))


@pytest.mark.parametrize(
    "data",
    [
        M,
        list(M),
        [list(row) for row in M],
        {"a": M[:, 0], "b": M[:, 1]},
        {"a": list(M[:, 0]), "b": M[:, 1]},
        np.array([*A, [pd.NA, 3]], dtype=object),
        [*A, [pd.NA, 3]],
        {"a": pd.array([1, 2, 4, None]), "b": [2, 1, 5, 3]},
    ],
)
def test_a_masked_value_or_pandas_na_is_missing(load, data):
    assert values(load(data, missing="drop")) == [A]
    with pytest.raises(InputError, match=r"row 4.*missing"):
        load(data)


@pytest.mark.parametrize(
    "form", [np.array, np.ndarray.tolist, sparse.csr_array, da.from_array, pd.DataFrame]
)
def test_a_matrix_is_turned(load, form):
    dataset = load(form(np.transpose(A)), form(np.array(B)), transpose=True, read=UNTURNED)
    assert (dataset.features, values(dataset)) == (("x1", "x2"), [A, B])


def test_numbers_name_the_features_only_if_a_key_says_so(load):
    frame = pd.DataFrame({"code": [7157, 672], "S1": [1, 2], "S2": [2, 1], "S3": [4, 5]})
    with pytest.raises(InputError, match="id_column = 'code'"):
        load(frame, transpose=True)
    dataset = load(frame, transpose=True, id_column="code")
    assert (dataset.features, values(dataset)) == (("7157", "672"), [A])
    assert dataset.holdings["alice"].ids == ("S1", "S2", "S3")


def test_what_cannot_be_turned(load, tmp_path):
    with pytest.raises(InputError, match="transpose cannot turn"):
        load(FORMS["folder"](pd.DataFrame({"a": [1]}), tmp_path / "a"), transpose=True)
    levels = pd.MultiIndex.from_tuples([("g", "u"), ("g", "v")], names=["gene", "probe"])
    with pytest.raises(InputError, match="several levels"):
        load(pd.DataFrame({"S1": [1, 2]}, index=levels), transpose=True)


def test_a_wide_parquet_file_is_not_opened_for_each_column(load, tmp_path, monkeypatch):
    path = saved(pa.table({f"v{n}": [f"{n}.5", "2"] for n in range(200)}), tmp_path / "a.pq")
    opened, real = [], parquet_file._open
    monkeypatch.setattr(parquet_file, "_open", lambda path: opened.append(path) or real(path))
    dataset = load(path)
    assert values(dataset) == [[[n + 0.5 for n in range(200)], [2] * 200]]
    assert (len(opened) < 6, len(dataset.warnings)) == (True, 1)
