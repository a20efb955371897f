"""Parquet files, and folders of them that are read in chunks."""

from decimal import Decimal

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from eigenveil import limits
from eigenveil.data.formats import parquet_file
from eigenveil.data.load import load_pool
from eigenveil.data.options import DataOptions, ReadOptions
from eigenveil.errors import InputError
from eigenveil.matrix import selection
from eigenveil.matrix.types import Chunked


@pytest.fixture
def write(tmp_path):
    def write(name, **columns):
        path = tmp_path / name
        path.parent.mkdir(exist_ok=True, parents=True)
        pq.write_table(pa.table(columns), path, row_group_size=3)
        return path

    return write


def gathered(values):
    assert isinstance(values, Chunked)
    whole = np.vstack([*values.chunks()])
    assert whole.shape == values.shape
    return whole.tolist()


def test_a_file_of_many_types(load, write):
    path = write(
        "a.parquet",
        id=[2**60 + 1, 2],
        count=[1, None],
        flag=[True, False],
        exact=[Decimal("0.1"), Decimal("1.234")],
        spelled=["1.5", "2"],
        note=["a", "b"],
        nested=[[1], [2]],
    )
    dataset = load(path, id_column="id", missing="mean")
    assert dataset.features == ("count", "flag", "exact", "spelled")
    holding = dataset.holdings["alice"]
    np.testing.assert_array_equal(holding.values, [[1, 1, 0.1, 1.5], [np.nan, 0, 1.234, 2]])
    assert holding.ids == (str(2**60 + 1), "2")


@pytest.mark.parametrize("name", [None, "person"])
def test_pandas_index_is_no_feature(load, tmp_path, name):
    frame = pd.DataFrame({"x": [1, 2, 4]}, index=pd.Index([7, 3, 9], name=name))
    frame.to_parquet(tmp_path / "a.parquet")
    dataset = load(tmp_path / "a.parquet")
    assert dataset.features == ("x",)
    assert "row index" in dataset.warnings[0]


def test_pandas_range_index_can_be_the_id(load, tmp_path):
    pd.DataFrame({"x": [1, 2]}, index=pd.RangeIndex(5, 7, name="id")).to_parquet(tmp_path / "a.pq")
    assert load(tmp_path / "a.pq", id_column="id").holdings["alice"].ids == ("5", "6")


@pytest.mark.parametrize("short_group", [0, 100])
def test_a_folder_is_aligned_and_filtered_lazily(load, write, monkeypatch, short_group):
    monkeypatch.setattr(parquet_file, "_SHORT_GROUP_ROWS", short_group)
    monkeypatch.setattr(selection, "CHUNK_BYTES", 32)
    write("bob/part-10.parquet", X=[5], y=[50])
    folder = write("bob/part-2.parquet", y=[10, None, 30, 40], x=[1.0, 2, 3, 4]).parent
    (folder / "_SUCCESS").touch()
    with pytest.raises(InputError, match=r"part-2\.parquet, row 2, column 'y'"):
        load("x,y / 0,0", folder)
    values = load("x,y / 0,0", folder, missing="drop").holdings["bob"].values
    assert gathered(values) == gathered(values) == [[1, 10], [3, 30], [4, 40], [5, 50]]
    assert max(map(len, values.chunks())) <= 2


def test_a_folder_can_be_a_pool(write):
    folder = write("all/0.parquet", x=range(7)).parent
    holdings = load_pool(folder, ReadOptions(), 3, DataOptions()).holdings.values()
    assert [gathered(h.values) for h in holdings] == [[[0], [1], [2]], [[3], [4]], [[5], [6]]]


def test_rows_follow_the_party_that_is_read_in_chunks(load, write):
    folder = write("bob/0.parquet", id=[2, 1], y=[20, 10]).parent
    dataset = load("id,x / 1,1 / 2,2", folder, split="features", id_column="id")
    assert dataset.holdings["alice"].values.tolist() == [[2], [1]]
    assert dataset.holdings["alice"].ids == dataset.holdings["bob"].ids == ("2", "1")
    other = write("carol/0.parquet", id=[1, 2], z=[0, 0]).parent
    with pytest.raises(InputError, match="Sort both"):
        load(folder, other, split="features", id_column="id")


def test_folders_that_are_refused(load, write, tmp_path):
    with pytest.raises(InputError, match="no Parquet files"):
        load(tmp_path)
    folder = write("a/0.parquet", x=[1]).parent
    write("a/1.parquet", x=[1], z=[2])
    with pytest.raises(InputError, match=r"1\.parquet.*'z'"):
        load(folder)
    write("a/1.parquet", x=["one"])
    with pytest.raises(InputError, match=r"1\.parquet, row 1, column 'x'.*not a number"):
        load(folder)
    (folder / "1.parquet").write_bytes(b"PAR1\0")
    with pytest.raises(InputError, match=r"1\.parquet: it cannot be read"):
        load(folder)


def test_only_a_folder_may_be_past_the_limit_on_memory(load, write, monkeypatch):
    path = write("a/0.parquet", x=range(300))
    monkeypatch.setattr(limits, "TABLE_BYTES", 1_000)
    with pytest.raises(InputError, match="memory"):
        load(path)
    assert load(path.parent).holdings["alice"].values.shape == (300, 1)
