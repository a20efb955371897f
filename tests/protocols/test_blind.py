import numpy as np
import pytest
from scipy import sparse
from support import DATA_SETS, deal, lapack, load, quick, sine, values, with_spectrum

import eigenveil

BLIND = {"protocol.name": "blind"}
DIGEST = BLIND | {"transcript": "digest"}


@pytest.mark.parametrize("split", ["samples", "features"])
@pytest.mark.parametrize("parties", [2, 3, 10])
@pytest.mark.parametrize("name", DATA_SETS)
def test_the_shipped_data(name, parties, split):
    standardize = name != "digits"
    settings = DIGEST | {"data.split": split, "data.standardize": standardize}
    result = quick(deal(load(name), parties, split), settings).result
    left, eigenvalues, right = lapack(load(name), standardize=standardize)
    assert sine(result.components[0], right[0]) <= 1e-10
    assert sine(result.eigenvector, (left if split == "samples" else right)[0]) <= 1e-10
    assert result.eigenvalues[0] == pytest.approx(eigenvalues[0], rel=1e-12)


def near_tie(ratio):
    return with_spectrum([1, ratio, *np.linspace(0.9, 0.1, 28)], 80)


def test_an_eigenvalue_ratio_of_0_999():
    result = quick(deal(near_tie(0.999), 2), DIGEST).result
    assert sine(result.components[0], lapack(near_tie(0.999))[2][0]) <= 1e-9


@pytest.mark.parametrize("ratio", [0.99975, 0.9999, 0.999999])
def test_too_few_squarings_say_so_and_more_suffice(ratio):
    with pytest.raises(eigenveil.NotConvergedError, match=r"Raise protocol\.squarings"):
        quick(deal(near_tie(ratio), 2), DIGEST)
    result = quick(deal(near_tie(ratio), 2), DIGEST | {"protocol.squarings": 26}).result
    assert sine(result.components[0], lapack(near_tie(ratio))[2][0]) <= 1e-8


@pytest.mark.parametrize(("shape", "split"), [((60, 20_000), "samples"), ((50_000, 6), "features")])
def test_the_smaller_side_is_squared(shape, split):
    table = np.random.default_rng(0).normal(size=shape) * np.linspace(1, 2, shape[1])
    result = quick(deal(table, 2, split), DIGEST | {"data.split": split}).result
    assert sine(result.components[0], lapack(table)[2][0]) <= 1e-10


def test_a_party_sees_only_its_own_slice_of_the_split_side():
    run = quick(deal(load("wine"), 2, "features"), BLIND | {"data.split": "features"})
    covered = values(run, "p1", "decrypted", "revealed")[0]
    assert covered.shape == (2, 13)
    # Uncovered, the entries would lie below 2¹²⁰, and their top bytes be 0 or 255.
    assert not set((covered[1, 7:] >> 56).tolist()) <= {0, 255}


@pytest.mark.parametrize("split", ["samples", "features"])
def test_traffic_says_nothing_of_the_spectrum(split):
    def traffic(eigenvalues):
        settings = BLIND | {"protocol.components": 2, "protocol.squarings": 6, "data.split": split}
        run = quick(deal(with_spectrum(eigenvalues, 12), 2, split), settings, check=False)
        events = (event for actor in run.actors for event in run.transcript(actor))
        return [(e.round, e.event, e.kind, e.peer, e.bytes) for e in events if e.bytes]

    easy = traffic([9, 3, 1, 0.1])
    assert traffic([1e12, 0.9999e12, 1, 1]) == easy  # which does not converge
    assert traffic([1e-9, 0, 0, 0]) == easy  # which runs out of rank


def test_past_the_limit_it_refuses_at_once_and_points_to_the_paper(tmp_path):
    tables = [sparse.eye_array(4100, 8193, format="csr")] * 2
    with pytest.raises(eigenveil.InputError, match=r'8,192.*"paper"'):
        quick(tables, BLIND, out=tmp_path / "run")
    assert not (tmp_path / "run").exists()


@pytest.mark.parametrize("split", ["samples", "features"])
def test_transcripts_that_would_not_fit_are_refused_with_a_true_estimate(monkeypatch, split):
    tables, settings = deal(load("breast_cancer"), 3, split), BLIND | {"data.split": split}
    run = quick(tables, settings)
    size = sum(file.stat().st_size for file in (run.path / "transcripts").iterdir())

    def with_free(space):
        monkeypatch.setattr("shutil.disk_usage", lambda path: type("Usage", (), {"free": space}))

    with_free(0.9 * size)
    with pytest.raises(eigenveil.InputError, match='transcript = "digest"'):
        quick(tables, settings)
    assert quick(tables, settings | DIGEST).result.status == "converged"
    with_free(1.5 * size)
    assert quick(tables, settings).result.status == "converged"
