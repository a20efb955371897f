"""Kinds of input that break tools like this one, under both protocols."""

import numpy as np
import pytest
from scipy import sparse
from support import PROTOCOLS, deal, lapack, load, quick, sine, values, with_spectrum

import eigenveil
from eigenveil.crypto.generator import Generator
from eigenveil.crypto.keys import Scheme

HALF = 0.5**0.5


@pytest.fixture(params=PROTOCOLS)
def protocol(request):
    return {"protocol.name": request.param}


@pytest.fixture
def files(tmp_path, protocol):
    """Runs two files, written with / between rows, under real Paillier."""

    def run(alice, bob, settings=None):
        paths = [tmp_path / "alice.csv", tmp_path / "bob.csv"]
        for path, text in zip(paths, (alice, bob), strict=True):
            path.write_text(text.replace(" / ", "\n") + "\n", "utf-8")
        return eigenveil.run_blocking(paths, {"seed": 1} | protocol | (settings or {}))

    return run


def close(actual, expected):
    np.testing.assert_allclose(actual, expected, atol=1e-7)


def test_columns_in_another_order(files):
    result = files("age,pay / 1,10 / 2,20", "pay,age / 30,3 / 40,4").result
    close(result.components, [[0.0995037, 0.9950372]])


def test_large_offset(files):
    result = files("x,y / 1000000001,1000000000", "x,y / 1000000000,1000000001").result
    close(result.components, [[HALF, -HALF]])
    close(result.eigenvalues, [1])


def test_negative_sums(files):
    result = files("x,y / -5,1", "x,y / 2,1").result
    close([*result.mean, *result.components[0], *result.eigenvalues], [-1.5, 1, 1, 0, 24.5])


@pytest.mark.parametrize(("center", "expected"), [(True, [0, 1]), (False, [1, 0])])
def test_centring_on_the_pooled_mean(files, protocol, center, expected):
    settings = {"data.center": center}
    close(files("x,y / 100,1", "x,y / 100,-1", settings).result.components, [expected])
    tables = [sparse.csr_array([[100.0, 1]]), sparse.csr_array([[100.0, -1]])]
    close(quick(tables, protocol | settings).result.components, [expected])


def test_an_unlucky_fixed_start(files):
    result = files("x,y / 3,-3", "x,y / 1,1", {"data.center": False}).result
    close([*result.components[0], *result.eigenvalues], [HALF, -HALF, 18])


def test_repeated_top_eigenvalue(files):
    result = files("x,y / 1,0 / -1,0", "x,y / 0,1 / 0,-1", {"protocol.components": 2}).result
    close(result.components @ result.components.T, np.eye(2))
    close(result.eigenvalues, [2, 2])
    assert any("not unique" in warning for warning in result.warnings)


def test_drift_over_a_long_run(protocol):
    table = with_spectrum([1, 0.98, 0.5, 0.1], 20)
    result = quick(deal(table, 2), protocol).result
    assert result.protocol == "blind" or result.rounds > 1000
    assert sine(result.components[0], lapack(table)[2][0]) <= 1e-8


def test_magnitude_in_the_clear(files):
    run = files("x,y / 0.001,0.002 / 0.003,0.001", "x,y / 1000000,3000000 / 2000000,1000000")
    table = np.array([[0.001, 0.002], [0.003, 0.001], [1e6, 3e6], [2e6, 1e6]])
    assert sine(run.result.components[0], lapack(table)[2][0]) <= 1e-8
    alice, bob = (
        [(e.kind, e.bytes) for e in run.transcript(p).select("sent")] for p in ("alice", "bob")
    )
    assert alice == bob
    assert all(
        type(value) is str
        for part in values(run, "trent", "received", "sum_part")
        for value in part
    )


@pytest.mark.parametrize("cell", ["1e200", "inf", "nan"])
def test_out_of_range(files, monkeypatch, cell):
    monkeypatch.delattr(Scheme, "issue")
    with pytest.raises(eigenveil.InputError, match=r"bob\.csv.*3.*'y'"):
        files("x,y / 1,2", f"x,y / 3,4 / 5,{cell}")


@pytest.mark.parametrize("kind", ["int8", "int64", "float32", "bool", "fortran"])
def test_numpy_types(protocol, kind):
    table = np.random.default_rng(0).integers(-127, 128, (12, 3)) * [1, 1, 0] + [0, 0, 127]
    table = table > 0 if kind == "bool" else table
    given = [
        np.asfortranarray(p, float) if kind == "fortran" else p.astype(kind) for p in deal(table, 2)
    ]
    before, protocol = [part.copy() for part in given], protocol | {"protocol.tolerance": 1e-4}
    expected = quick(deal(table.astype(float), 2), protocol).result.components
    assert np.array_equal(quick(given, protocol).result.components, expected)
    assert all(map(np.array_equal, given, before))


@pytest.mark.parametrize("disguised", [False, True])
def test_wrong_key(files, monkeypatch, disguised):
    private, made = Scheme.private, []

    def one_is_foreign(scheme, key, *rest):
        made.append(private(scheme, key, *rest))
        if len(made) > 1:
            return made[-1]
        foreign = private(scheme, scheme.issue(Generator.from_seed(9)), *rest)
        foreign.key_id = made[0].key_id if disguised else foreign.key_id
        return foreign

    monkeypatch.setattr(Scheme, "private", one_is_foreign)
    with pytest.raises(eigenveil.ProtocolError, match="refused" if disguised else "another key"):
        files("x,y / 1,2", "x,y / 3,5")


@pytest.mark.parametrize("standardize", [False, True])
@pytest.mark.parametrize("unit", [1e-39, 1e-20, 1e20, 1e39])
def test_accuracy_does_not_depend_on_units(protocol, unit, standardize):
    result = quick(
        deal(load("iris") * unit, 2), protocol | {"data.standardize": standardize}
    ).result
    _, eigenvalues, right = lapack(load("iris"), standardize=standardize)
    assert sine(result.components[0], right[0]) <= 1e-9
    expected = eigenvalues[0] * (1 if standardize else unit**2)
    assert result.eigenvalues[0] == pytest.approx(expected, rel=1e-12, abs=0)


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array])
def test_an_offset_that_leaves_three_bits(protocol, form):
    table = np.random.default_rng(0).integers(0, 8, (11, 3)) * [1.0, 1, 0.5]
    result = quick([form(part + 2.0**50) for part in deal(table, 2)], protocol).result
    assert sine(result.components[0], lapack(table)[2][0]) <= 1e-8


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize("split", ["samples", "features"])
def test_constant_and_nearly_constant_columns_stay_at_zero(protocol, split, form):
    nearly = np.where(np.arange(150) % 2, 0.3, 0.1 + 0.2)
    table = np.column_stack([load("iris"), np.full(150, 0.1), nearly])
    settings = protocol | {"data.standardize": True, "data.split": split}
    result = quick([form(part) for part in deal(table, 2, split)], settings).result
    assert sine(result.components[0], [*lapack(load("iris"), standardize=True)[2][0], 0, 0]) <= 1e-8
    assert result.scale[4:].tolist() == [1, 1]
    assert any("'x5' and 'x6'" in warning for warning in result.warnings)


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize("center", [False, True])
@pytest.mark.parametrize("split", ["samples", "features"])
def test_missing_values_take_the_pooled_mean(protocol, split, center, form):
    random = np.random.default_rng(0)
    table = load("iris") * (random.random((150, 4)) < [1, 1, 0.3, 0.3])
    table[random.random(table.shape) < 0.1] = np.nan
    settings = {
        "data.missing": "mean",
        "data.standardize": True,
        "data.center": center,
        "data.split": split,
    }
    result = quick([form(part) for part in deal(table, 2, split)], protocol | settings).result
    filled = np.where(np.isnan(table), np.nanmean(table, axis=0), table)
    assert sine(result.components[0], lapack(filled, center, standardize=True)[2][0]) <= 1e-8
    np.testing.assert_allclose(result.scale, filled.std(axis=0, ddof=1))


def test_a_single_column(files):
    result = files("x / 1 / 2", "x / 6").result
    close([*result.components[0], *result.eigenvalues], [1, 14])


def test_a_single_row(files):
    result = files("x / 3", "y / -4", {"data.split": "features", "data.center": False}).result
    close([*result.components[0], *result.eigenvalues], [-0.6, 0.8, 25])


@pytest.mark.parametrize("split", ["samples", "features"])
def test_no_variance_at_all(protocol, split):
    run = quick([np.full((3, 2), 0.1)] * 2, protocol | {"data.split": split})
    assert run.result.eigenvalues.tolist() == run.result.explained_variance_ratio.tolist() == [0]
    assert any("no variance" in warning for warning in run.result.warnings)
    assert run.result.eigenvector is None
    assert eigenveil.audit_run(run, write=True).findings


def test_a_short_key_still_carries_the_wide_sums(protocol):
    settings = {"protocol.key_bits": 256, "protocol.insecure_key": True, "data.standardize": True}
    settings["protocol.encryption"] = "paillier"
    result = eigenveil.run_blocking(deal(load("iris"), 3), protocol | settings).result
    assert sine(result.components[0], lapack(load("iris"), standardize=True)[2][0]) <= 1e-8
    assert any("256 bits" in warning for warning in result.warnings)
