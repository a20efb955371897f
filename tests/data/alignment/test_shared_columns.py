"""`columns = "shared"`, in the simulator and at real sites."""

import numpy as np
import pandas as pd
import pytest
from scipy.io import mmwrite
from scipy.sparse import coo_array

from eigenveil import PrivatePCA
from eigenveil.data.alignment.own_table import OwnTable
from eigenveil.data.load import load_parties, read_party
from eigenveil.data.options import DataOptions, ReadOptions
from eigenveil.errors import InputError
from eigenveil.matrix.selection import dense_blocks

NAN = np.nan
ALICE = pd.DataFrame({"a": [NAN, 1, np.inf], "x": [1.0, 2, 4], "y": [3.0, 1, 8]})
BOB = pd.DataFrame({"Y": [5.0, 9], "b": [NAN, NAN], "x": [7.0, 6], "c": [1, NAN]})


def saved(folder, frame, form):
    folder.mkdir()
    if form == "streamed":
        frame.to_parquet(folder / "part-0.parquet")
    elif form == "sparse":
        mmwrite(folder / "matrix.mtx", coo_array(frame.to_numpy().T), symmetry="general")
        (folder / "genes.tsv").write_text("\n".join(frame.columns))
    else:
        frame.to_csv(folder / "table.csv", index=False, na_rep="NA")
        return folder / "table.csv"
    return folder


def simulated(sources, options, private=False):
    read = {name: (data, ReadOptions()) for name, data in sources.items()}
    return [load_parties(read, options, private=private)]


def own_tables(sources, options, private=False):
    return {
        name: OwnTable(name, read_party(name, data, ReadOptions(), options, private=private))
        for name, data in sources.items()
    }


def at_sites(sources, options, private=False):
    sites = own_tables(sources, options, private)
    encoded = {name: own.description.encoded() for name, own in sites.items()}
    return [own.lined_up(encoded) for own in sites.values()]


def values(datasets):
    held = (holding.values for each in datasets for holding in each.holdings.values())
    return [np.vstack([*dense_blocks(matrix)]).tolist() for matrix in held]


both_ways = pytest.mark.parametrize("line_up", [simulated, at_sites])
every_form = pytest.mark.parametrize("form", ["dense", "sparse", "streamed"])


@both_ways
@every_form
@pytest.mark.parametrize("missing", ["error", "drop", "mean"])
def test_a_gap_in_a_column_that_is_left_out_costs_nothing(tmp_path, line_up, form, missing):
    files = {n: saved(tmp_path / n, t, form) for n, t in (("alice", ALICE), ("bob", BOB))}
    found = line_up(files, DataOptions(columns="shared", missing=missing))
    assert values(found) == [[[1, 3], [2, 1], [4, 8]], [[7, 5], [6, 9]]]
    for dataset in found:
        (account,) = dataset.warnings
        assert dataset.features == ("x", "y")
        assert "kept 2 columns, and left out 3 that only some parties have" in account
        assert "lacks 2 and" in account
        assert account.endswith("lacks 1): 'a', 'b' and 'c'.")


@both_ways
@every_form
def test_gaps_in_the_columns_that_stay_still_count(tmp_path, line_up, form):
    tables = {"alice": ALICE.assign(y=[1, NAN, 2], z=NAN), "bob": BOB}
    files = {name: saved(tmp_path / name, table, form) for name, table in tables.items()}
    assert values(line_up(files, DataOptions(columns="shared", missing="drop")))[0] == [
        [1, 1],
        [4, 2],
    ]
    with pytest.raises(InputError, match=r"row 2.*column 'y': the value is missing"):
        line_up(files, DataOptions(columns="shared"))
    files["bob"] = saved(tmp_path / "again", BOB.assign(z=NAN), form)
    with pytest.raises(InputError, match="'z' has no values"):
        line_up(files, DataOptions(columns="shared", missing="mean"))


def test_a_column_must_be_at_all_three_parties(load):
    dataset = load("id,x,y,z / 1,2,3,4", "z,Y,x / 5,6,7", "x,w,z / 8,9,0", columns="shared")
    assert values([dataset]) == [[[2, 4]], [[7, 5]], [[8, 0]]]
    (account,) = dataset.warnings  # and none that 'id' is used as a feature
    assert account.endswith("'id', 'y' and 'w'.")
    assert not load("x,y / 1,2", "y,x / 3,4", columns="shared").warnings


@both_ways
@pytest.mark.parametrize(
    ("bob", "options", "message"),
    [
        (np.ones((2, 2)), {"columns": "shared"}, "'bob': its columns have no names"),
        (pd.DataFrame(np.ones((2, 2))), {"columns": "shared"}, "'bob': its columns have no names"),
        (BOB[["c"]], {"columns": "shared"}, "no column is at every party.*'x' and 'y'.*has 'c'"),
        (BOB, {"columns": "shared", "split": "features"}, "each column has one holder"),
        (BOB[["x"]], {}, r'lacks \'y\'.*set columns = "shared" under \[data\]'),
    ],
)
def test_refusals(line_up, bob, options, message):
    with pytest.raises(InputError, match=message):
        line_up({"alice": ALICE[["x", "y"]], "bob": bob}, DataOptions(**options))


def test_under_privacy_no_cell_is_refused_or_described_once_the_sites_have_met():
    tables = {"alice": ALICE, "bob": BOB}
    for before_meeting in (own_tables, simulated):
        with pytest.raises(InputError, match=r"column 'a'.*missing.*even if columns"):
            before_meeting(tables, DataOptions(columns="shared"), private=True)
    options = DataOptions(columns="shared", missing="mean")
    emptied = {name: table * NAN for name, table in tables.items()}
    told = [
        [own.description for own in own_tables(each, options, private=True).values()]
        for each in (tables, emptied)
    ]
    assert told[0] == told[1]
    assert at_sites(emptied, options, private=True)[0].features == ("x", "y")


@pytest.mark.filterwarnings("ignore")
def test_a_model_scores_each_partys_wider_table():
    model = PrivatePCA(2, settings={"data.columns": "shared"}).fit({"alice": ALICE, "bob": BOB})
    pooled = np.array([[1, 3], [2, 1], [4, 8], [7, 5], [6, 9]])
    assert model.explained_variance_ == pytest.approx(np.linalg.eigvalsh(np.cov(pooled.T))[::-1])
    scores = (pooled - pooled.mean(axis=0)) @ model.components_.T
    assert model.transform(ALICE) == pytest.approx(scores[:3])
    assert model.transform(BOB) == pytest.approx(scores[3:])
    assert model.transform({"alice": ALICE, "bob": BOB}) == pytest.approx(scores)
