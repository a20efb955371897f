"""PLINK files as a party's data, against LAPACK and, where it is installed, plink2."""

import shutil
import subprocess

import numpy as np
import pytest
from bed_reader import to_bed
from scipy import sparse
from support import quick, sine

import eigenveil
from eigenveil.data import load as loading
from eigenveil.data.pooled import dense
from eigenveil.errors import InputError
from eigenveil.folder.model import score_file
from eigenveil.matrix import selection
from eigenveil.matrix.blocks import Adjustment, make_block

PEOPLE, VARIANTS = 54, 70
BINOMIAL = {"data.standardize": "binomial", "protocol.name": "blind", "protocol.components": 2}
BINOMIAL |= {"protocol.encryption": "pads"}


@pytest.fixture(scope="module")
def calls():
    """Three populations, with gaps, two monomorphic variants and one with no calls."""
    random = np.random.default_rng(0)
    frequency = random.uniform(0.05, 0.95, (3, VARIANTS))
    table = random.binomial(2, frequency[random.integers(3, size=PEOPLE)]).astype(float)
    table[:, :3] = 0, 2, np.nan
    table[random.random(table.shape) < 0.03] = np.nan
    return table


@pytest.fixture
def bed(tmp_path, calls):
    def bed(name, rows=range(PEOPLE), columns=range(VARIANTS), turned=()):
        rows, columns = list(rows), list(columns)
        turn = np.isin(columns, turned)
        part = calls[np.ix_(rows, columns)]
        properties = {
            "fid": [f"f{row}" for row in rows],
            "iid": [f"s{row}" for row in rows],
            "chromosome": ["1"] * len(columns),
            "sid": [f"v{column}" for column in columns],
            "bp_position": np.arange(len(columns)) + 1,
            "allele_1": np.where(turn, "G", "A"),
            "allele_2": np.where(turn, "A", "G"),
        }
        to_bed(tmp_path / f"{name}.bed", np.where(turn, 2 - part, part), properties)
        return tmp_path / f"{name}.bed"

    return bed


@pytest.fixture
def tiny(tmp_path):
    """One person, from "id allele allele count [chromosome]" for each variant."""

    def tiny(name, *variants):
        rows, path = [[*variant.split(), "1"] for variant in variants], tmp_path / f"{name}.bed"
        to_bed(path, np.array([[float(row[3]) for row in rows]]))
        lines = (f"{row[4]} {row[0]} 0 {n} {row[1]} {row[2]}\r\n" for n, row in enumerate(rows, 1))
        path.with_suffix(".bim").write_text("".join(lines), newline="")
        return path

    return tiny


@pytest.fixture(params=["held", "streamed"])
def either_way(request, monkeypatch):
    if request.param == "streamed":
        monkeypatch.setattr(loading, "HELD_BYTES", 0)
        monkeypatch.setattr(selection, "CHUNK_BYTES", 4000)


@pytest.fixture
def three(bed):
    shuffled = np.random.default_rng(1).permutation(VARIANTS)
    return [
        bed("a", range(20)),
        bed("b", range(20, 37), shuffled),
        bed("c", range(37, PEOPLE), turned=range(0, VARIANTS, 3)),
    ]


def standardised(calls):
    p = np.nansum(calls, axis=0) / np.maximum(2 * (~np.isnan(calls)).sum(axis=0), 1)
    return np.nan_to_num(calls - 2 * p) / np.where(p % 1, np.sqrt(2 * p * (1 - p)), np.inf)


def check(run, calls):
    _, singular, right = np.linalg.svd(standardised(calls))
    assert run.result.eigenvalues == pytest.approx(singular[:2] ** 2, rel=1e-9)
    assert max(map(sine, run.result.components, right)) < 1e-8


def eigenvec(path):
    return [line.split("\t") for line in path.read_text().splitlines()]


def test_a_sample_split_matches_lapack(either_way, three, calls):
    run = quick(three, BINOMIAL)
    check(run, calls)
    assert run.result.alleles["v3"] == ("A", "G")
    assert any("at 3 of the variants" in warning for warning in run.result.warnings)


def test_a_feature_split_lines_people_up_by_id(either_way, bed, calls):
    files = [bed("a", columns=range(30)), bed("b", range(PEOPLE)[::-1], range(30, VARIANTS))]
    run = quick(files, BINOMIAL | {"data.split": "features"})
    check(run, calls)
    assert eigenvec(run.path / "plink" / "b.eigenvec")[1][:2] == ["f0", "s0"]


@pytest.mark.parametrize("split", ["samples", "features"])
def test_a_pool_is_dealt(either_way, bed, calls, tmp_path, split):
    bed("all")
    (tmp_path / "run.toml").write_text('[pool]\ndata = "all.bed"\nparties = 2\n')
    run = quick(tmp_path / "run.toml", BINOMIAL | {"data.split": split})
    check(run, calls)
    assert eigenvec(run.path / "plink" / "p2.eigenvec")[-1][:2] == ["f53", "s53"]


@pytest.mark.parametrize("split", ["samples", "features"])
def test_a_streamed_block_comes_in_small_pieces_both_ways(load, bed, calls, monkeypatch, split):
    monkeypatch.setattr(loading, "HELD_BYTES", 0)
    monkeypatch.setattr(selection, "CHUNK_BYTES", 4000)
    values, ones = load(bed("a"), missing="mean").holdings["alice"].values, np.ones(VARIANTS)
    block = make_block(values, Adjustment(0 * ones, 0 * ones, ones, 0 * ones), split)
    whole = np.nan_to_num(calls.T if split == "samples" else calls)
    for pieces, join in ((list(block.rows()), np.vstack), (list(block.columns()), np.hstack)):
        assert max(piece.nbytes for piece in pieces) <= 4000
        assert np.array_equal(join(pieces), whole)


@pytest.mark.skipif(not shutil.which("plink2"), reason="needs plink2")
def test_the_output_files_are_plink2s(three, bed, tmp_path):
    stem = bed("all").with_suffix("")
    command = ["plink2", "--bfile", stem, "--pca", "2", "meanimpute", "--out", stem]
    subprocess.run([*command, "--threads", "1", "--memory", "700"], check=True, capture_output=True)
    folder = (run := quick(three, BINOMIAL)).path / "plink"
    assert (folder / "pca.eigenval").read_text() == stem.with_suffix(".eigenval").read_text()
    header, *theirs = eigenvec(stem.with_suffix(".eigenvec"))
    files = [eigenvec(folder / f"{name}.eigenvec") for name in run.result.parties]
    assert all(file[0] == header for file in files)
    ours, theirs = np.array([row for file in files for row in file[1:]]), np.array(theirs)
    assert np.array_equal(ours[:, :2], theirs[:, :2])
    ours, theirs = ours[:, 2:].astype(float), theirs[:, 2:].astype(float)
    assert ours * np.sign((ours * theirs).sum(axis=0)) == pytest.approx(theirs, abs=2e-6)


def test_force_clears_the_runs_plink_files_and_no_others(three, calls, tmp_path):
    quick(three, BINOMIAL, out=tmp_path / "out")
    (tmp_path / "out" / "plink" / "mine.eigenvec").write_text("kept")
    quick(np.array_split(calls[:, 3:9], 2), BINOMIAL, out=tmp_path / "out", force=True)
    assert [path.name for path in (tmp_path / "out" / "plink").iterdir()] == ["mine.eigenvec"]


def test_transform_turns_alleles_and_says_what_is_lacking(three, bed, calls):
    run, warnings = quick(three, BINOMIAL), []
    new = bed("new", range(5), range(VARIANTS)[::-1], turned=range(40))
    scores = np.column_stack(score_file(run, new, None, {}, warnings.append).columns)
    assert scores == pytest.approx(standardised(calls)[:5] @ run.result.components.T)
    short = bed("short", range(5), range(60))
    with pytest.raises(InputError, match=r"10 variants that this file lacks.*variants=shared"):
        score_file(run, short, None, {}, warnings.append)
    scores = score_file(run, short, None, {"data.variants": "shared"}, warnings.append)
    expected = standardised(calls)[:5, :60] @ run.result.components[0, :60]
    assert scores.columns[0] == pytest.approx(expected)
    assert len(warnings) == 1


def test_the_audit_scores_a_run(bed):
    files = [bed("a", range(27), range(12)), bed("b", range(27, PEOPLE), range(12))]
    audit = eigenveil.audit_run(quick(files, BINOMIAL))
    assert audit.conclusion in ("not_found", "exposed")


def test_variants_that_do_not_line_up_are_counted_and_a_key_settles_it(load, tiny):
    a = tiny("a", "ok A G 1", "mine A G 1", "odd A G 1", "strand A G 1", *["twice A G 1"] * 2)
    b = tiny("b", "odd A C 1", "strand T C 1", "ok G A 0", "yours A G 1", "twice A G 1")
    counts = r"2 variants that only some.*2 variants whose alleles.*\(1 would.*1 variant repeated"
    with pytest.raises(InputError, match=counts + '.*variants = "shared"'):
        load(a, b)
    dataset = load(a, b, variants="shared")
    assert dataset.features == ("ok",)
    assert dense(dataset.holdings["bob"].values).tolist() == [[2]]
    assert "kept 1 variant, and left out 2 variants" in dataset.warnings[0]
    with pytest.raises(InputError, match="more than one party has 3 variants"):
        load(a, tiny("c", "ok A G 1", "mine A G 1", "odd A G 1"), split="features")


def test_unknown_alleles_are_filled_in_from_the_others(load, tiny):
    a = tiny("a", "u 0 G 0", "v 0 G 0", "w 0 G 0")
    b = tiny("b", "u . A 0", "v G A 2", "w 0 G 0")
    dataset = load(a, b, tiny("c", "u G A 2", "v a g 1", "w G 0 2"))
    assert dataset.alleles == {"u": ("A", "G"), "v": ("A", "G"), "w": ("0", "G")}
    values = [holding.values[0].tolist() for holding in dataset.holdings.values()]
    assert values == [[0, 0, 0], [2, 0, 0], [0, 1, 0]]


def test_dots_go_by_position_and_repeated_ids_by_alleles(load, tiny):
    a = tiny("a", ". A G 0", ". A T 1", "r A G 0", "r A C 2", "x A G 1 X")
    b = tiny("b", ". A G 2 chr1", ". A T 0 chr1", "r C A 2", "r A G 1", "x A G 1 23")
    dataset = load(a, b)
    assert dataset.features == ("1:1", "1:2", "r:A:G", "r:A:C")
    assert dataset.holdings["bob"].values.tolist() == [[2, 0, 1, 0]]
    assert "1 variant on X, Y or MT" in dataset.warnings[0]
    assert "1 variant are A/T or C/G" in dataset.warnings[1]
    assert load(a, b, chromosomes="all", drop=("r",)).features == ("1:1", "1:2", "x")


@pytest.mark.parametrize(
    ("suffix", "damage", "message"),
    [
        (".bed", lambda data: data[:-1], "cut short"),
        (".bed", lambda data: b"\x6c\x1b\x00" + data[3:], "--make-bed"),
        (".bim", lambda data: data + b"1 v\n", "line 71 of a.bim has 2 fields"),
        (".bim", None, "a.bim is missing"),
        (".fam", None, "a.fam is missing"),
    ],
)
def test_damaged_files_are_named(load, bed, suffix, damage, message):
    path = bed("a").with_suffix(suffix)
    path.write_bytes(damage(path.read_bytes())) if damage else path.unlink()
    with pytest.raises(InputError, match=message):
        load(path.with_suffix(".bed"))


def test_binomial_fills_gaps_unless_told_otherwise(load, bed):
    for options in ({}, {"standardize": "binomial", "missing": "error"}):
        with pytest.raises(InputError, match=r'person 1 \(s0\).*missing = "mean"'):
            load(bed("a"), **options)


@pytest.mark.parametrize("form", [np.array, sparse.csr_array])
@pytest.mark.parametrize("value", [-1.0, 2.5])
def test_binomial_refuses_what_is_no_count(load, form, value):
    with pytest.raises(InputError, match="from 0 to 2"):
        load(form([[0, 1], [2, value]]), standardize="binomial")


def test_under_noise_the_scale_follows_the_noisy_mean():
    table = np.random.default_rng(0).binomial(2, [0, 0.2, 0.5, 0.7], (4000, 4)).astype(float)
    noisy = {"protocol.name": "noisy", "privacy.epsilon": 2, "privacy.bounds": [0, 2]}
    result = quick(np.array_split(table, 2), BINOMIAL | noisy).result
    p = result.mean[1:] / 2
    assert result.scale[1:] == pytest.approx(np.sqrt(2 * p * (1 - p)))
    assert not np.allclose(2 * p, table.mean(axis=0)[1:], rtol=1e-9)
    assert 0.01 < result.scale[0] < 0.3


def test_the_estimator_turns_alleles_round_in_new_rows(bed):
    pca = eigenveil.PrivatePCA(2, standardize="binomial")
    scores = pca.fit_transform([bed("a", range(30)), bed("b", range(30, PEOPLE))])
    assert pca.transform(bed("new", turned=[5, 9])) == pytest.approx(scores, abs=1e-9)
