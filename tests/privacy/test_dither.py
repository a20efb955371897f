import re

import dask.array
import numpy as np
import pytest
from scipy import sparse
from support import SCENARIOS, deal, lapack, load, quick, sine, values

import eigenveil
from eigenveil.data.options import DataOptions
from eigenveil.matrix.selection import indexed
from eigenveil.matrix.types import Chunked
from eigenveil.protocols.dither import dithered
from eigenveil.scenario import PrivacyOptions, ProtocolOptions, Setting

SURVEY = load("survey")
DITHER = {"privacy.dither": 0.001}
SETTING = Setting(
    parties=("a", "b"),
    shared_side=25,
    data=DataOptions(),
    protocol=ProtocolOptions(),
    privacy=PrivacyOptions(dither=0.001),
)
KEY = bytes(32)
LONG = pytest.mark.exhaustive


def test_the_noise_is_in_units_of_each_columns_own_deviation():
    table = SURVEY * np.geomspace(1e-6, 1e6, 25) + 1
    table[::5, 3], table[:, 4] = np.nan, 0.1
    noise = dithered(table, SETTING, KEY) - table
    np.testing.assert_array_equal(np.isnan(noise), np.isnan(table))
    assert not noise[:, 4].any()
    ratios = np.delete(np.nanstd(noise, axis=0), 4) / np.delete(np.nanstd(table, axis=0), 4)
    np.testing.assert_allclose(ratios, 0.001, rtol=0.06)


def test_sparse_data_stays_sparse_and_streamed_data_gets_the_same_noise_on_every_pass():
    table = sparse.csr_array(SURVEY * (SURVEY > 5))
    noisy = dithered(table, SETTING, KEY)
    assert (noisy.nnz, (noisy.data != 6).all(), (table.data == 6).all()) == (table.nnz, True, True)
    streamed = dithered(Chunked(SURVEY.shape, lambda: iter(deal(SURVEY, 7))), SETTING, KEY)
    first, second = (np.vstack(list(streamed.chunks())) for _ in range(2))
    np.testing.assert_array_equal(first, second)
    assert (first != SURVEY).all()


def test_genotypes_get_the_same_noise_whichever_way_they_are_read():
    random = np.random.default_rng(0)
    table = random.integers(3, size=(70, 600)).astype(float)
    table[3, 5] = np.nan
    lazy = indexed(table.shape, lambda rows, columns: table[np.ix_(rows, columns)])
    noisy = dithered(lazy, SETTING, KEY)
    whole = np.vstack(list(noisy.chunks()))
    rows, columns = random.permutation(70)[:30], random.permutation(600)[:300]
    np.testing.assert_array_equal(noisy.read(rows, columns), whole[np.ix_(rows, columns)])
    noise = (whole - table) / np.nanstd(table, axis=0, ddof=1) / 0.001
    assert np.isnan(noise).sum() == 1
    assert np.nanstd(noise) == pytest.approx(1, abs=0.02)
    assert np.abs(np.corrcoef(noise[4:]) - np.eye(66)).max() < 0.2
    assert np.abs(np.corrcoef(noise[4:].T) - np.eye(600)).max() < 0.7
    assert (
        dithered(lazy, SETTING, b"\1" * 32).read(rows, columns) != whole[np.ix_(rows, columns)]
    ).all()


@pytest.mark.parametrize("protocol", [pytest.param("paper", marks=LONG), "blind", "rotated"])
@pytest.mark.parametrize("split", ["samples", "features"])
@pytest.mark.parametrize("form", [sparse.csr_array, lambda part: dask.array.from_array(part, 70)])
def test_any_protocol_split_and_form_moves_about_as_far_as_it_says(protocol, split, form):
    table = SURVEY[:200]
    settings = DITHER | {"protocol.name": protocol, "data.split": split, "transcript": "digest"}
    first, second = deal(table, 2, split)
    result = quick([form(first), second], settings).result
    assert 1 / 3 < sine(result.components[0], lapack(table)[2][0]) / result.dither.angle < 3


def test_each_party_draws_its_own_in_secret():
    run = quick(deal(load("iris"), 2), DITHER)
    (alice,), (bob,) = (values(run, name, "secret", "dither") for name in ("p1", "p2"))
    assert alice != bob
    for name in ("p1", "trent", "authority"):
        assert bob not in run.transcript(name).path.read_text(encoding="utf-8")


@pytest.mark.parametrize("bobs_rows", [pytest.param(1218, marks=LONG), 20])
def test_the_survey_is_no_longer_recovered_and_hardly_moves(bobs_rows):
    settings = DITHER | {"protocol.name": "blind", "protocol.components": 5}
    run = quick(np.split(SURVEY, [-bobs_rows]), settings)
    assert max(map(sine, run.result.components, lapack(SURVEY)[2])) < 1e-3
    audit = eigenveil.audit_run(run, ["p1"])
    assert audit.finding("p1", "covariance").verdict == "not_found"
    records = audit.finding("p1", "records")
    # Twenty people are past the search, but the result has the bits to fix their answers.
    assert (records.recovered, records.scored) == (0, bobs_rows > 20)


def blind_run(tables, components, dither=0.001, more=None):
    settings = {
        "protocol.name": "blind",
        "protocol.components": components,
        "protocol.arbitrator_learns": "nothing",
        "privacy.dither": dither,
    }
    return quick(tables, settings | (more or {}))


def assert_alice_recovers(run, bob):
    audit = eigenveil.audit_run(run, ["p1"])
    assert sorted(audit.estimates("p1", "records")["lattice"].tolist()) == sorted(bob.tolist())
    assert (audit.conclusion, audit.finding("p1", "records").recovered) == ("exposed", len(bob))
    assert audit.finding("p1", "covariance").error < 1e-13


@pytest.mark.parametrize(
    ("components", "people", "dither", "standardize", "seed"),
    [
        pytest.param(*row, standardize, seed, marks=[LONG] * (seed > 0 or standardize != index % 2))
        for index, row in enumerate(
            [(5, 10, 0.001), (8, 12, 0.001), (13, 16, 0.001), (5, 9, 0.003)]
        )
        for standardize in (False, True)
        for seed in range(5)
    ],
)
def test_a_small_partys_answers_come_back_exactly(components, people, dither, standardize, seed):
    alice, bob = np.split(np.random.default_rng(seed).permutation(SURVEY), [-people])
    more = {"seed": seed, "data.standardize": standardize}
    assert_alice_recovers(blind_run([alice, bob], components, dither, more), bob)


GENOTYPES = np.random.default_rng(0).binomial(2, 0.3, (36, 600)).astype(float)


@pytest.mark.parametrize(
    ("alice", "bob", "components", "dither", "more"),
    [
        (GENOTYPES[:30], GENOTYPES[30:], 3, 0.001, {}),
        pytest.param(SURVEY[:100], SURVEY[100:105], 3, 0.001, {"data.center": False}, marks=LONG),
        (SURVEY[:100], SURVEY[[100, 100, 101, 102, 103]], 3, 0.001, {}),
        (SURVEY[:100], SURVEY[100:102], 1, 0.05, {}),
        pytest.param(load("digits")[:-30], load("digits")[-30:], 10, 0, {}, marks=LONG),
    ],
    ids=["wide", "not centred", "twins", "a pair under heavy dither", "rarely inked pixels"],
)
def test_so_do_other_records(alice, bob, components, dither, more):
    assert_alice_recovers(blind_run([alice, bob], components, dither, more), bob)


def test_more_records_than_features_are_unchecked_while_the_result_could_fix_them():
    audit = eigenveil.audit_run(blind_run([SURVEY[:100, :8], SURVEY[100:109, :8]], 3), ["p1"])
    (reason,) = audit.finding("p1", "records").unchecked
    assert "a longer search" in reason


@pytest.mark.parametrize(
    ("people", "dither", "seeds", "least"),
    [
        (200, 0.001, 1, 1),
        pytest.param(2436, 0.001, 10, 1, marks=LONG),
        pytest.param(2436, 0.003, 10, 0.85, marks=LONG),
        pytest.param(200, 0.01, 10, 0.85, marks=LONG),
    ],
)
def test_two_runs_one_person_apart_give_her_away(people, dither, seeds, least):
    right = []
    for seed in range(seeds):
        table, totals = np.random.default_rng(seed).permutation(SURVEY)[:people], []
        for absent in (0, 1):  # each run has a seed, and so a dither, of its own
            more = {"seed": 2 * seed + absent, "transcript": "digest"}
            result = blind_run(deal(table[absent:], 2), 1, dither, more).result
            totals.append(result.samples * result.mean)
        right.append(np.rint(totals[0] - totals[1]) == table[0])
    print(f"{np.sum(right)} of {np.size(right)} answers")
    assert np.mean(right) >= least


def test_too_little_is_no_protection_and_the_audit_scores_the_undithered_truth():
    run = quick(SCENARIOS / "survey_few.toml", {"privacy.dither": 1e-11})
    audit = eigenveil.audit_run(run, ["alice"])
    assert audit.finding("alice", "covariance").error < 1e-14
    assert audit.finding("alice", "records").recovered == 20


def test_the_papers_messages_still_leak_the_covariance_to_within_the_dither():
    audit = eigenveil.audit_run(quick(deal(load("iris"), 2), DITHER), ["p1"])
    finding = audit.finding("p1", "covariance")
    assert finding.verdict == "leaked"
    assert 1e-6 < finding.error < 1e-3


@pytest.mark.parametrize(
    ("tables", "split", "secret"),
    [
        ([SURVEY[:400, :10], SURVEY[:400, 10:12]], "features", "records"),
        pytest.param(
            deal(np.random.default_rng(0).normal(size=(40, 300)), 2),
            "samples",
            "participation",
            marks=LONG,
        ),
        pytest.param([SURVEY[:300], SURVEY[300:304]], "samples", "records", marks=LONG),
    ],
    ids=["grouping", "participation", "no more records than components"],
)
def test_what_it_does_not_stop(tables, split, secret):
    settings = DITHER | {"protocol.name": "blind", "data.split": split, "protocol.components": 3}
    assert eigenveil.audit_run(quick(tables, settings), ["p1"]).finding("p1", secret).exposed


def test_the_summary_says_how_far_it_moved_the_result_and_promises_nothing(cli):
    done = cli("run", SCENARIOS / "blind.toml", "--set", "privacy.dither=0.001")
    assert re.search(r"about \de-0[45] rad\. .* no guarantee", " ".join(done.out.split()))


def test_a_run_warns_the_small_party_and_keeps_that_out_of_the_shared_result(cli):
    settings = DITHER | {"protocol.name": "blind", "protocol.squarings": 6}
    with pytest.warns(eigenveil.PrivacyWarning) as caught:
        run = quick([SURVEY[:200], SURVEY[200:208]], settings)
    (warning,) = (str(each.message) for each in caught if "dither" in str(each.message))
    assert warning.startswith("p2 has 8 rows, too few")
    assert not any("too few" in each for each in run.result.warnings)
    done = cli("run", SCENARIOS / "survey_few.toml", "--set", "privacy.dither=0.001")
    assert "Bob has 20 rows, too few" in " ".join(done.err.split())
    assert "one person apart" in " ".join(done.out.split())
