"""Weights for `plink2 --score`, and what a run on genotypes says about its scale and its people."""

import numpy as np
import pytest
from support import quick
from synthetic_calls import BINOMIAL, needs_plink2, numbers, panel, parts, plink2, write_bed

CALLS = panel(30, 40)
SMALL = np.array([[0, 0], [0, 1], [1, 2], [1, 0], [2, 1], [2, 2]], float)
ONE = BINOMIAL | {"protocol.components": 1}


def eigenvec(run):
    files = (run.path / "plink" / f"{name}.eigenvec" for name in run.result.parties)
    return np.vstack([numbers(file, 2) for file in files])[: run.result.samples]


@pytest.fixture(scope="module", params=[("samples", "binomial"), ("features", False)])
def scored(request, tmp_path_factory):
    (split, standardize), folder = request.param, tmp_path_factory.mktemp("scored")
    data = {"split": split, "standardize": standardize, "missing": "mean", "min_maf": 0.3}
    settings = BINOMIAL | {f"data.{key}": value for key, value in data.items()}
    return quick(parts(folder, CALLS, split), settings), write_bed(folder / "all", CALLS)


def test_the_weights_of_a_persons_alleles_add_up_to_the_eigenvec(scored):
    run, _ = scored
    path = run.path / "plink" / "pca.weights"
    lines = [line.split("\t")[:2] for line in path.read_text().splitlines()[1:]]
    assert lines == [[name, allele] for name in run.result.features for allele in "AG"]
    copies = [CALLS[:, int(n[1:])] if a == "A" else 2 - CALLS[:, int(n[1:])] for n, a in lines]
    assert np.nan_to_num(copies).T @ numbers(path, 2) == pytest.approx(eigenvec(run), abs=1e-6)


@needs_plink2
def test_plink2_reproduces_the_scores_with_their_missing_calls(scored):
    run, bed = scored
    score = (
        run.path / "plink" / "pca.weights",
        "header-read",
        "no-mean-imputation",
        "cols=scoresums",
    )
    stem = plink2(bed, "--score", *score, "--score-col-nums", "3-4")
    assert numbers(stem.with_suffix(".sscore"), 1) == pytest.approx(eigenvec(run), abs=2e-6)


def test_transform_gives_the_eigenvecs_units(cli, scored):
    run, bed = scored
    lines = cli("transform", run.path, bed, "--eigenvec").out.splitlines()[1:]
    scores = np.array([line.split(",")[1:] for line in lines], float)
    assert scores == pytest.approx(eigenvec(run), abs=1e-6)


@pytest.mark.parametrize(
    ("settings", "value", "key"),
    [
        ({}, 6, None),
        ({"data.standardize": False}, 3, 'standardize = "binomial"'),
        ({"data.standardize": True}, 3.75, 'standardize = "binomial"'),
        ({"data.center": False}, 18, "center = true"),
    ],
)
def test_a_scale_that_is_not_plinks_is_said_with_its_key(tmp_path, settings, value, key):
    run = quick(parts(tmp_path, SMALL), ONE | settings)
    assert np.loadtxt(run.path / "plink" / "pca.eigenval") == value
    said = [each for each in run.result.warnings if "not its scaling" in each]
    assert [f"set {key} under [data]" in each for each in said] == [True] * bool(key)
    assert (run.path / "plink" / "pca.weights").exists() == ("data.center" not in settings)
    assert not run.notes


def test_tidy_sites_get_no_note_even_if_they_number_their_people_alike(tmp_path):
    calls, ids = panel(40, 120), [str(number) for number in range(20)]
    files = [
        write_bed(tmp_path / n, calls, range(r, r + 20), ids=ids) for n, r in [("a", 0), ("b", 20)]
    ]
    assert not quick(files, BINOMIAL | {"protocol.components": 3}).notes


def test_a_component_that_tells_the_sites_apart_is_said_to_each_alone(tmp_path):
    calls = np.random.default_rng(0).binomial(2, 0.15, (40, 60)).astype(float)
    calls[20:, :12] = 2 - calls[20:, :12]
    run = quick(parts(tmp_path, calls), ONE)
    scores = eigenvec(run)[:, 0]
    share = 20 * (scores[:20].mean() ** 2 + scores[20:].mean() ** 2)
    assert [note[:12] for note in run.notes] == ["For A alone:", "For B alone:"]
    assert all(
        f"pc1 does little but tell this site from the rest, which is {share:.0%}" in note
        for note in run.notes
    )
    assert "tell this site" not in (run.path / "result.json").read_text()


@pytest.mark.parametrize("new_id", [False, pytest.param(True, marks=pytest.mark.exhaustive)])
def test_one_person_at_two_sites(tmp_path, new_id):
    calls = np.random.default_rng(0).binomial(2, 0.3, (30, 3000)).astype(float)
    calls[29] = calls[4]
    if not new_id:  # typed anew
        calls[29, :20], calls[29, 20:30] = np.nan, 1
    ids = [*(f"s{row}" for row in range(15, 29)), "s29" if new_id else "s4"]
    files = (
        write_bed(tmp_path / "a", calls, range(15)),
        write_bed(tmp_path / "b", calls, range(15, 30), ids=ids),
    )
    first, second, both = quick(files, ONE).notes
    assert first.startswith("For A alone: 's4' makes up 4")
    assert second.startswith(f"For B alone: '{ids[-1]}' makes up 4")
    assert f"(A's 's4' and B's '{ids[-1]}')" in both


@pytest.mark.filterwarnings("ignore:.*ignores protocol.squarings")
@pytest.mark.parametrize("protocol", ["blind", "noisy"])
def test_a_person_with_most_calls_missing_is_named_to_the_owner_alone(tmp_path, protocol):
    calls = CALLS.copy()
    calls[3, :25], calls[20, :15] = np.nan, np.nan
    noisy = {"protocol.name": "noisy", "privacy.epsilon": 1, "privacy.bounds": [0, 2]}
    run = quick(parts(tmp_path, calls), ONE | (noisy if protocol == "noisy" else {}))
    (note,) = run.notes
    assert note.startswith("For A alone: most calls are missing for 1 of its people: 's3'.")
    assert "'s3'" not in (run.path / "result.json").read_text()
