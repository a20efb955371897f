"""`min_maf` and `max_missing`, against NumPy and, where it is installed, plink2."""

import re

import numpy as np
import pytest
from hosts import Study
from support import deal, quick, sine
from synthetic_calls import BINOMIAL, needs_plink2, panel, parts, plink2, standardised, write_bed

import eigenveil
from eigenveil import PrivatePCA
from eigenveil.data import pooled
from eigenveil.errors import InputError
from eigenveil.folder.model import score_file
from eigenveil.game.deals import Deals
from eigenveil.game.worlds import Worlds
from eigenveil.running.plan import make_plan
from eigenveil.sweep.measure import measure

PEOPLE, VARIANTS = 50, 20
LIMITS = {"data.min_maf": 0.07, "data.max_missing": 0.14}
FILTERED = BINOMIAL | LIMITS
GONE = [1, 3, 5, 6, 7, 19]
KEPT = [column for column in range(VARIANTS) if column not in GONE]
ACCOUNT = (
    "Of 20 variants, max_missing = 0.14 left out 3 and min_maf = 0.07 left out 3, which leaves 14."
)
A_COUNT = re.compile(r"(left\s+out|leaves)\s+\d")
SPLITS = ["samples", "features"]
LONG = pytest.mark.exhaustive


@pytest.fixture(scope="module")
def calls():
    """Variants at each threshold and just past it. In floats 0.07 × 100 is more than 7."""
    table, row = panel(PEOPLE, VARIANTS), np.arange(PEOPLE)
    table[:, 0], table[:, 1] = row < 7, row < 6
    table[:, 2], table[:, 3] = 2 - (row >= 43), 2 - (row >= 44)
    table[:, 4] = np.where(row < 7, np.nan, row % 3)
    table[:, 5] = np.where(row < 8, np.nan, row % 3)
    table[:, 6], table[:, 7] = np.where(row < 9, np.nan, 0), np.where(row % 10, np.nan, 1)
    table[:, 19] = 2
    return table


def scores_of(run):
    files = (run.path / "scores" / f"{name}.csv" for name in run.result.parties)
    return np.vstack([np.genfromtxt(f, delimiter=",", skip_header=1)[:, -2:] for f in files])


@pytest.mark.filterwarnings("ignore:.*ignores protocol.squarings")
@pytest.mark.parametrize("protocol", ["blind", "rotated", pytest.param("paper", marks=LONG)])
@pytest.mark.parametrize("split", SPLITS)
def test_the_result_is_that_of_the_variants_kept(tmp_path, calls, split, protocol):
    settings = {"data.split": split, "protocol.name": protocol, "protocol.encryption": "simulated"}
    run = quick(parts(tmp_path, calls, split), FILTERED | settings)
    result, (_, singular, right) = run.result, np.linalg.svd(standardised(calls[:, KEPT]))
    assert result.features == tuple(result.alleles) == tuple(f"v{column}" for column in KEPT)
    assert result.eigenvalues == pytest.approx(singular[:2] ** 2, rel=1e-9)
    assert max(map(sine, result.components, right)) < 1e-7
    assert result.mean == pytest.approx(np.nanmean(calls[:, KEPT], axis=0))
    eigenvalues = np.loadtxt(run.path / "plink" / "pca.eigenval")
    assert eigenvalues == pytest.approx(singular[:2] ** 2 / len(KEPT), rel=5e-6)
    assert [each for each in result.warnings if "variants" in each] == [ACCOUNT]
    again = score_file(run, write_bed(tmp_path / "all", calls), None, {}, print)
    assert np.transpose(again.columns) == pytest.approx(scores_of(run)[:PEOPLE], abs=1e-6)


@needs_plink2
@pytest.mark.parametrize("geno", [0.14, 1])
def test_ties_and_variants_without_calls_go_as_in_plink2(tmp_path, calls, geno):
    calls = np.where(np.arange(VARIANTS) == 7, np.nan, calls)
    flags = "--maf", 0.07, "--geno", geno, "--write-snplist", "--pca", 2, "meanimpute"
    stem = plink2(write_bed(tmp_path / "all", calls), *flags)
    run = quick(parts(tmp_path, calls, count=3), FILTERED | {"data.max_missing": geno})
    assert list(run.result.features) == stem.with_suffix(".snplist").read_text().split()
    ours = run.path / "plink" / "pca.eigenval"
    assert ours.read_text() == stem.with_suffix(".eigenval").read_text()


@pytest.mark.parametrize("split", SPLITS)
def test_trents_messages_do_not_show_how_many_are_left(calls, split):
    def shapes(min_maf):
        settings = {"data.split": split, "data.min_maf": min_maf, "protocol.components": 1}
        run = quick(deal(calls, 2, split), FILTERED | settings)
        events = [e for e in run.transcript("trent").select() if e.peer]
        return len(run.result.features), sorted((e.event, e.kind, e.peer, e.count) for e in events)

    (many, loose), (few, strict) = shapes(0.07), shapes(0.4)
    assert many > few
    assert loose == strict


@pytest.mark.parametrize(("split", "dither"), [("samples", 0.01), ("features", 0.5)])
def test_dither_moves_no_variant_across_a_threshold(calls, split, dither):
    settings = {"data.split": split, "privacy.dither": dither, "protocol.components": 1}
    for seed in range(2):
        result = quick(deal(calls, 2, split), FILTERED | settings | {"seed": seed}).result
        assert [each for each in result.warnings if "min_maf" in each] == [ACCOUNT]


def test_dither_too_large_for_that_is_said(calls):
    result = quick(deal(calls, 2), FILTERED | {"privacy.dither": 0.3}).result
    assert any("Dither may have moved" in each for each in result.warnings)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"data.min_maf": 0.5, "data.max_missing": 0}, "which leaves 0. Loosen the filters$"),
        ({"protocol.components": 15}, "which leaves 14. .* fewer components"),
        ({"protocol.components": 15, "data.split": "features"}, "which leaves 14"),
        ({"data.missing": "drop"}, "would find no missing calls"),
        ({"data.standardize": False, "data.center": False}, "needs the pooled mean"),
        (
            {"protocol.name": "noisy", "privacy.epsilon": 1, "privacy.bounds": [0, 2]},
            "noisy protocol cannot take data.min_maf.*data.extract",
        ),
    ],
)
def test_refusals_name_the_cause_and_leave_the_folder_free(tmp_path, calls, settings, words):
    tables = deal(calls, 2, settings.get("data.split"))
    with pytest.raises(InputError, match=words):
        quick(tables, FILTERED | settings, out=tmp_path / "out")
    assert not list(tmp_path.glob("out/[!.]*"))


def test_unscaled_counts_are_filtered_and_other_data_is_refused(calls):
    settings = FILTERED | {"data.standardize": False, "data.missing": "mean"}
    assert len(quick(deal(calls, 2), settings).result.features) == len(KEPT)
    with pytest.raises(InputError, match="counts of an allele, from 0 to 2"):
        quick(deal(calls * 3, 2), settings)


def test_transform_takes_a_table_without_names_as_the_run_did(tmp_path, calls):
    run = quick(deal(calls, 2), FILTERED)
    np.save(tmp_path / "new.npy", calls)
    again = score_file(run, tmp_path / "new.npy", None, {}, print)
    assert np.transpose(again.columns) == pytest.approx(scores_of(run))


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("split", SPLITS)
def test_the_estimator_scores_whole_tables(calls, split):
    settings = LIMITS | {"protocol.squarings": 9}
    model = PrivatePCA(2, split=split, standardize="binomial", settings=settings, random_state=1)
    tables = deal(calls, 2, split)
    scores = model.fit_transform(tables)
    assert scores == pytest.approx(standardised(calls[:, KEPT]) @ model.components_.T)
    for given in (calls, tables, calls[:, KEPT]):
        assert model.transform(given) == pytest.approx(scores)


@pytest.mark.filterwarnings("ignore")
def test_all_the_components_are_as_many_as_the_variants_kept(calls):
    model = PrivatePCA(None, standardize="binomial", settings=LIMITS, random_state=1)
    assert model.fit(deal(calls[:, :4], 2)).components_.shape == (2, 2)


@pytest.mark.parametrize("split", SPLITS)
def test_sweeps_and_games_work_on_the_variants_kept(tmp_path, calls, split):
    settings = FILTERED | {"data.split": split, "protocol.components": 1, "seed": 1}
    plan, random = make_plan(deal(calls, 3, split), settings), np.random.default_rng(0)
    table = pooled.prepared(plan.dataset, plan.scenario.data, plan.scenario.parties)
    assert table == pytest.approx(standardised(calls[:, KEPT]))
    assert measure(plan, False, str(tmp_path))["error"] < 1e-8
    tops = [np.linalg.norm(world, 2) for world in Worlds(plan, ["p1"], random).matrices]
    assert tops == pytest.approx([np.linalg.norm(table, 2)] * 2)
    assert Deals(plan, ["p1"], random).moved


@pytest.mark.parametrize("split", ["samples", pytest.param("features", marks=LONG)])
def test_the_audit_still_reads_trents_scores_and_says_what_it_skips(calls, split):
    tables = deal(np.nan_to_num(calls), 3, split)
    run = quick(tables, FILTERED | {"data.split": split, "protocol.components": 1})
    found = eigenveil.audit_run(run, ["trent"] if split == "samples" else None)
    assert not found.leaks
    if split == "samples":
        assert "records" in {finding.secret for finding in found.exposures}
        assert any("that the filters left out" in doubt for doubt in found.doubts)


@LONG
@pytest.mark.parametrize("split", SPLITS)
def test_real_hosts_divide_by_all_the_variants_kept(tmp_path, calls, split):
    files = parts(tmp_path, calls, split)
    if split == "features":  # one site has none left
        columns = {"a": [1, 3], "b": [0, 2, *range(4, VARIANTS)]}
        files = [write_bed(tmp_path / name, calls, columns=own) for name, own in columns.items()]
    data = {"standardize": "binomial", "split": split, "min_maf": 0.07, "max_missing": 0.14}
    tables = dict(zip(("alice", "bob"), files, strict=True))
    study = Study(tmp_path / "study", tables, data=data, protocol={"squarings": 9})
    try:
        runs = study.run()
    finally:
        study.kill()
    top = np.linalg.norm(standardised(calls[:, KEPT]), 2) ** 2 / len(KEPT)
    for name in tables:
        assert ACCOUNT in runs[name].result.warnings
        assert np.loadtxt(runs[name].path / "plink" / "pca.eigenval") == pytest.approx(top, 2e-3)
    assert runs["bob"].result.features == tuple(f"v{column}" for column in KEPT)
    assert not A_COUNT.search(study.said("trent") + str(runs["trent"].result.warnings))


@LONG
def test_real_hosts_say_that_nothing_is_left_and_tell_trent_no_count(tmp_path, calls):
    tables = dict(zip(("alice", "bob"), parts(tmp_path, calls), strict=True))
    data = {"standardize": "binomial", "min_maf": 0.5, "max_missing": 0}
    study = Study(tmp_path / "study", tables, data=data)
    try:
        study.start_all()
        ended = study.finish()
    finally:
        study.kill()
    assert {each.status for each in ended.values()} == {2}
    assert any("which leaves 0" in ended[name].err for name in tables)
    assert not A_COUNT.search(ended["trent"].err)


@LONG
@pytest.mark.parametrize("kind", [{}, {"neighbours": True}, {"redeal": True}])
def test_each_game_is_played_with_filters(calls, kind):
    settings = {"data.standardize": False, "data.missing": "mean", "protocol.components": 1}
    settings = FILTERED | settings | {"seed": 1}
    played = eigenveil.play_game(deal(calls, 3), "p1", settings, trials=20, **kind)
    assert (played.interval[0] > 0.5) == ("neighbours" in kind)


def test_a_party_is_judged_by_the_columns_that_pass(tmp_path):
    table = panel(40, 160)
    table[:, 80], table[:, 81:] = np.arange(40) % 3, np.eye(40, 79)
    files = parts(tmp_path, table, "features")
    settings = BINOMIAL | {"data.split": "features", "privacy.dither": 0.001}
    assert not make_plan(files, settings).owner_warnings
    plan = make_plan(files, settings | {"data.min_maf": 0.05})
    assert [each[:15] for each in plan.owner_warnings] == ["B has 1 column,"]
