"""The rotated protocol against LAPACK, on both of its routes."""

import numpy as np
import pytest
from scipy import sparse
from support import (
    DATA_SETS,
    assert_matches_lapack,
    deal,
    lapack,
    load,
    sine,
    values,
    with_spectrum,
)

import eigenveil
from eigenveil.errors import InputError

SPLITS = ["samples", "features"]


def rotated(table, components, split="samples", parties=3, settings=None, **options):
    keys = {"protocol": {"name": "rotated", "components": components, **options}, "seed": 1}
    keys |= {"data.split": split} | (settings or {})
    return eigenveil.run_blocking(deal(table, parties, split), keys, check=False)


@pytest.mark.parametrize("split", SPLITS)
@pytest.mark.parametrize("standardize", [False, True])
@pytest.mark.parametrize("name", DATA_SETS)
def test_the_shipped_data(name, standardize, split):
    table = load(name)
    run = rotated(table, 10, split, settings={"data.standardize": standardize})
    assert_matches_lapack(run.result, table, 10, standardize=standardize)


@pytest.mark.parametrize("split", SPLITS)
def test_a_flat_spectrum_takes_one_pass(split):
    table = np.random.default_rng(0).normal(size=(330, 300))
    run = rotated(table, 10, split, settings={"transcript": "digest"})
    assert_matches_lapack(run.result, table, 10)
    assert run.result.rounds == (3 if split == "samples" else 6)


@pytest.mark.parametrize("seed", range(12))
def test_any_shape_and_deal(seed):
    random = np.random.default_rng(seed)
    rows, columns = random.integers(6, 40, 2)
    table = random.normal(size=(rows, columns)) * random.uniform(0.5, 2, columns)
    table = table * 10.0 ** random.integers(-20, 20)
    split, center = SPLITS[seed % 2], bool(seed % 3)
    length = table.shape[split == "features"]
    cuts = np.sort(random.choice(np.arange(1, length), random.integers(1, 5), replace=False))
    parts = np.split(table, cuts, axis=int(split == "features"))
    if seed % 4 == 3:
        parts = list(map(sparse.csr_array, parts))
    settings = {"protocol": {"name": "rotated", "components": 4}, "seed": seed}
    run = eigenveil.run_blocking(parts, settings | {"data": {"split": split, "center": center}})
    assert_matches_lapack(run.result, table, 4, center=center)


@pytest.mark.parametrize("split", SPLITS)
def test_widely_spread_eigenvalues_take_more_passes(split):
    table = with_spectrum(10.0 ** -np.arange(0, 12, 2), 30)
    run = rotated(table, 6, split)
    assert_matches_lapack(run.result, table, 6)
    assert len(values(run, "trent", "decrypted", "rotated")) > 1


@pytest.mark.parametrize("split", SPLITS)
def test_it_says_when_they_spread_too_far(split):
    result = rotated(with_spectrum([1, 1e-15], 30), 2, split, parties=2).result
    assert result.status == "not_converged"
    assert "component 2" in result.reason
    assert "spread too far" in result.reason


@pytest.mark.parametrize("split", SPLITS)
def test_nothing_is_handed_back_past_the_rank(split):
    table = with_spectrum([3, 2, 1, 0, 0, 0], 20)
    run = rotated(table, 5, split)
    assert_matches_lapack(run.result, table, 3)
    assert any("rank is 3" in warning for warning in run.result.warnings)
    assert [len(each["values"]) for each in values(run, "p1", "received", "answer")] == [3]


@pytest.mark.parametrize("split", SPLITS)
def test_a_tie_at_the_cut(split):
    table = with_spectrum([3, 2, 2, 0.1, 0.1, 0.1], 20)
    result = rotated(table, 2, split).result
    assert_matches_lapack(result, table, 1)
    second = result.components[1]
    np.testing.assert_allclose(table.T @ table @ second, 2 * second, atol=1e-10)
    assert any("Component 2 is not unique" in warning for warning in result.warnings)


@pytest.mark.parametrize("split", SPLITS)
def test_data_with_no_variance(split):
    result = rotated(np.ones((9, 6)), 2, split).result
    assert any("rank 0" in warning for warning in result.warnings)


@pytest.mark.parametrize("split", SPLITS)
def test_scree_gives_the_whole_spectrum_and_only_when_asked(split):
    table = load("wine")
    spectrum = rotated(table, 2, split, scree=True).result.spectrum
    np.testing.assert_allclose(spectrum, lapack(table)[1], rtol=1e-6)
    run = rotated(table, 2, split)
    assert run.result.spectrum is None
    assert not any(len(each["rest"]) for each in values(run, "p1", "received", "answer"))


@pytest.mark.parametrize(("share", "count"), [(0.3, 1), (0.69, 2), (0.71, 3), (0.9999, 4)])
@pytest.mark.parametrize("split", SPLITS)
def test_explain_stops_at_its_share_or_at_components(split, share, count):
    table = with_spectrum([4, 3, 2, 0.9, 0.1], 20)
    result = rotated(table, 4, split, explain=share).result
    assert len(result.components) == count
    assert_matches_lapack(result, table, count)
    assert not any("rank" in warning for warning in result.warnings)


@pytest.mark.parametrize("split", SPLITS)
def test_rounding_is_not_blamed_on_trent(split):
    parts = map(sparse.csr_array, deal(with_spectrum([1, 1e-21, 5e-22], 30), 2, split))
    settings = {"protocol": {"name": "rotated", "components": 2, "tolerance": 1e-12}, "seed": 1}
    run = eigenveil.run_blocking(list(parts), settings | {"data.split": split}, check=False)
    assert "spread too far" in run.result.reason


def test_trent_gets_scores_only_if_asked():
    table = load("wine")
    assert rotated(table, 1).result.eigenvector is None
    asked = rotated(table, 1, arbitrator_learns="eigenvector").result
    assert sine(asked.eigenvector, lapack(table)[0][0]) < 1e-8


@pytest.mark.parametrize(
    ("shape", "limit"), [((20_000, 16_385), "16,384"), ((8_193, 9_000), "8,192")]
)
def test_a_larger_side_is_refused_before_any_work(shape, limit):
    table = sparse.random_array(shape, density=1e-4, format="csr", rng=0)
    with pytest.raises(InputError, match=f"limit of {limit}"):
        eigenveil.run_blocking([table[:99], table[99:]], {"protocol.name": "rotated"})
