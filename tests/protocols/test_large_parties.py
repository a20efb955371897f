"""Sparse and streamed data give what the same numbers give in memory."""

import dask.array
import numpy as np
import pyarrow
import pyarrow.parquet
import pytest
from scipy import sparse
from support import PROTOCOLS, deal, lapack, load, quick, sine

import eigenveil

each_protocol = pytest.mark.parametrize("protocol", [*PROTOCOLS, "rotated"])
pytestmark = pytest.mark.filterwarnings("ignore:.*ignores protocol.squarings")


@pytest.mark.parametrize("split", ["samples", "features"])
@pytest.mark.parametrize("shape", [(60, 8), (8, 60)])
@pytest.mark.parametrize("form", [sparse.csr_array, lambda part: dask.array.from_array(part, 7)])
@each_protocol
def test_other_forms_of_the_same_table(protocol, form, shape, split):
    random = np.random.default_rng(1)
    table = random.normal(3, 1, shape) * (random.random(shape) < 0.3) * np.linspace(1, 4, shape[1])
    settings = {"protocol.name": protocol, "protocol.components": 2, "data.split": split}
    settings |= {"protocol.tolerance": 1e-11, "protocol.squarings": 9}
    settings |= {"protocol.arbitrator_learns": "eigenvector"}
    first, second = deal(table, 2, split)
    run = quick([form(first), second], settings)
    left, eigenvalues, right = lapack(table)
    assert max(map(sine, run.result.components, right)) <= 1e-8
    np.testing.assert_allclose(run.result.eigenvalues, eigenvalues[:2])
    scores = np.loadtxt(run.path / "scores" / "p1.csv", delimiter=",", skiprows=1)
    expected = (table - table.mean(axis=0)) @ run.result.components.T
    np.testing.assert_allclose(scores, expected[: len(first)], atol=1e-6)
    assert sine(run.result.eigenvector, (left if split == "samples" else right)[0]) <= 1e-8


@each_protocol
def test_a_folder_of_parquet_files_in_a_scenario(protocol, tmp_path):
    (tmp_path / "big").mkdir()
    parts = [
        pyarrow.table(dict(zip("abcd", part.T, strict=True))) for part in deal(load("iris"), 4)
    ]
    for number, part in enumerate(parts[:3]):
        pyarrow.parquet.write_table(part, tmp_path / "big" / f"{number}.parquet")
    pyarrow.parquet.write_table(parts[3], tmp_path / "small.parquet")
    scenario = tmp_path / "scenario.toml"
    scenario.write_text(
        'party = [{name="big", data="big"}, {name="small", data="small.parquet"}]', "utf-8"
    )
    run = quick(scenario, {"protocol.name": protocol})
    assert sine(run.result.components[0], lapack(load("iris"))[2][0]) <= 1e-8
    finding = eigenveil.audit_run(run, ["small"]).finding("small", "covariance")
    assert not finding.scored
    assert "streamed" in finding.sentence


@pytest.mark.parametrize(
    "protocol", [*PROTOCOLS, pytest.param("rotated", marks=pytest.mark.exhaustive)]
)
def test_200_parties(protocol):
    table = np.random.default_rng(0).normal(size=(400, 3)) * [30, 1, 1]
    settings = {"protocol.name": protocol, "protocol.squarings": 3, "transcript": "digest"}
    *fewer, many = (quick(deal(table, count), settings).result for count in (2, 20, 200))
    assert sine(many.components[0], lapack(table)[2][0]) <= 1e-8
    # Trent's corrections do not grow with the parties, so it is the increase that is in proportion.
    two, twenty, most = (r.cost.phases["iteration"]["bytes"] / r.rounds for r in (*fewer, many))
    assert (most - two) / (twenty - two) == pytest.approx(198 / 18, rel=0.05)
