"""Arrays, sparse matrices and DataFrames, in memory and in files."""

import io
from decimal import Decimal

import dask.array as da
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from scipy import io as scipy_io
from scipy import sparse

from eigenveil.errors import InputError
from eigenveil.matrix import selection
from eigenveil.matrix.types import Chunked

BITS = np.array([[1, 0, 1], [0, 1, 1]])
MARKET = "%%MatrixMarket matrix coordinate real general / "


def saved(save, *arrays):
    buffer = io.BytesIO()
    save(buffer, *arrays)
    return buffer.getvalue()


def claiming(shape):
    header = {"descr": "<f8", "fortran_order": False, "shape": shape}
    return saved(np.lib.format.write_array_header_1_0, header) + bytes(64)


@pytest.mark.parametrize(
    "data",
    [
        *(BITS.astype(kind) for kind in ("i1", "u8", "f2", "f4", ">f8", "g", "?", "O")),
        np.asfortranarray(BITS),
        BITS.tolist(),
        pd.DataFrame(BITS),
        saved(np.save, BITS),
        saved(np.savez, BITS),
        saved(scipy_io.mmwrite, BITS),
    ],
    ids=lambda data: str(getattr(data, "dtype", type(data).__name__)),
)
def test_dense_data_becomes_float64(load, data):
    dataset = load(data)
    values = dataset.holdings["alice"].values
    assert (values.dtype, values.tolist()) == (np.float64, BITS.tolist())
    assert (dataset.features, dataset.named, dataset.warnings) == (("x1", "x2", "x3"), False, ())


@pytest.mark.parametrize(
    "data",
    [
        *(sparse.coo_array(BITS).asformat(name) for name in ("csr", "csc", "lil", "dok", "dia")),
        sparse.coo_matrix(BITS.astype(bool)),
        saved(sparse.save_npz, sparse.csc_array(BITS)),
        saved(scipy_io.mmwrite, sparse.coo_array(BITS)),
    ],
    ids=lambda data: type(data).__name__,
)
def test_sparse_data_stays_sparse(load, data):
    values = load(data).holdings["alice"].values
    assert isinstance(values, sparse.csr_array)
    assert (values.dtype, values.toarray().tolist()) == (np.float64, BITS.tolist())


def test_a_large_sparse_matrix_stays_sparse_under_drop(load):
    matrix = sparse.eye_array(100_000, 20_000, format="csr")
    matrix.data[5] = np.nan
    values = load(matrix, missing="drop", drop=("x1",)).holdings["alice"].values
    assert (values.shape, values.nnz) == ((99_999, 19_999), 19_998)


def test_the_callers_data_is_unchanged(load):
    dense = np.array([[1.0, np.nan], [2, 3]])
    dense.flags.writeable = False
    unsorted = sparse.csr_array(([1.0, 2, 3], [1, 0, 1], [0, 3]), shape=(1, 2))
    dataset = load(dense, unsorted, missing="drop")
    assert dataset.holdings["bob"].values.toarray().tolist() == [[2, 4]]
    assert unsorted.indices.tolist() == [1, 0, 1]


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("form", [np.array, sparse.coo_array])
def test_symmetric_matrix_market(load, form, sign):
    half = np.tril(np.arange(1.0, 17).reshape(4, 4))
    matrix = half + sign * half.T
    values = load(saved(scipy_io.mmwrite, form(matrix))).holdings["alice"].values
    np.testing.assert_array_equal(values @ np.eye(4), matrix)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (np.ones(3), "reshape"),
        (np.ones((2, 2, 2)), "two axes"),
        (np.ones((0, 2)), "no rows"),
        (np.ones((2, 0)), "no columns"),
        (np.ones((2, 2), complex), "not real numbers"),
        (None, "not a table"),
        ([[1, 2], [3]], r"row 2.*1 value"),
        ([[1, 2], [3, "a"]], r"row 2.*'x2'.*not a number"),
        ([[1, None]], "missing"),
        ([[10**400, 1]], "out of range"),
        (np.ma.masked_equal(BITS, 0), r"row 1.*'x2'.*missing"),
        (sparse.csr_array([[0, 0], [0, np.inf]]), r"row 2.*'x2'.*out of range"),
        (sparse.coo_array((10**9, 2)), "limit"),
        (np.broadcast_to(np.int8(1), (10**9, 100)), "memory"),
        (saved(np.save, BITS.astype(object)), "pickled"),
        (claiming((10**6, 10**6)), "cut short"),
        (saved(np.savez, BITS, BITS), "'arr_0' and 'arr_1'"),
        (saved(sparse.save_npz, sparse.coo_array((10**12, 2))), "limit"),
        (MARKET + "99999999999 2 1 / 1 1 1", "limit"),
        (MARKET + "2 2 99999999999 / 1 1 1", "limit"),
        (MARKET + "2 2 2 / 1 1 1", "promises 2 lines"),
        (MARKET + "2 2 1 / 1 1 1,5", "'1,5'"),
        (MARKET + "2 2 1 / 0 1 1", "count from 1"),
        (MARKET.replace("real", "complex") + "1 1 1 / 1 1 1 1", "real numbers"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_refusals(load, data, message):
    with pytest.raises(InputError, match=f"alice.*{message}"):
        load(data)


def test_a_sparse_file_with_entries_outside_it(load):
    parts = {"format": "csr", "shape": (1, 2), "data": [1.0], "indices": [99], "indptr": [0, 1]}
    with pytest.raises(InputError, match="cannot be read"):
        load(saved(lambda file: np.savez(file, **parts)))


def test_a_dataframe_of_many_types(load):
    frame = pd.DataFrame(
        {
            "Unnamed: 0": [0, 1],
            "nullable": pd.array([1, None], dtype="Int64"),
            "flag": pd.array([True, False], dtype="boolean"),
            "exact": [Decimal("0.1"), Decimal(2)],
            "spelled": ["1,5", None],
            "kind": pd.Categorical(["a", "b"]),
            "on": pd.to_datetime(["2024-01-01", None]),
            "lasted": pd.to_timedelta([1, 2]),
        }
    )
    dataset = load(frame, missing="mean")
    assert dataset.features == ("nullable", "flag", "exact", "spelled")
    np.testing.assert_array_equal(
        dataset.holdings["alice"].values, [[1, 1, 0.1, 1.5], [np.nan, 0, 2, np.nan]]
    )
    for name in ("Unnamed: 0", "spelled", "kind", "on", "lasted"):
        assert f"'{name}'" in " ".join(dataset.warnings)


@pytest.mark.parametrize(
    "data",
    [
        pd.DataFrame({"Y": [2], "X": [1]}),
        pa.table({"y": [2], "x": [1]}),
        {"y": [2], "x": [1]},
        np.array([(2, 1.0)], dtype=[("y", "i4"), ("x", "f8")]),
    ],
    ids=lambda data: type(data).__name__,
)
def test_named_columns_in_memory_align_by_name(load, data):
    assert load("x,y / 0,0", data).holdings["bob"].values.tolist() == [[1, 2]]


def test_a_dataframes_index_can_align_rows(load):
    left = pd.DataFrame({"x": [1, 2, 3]})
    right = pd.DataFrame({"y": [30, 10, 20]}, index=[2, 0, 1])
    with pytest.raises(InputError, match="id_column = 'index'"):
        load(left, right, split="features")
    dataset = load(left, right, split="features", id_column="index")
    assert dataset.holdings["bob"].values.tolist() == [[10], [20], [30]]


def test_a_dask_array_is_read_in_chunks(load, monkeypatch):
    monkeypatch.setattr(selection, "CHUNK_BYTES", 8 * 3 * 4)
    full = np.arange(60.0).reshape(20, 3)
    full[[3, 11], 1] = np.nan
    array = da.from_array(full, chunks=(7, 2))
    with pytest.raises(InputError, match=r"row 4.*'x2'"):
        load(array)
    values = load(array, missing="drop", drop=("x1",)).holdings["alice"].values
    assert isinstance(values, Chunked)
    assert values.shape == (18, 2)
    assert max(map(len, values.chunks())) <= 4
    np.testing.assert_array_equal(np.vstack([*values.chunks()]), np.delete(full, [3, 11], 0)[:, 1:])


def test_a_dask_array_of_unknown_length(load):
    array = da.from_array(BITS, chunks=1)
    filtered = array[array[:, 0] > 0]
    assert load(filtered).holdings["alice"].values.shape == (1, 3)
    assert np.isnan(filtered.shape[0])
