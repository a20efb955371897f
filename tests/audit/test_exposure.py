"""What the result itself gives away, checked against the data."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from plugins import Planted
from support import SCENARIOS, deal, load, quick

import eigenveil
from eigenveil.audit.maths import lattices

SURVEY = load("survey")
BLIND = {"protocol.name": "blind"}
FIVE = BLIND | {"protocol.components": 5}
EXHAUSTIVE = pytest.mark.exhaustive


def seeds(count, quick=1):
    return [pytest.param(seed, marks=[EXHAUSTIVE] * (seed >= quick)) for seed in range(count)]


def shuffled(table, seed):
    return np.random.default_rng(seed).permutation(table)


def attacked(tables, options, observer="p1", **more):
    run = quick(tables, options, **more)
    return run, eigenveil.audit_run(run, [observer])


def in_order(rows):
    return sorted(np.round(rows, 9).tolist())


def assert_exact_covariance(tables, options):
    run, audit = attacked(tables, options)
    theirs = (tables[1] - run.result.mean) / run.result.scale
    estimate = audit.estimates("p1", "covariance")["lattice"] @ np.eye(theirs.shape[1])
    np.testing.assert_allclose(estimate, theirs.T @ theirs, rtol=0, atol=1e-11 * len(theirs))
    finding = audit.finding("p1", "covariance")
    assert (finding.verdict, finding.exposed, audit.conclusion) == ("implied", True, "exposed")
    assert finding.error < 1e-13 < 1e-4 < finding.baseline_error


@pytest.mark.parametrize("standardize", [False, True])
@pytest.mark.parametrize("seed", seeds(10))
def test_five_components_give_the_surveys_covariance(seed, standardize):
    tables = deal(shuffled(SURVEY, seed), 2)
    assert_exact_covariance(tables, FIVE | {"data.standardize": standardize})


@pytest.mark.parametrize("seed", seeds(10, quick=0))
def test_so_do_six(seed):
    assert_exact_covariance(deal(shuffled(SURVEY, seed), 2), FIVE | {"protocol.components": 6})


def test_the_search_allows_for_the_noise_of_the_rotated_protocol():
    assert_exact_covariance(deal(shuffled(SURVEY, 0), 2), FIVE | {"protocol.name": "rotated"})


@pytest.mark.parametrize("seed", seeds(10))
def test_one_component_gives_the_covariance_of_iris(seed):
    assert_exact_covariance(deal(shuffled(load("iris"), seed), 2), BLIND)


@pytest.mark.parametrize(
    ("steps", "offset", "options"),
    [
        ([0.25, 5, 0.01, 1], 0, {}),
        ([1 / 255] * 4, 0, {}),
        ([1] * 4, 2000, {"data.standardize": True}),
        ([0.5] * 4, 0, {"data.center": False}),
    ],
)
def test_the_step_is_inferred(steps, offset, options):
    assert_exact_covariance(deal(SURVEY[:200, :4] * steps + offset, 2), BLIND | options)


@pytest.mark.parametrize("seed", seeds(10))
def test_all_answers_of_twenty_people(seed):
    alice, bob = np.split(shuffled(SURVEY, seed), [-20])
    _, audit = attacked([alice, bob], FIVE)
    assert in_order(audit.estimates("p1", "records")["lattice"]) == in_order(bob)
    finding = audit.finding("p1", "records")
    assert (finding.verdict, finding.recovered, audit.conclusion) == ("implied", 20, "exposed")
    assert audit.finding("p1", "membership").verdict == "implied"
    assert audit.finding("p1", "participation").auc == 1


@pytest.mark.parametrize(
    "bob",
    [SURVEY[[400]], SURVEY[400:402] + np.pi / 7, SURVEY[400:405], SURVEY[[400, 400, 401, 402]]],
    ids=["the mean", "two on no grid", "five", "twins"],
)
def test_a_handful_of_records_from_one_component(bob):
    _, audit = attacked([SURVEY[:300], bob], BLIND)
    assert in_order(audit.estimates("p1", "records")["lattice"]) == in_order(bob)


def test_a_few_wide_records():
    table = np.random.default_rng(0).integers(0, 3, (44, 90)).astype(float)
    _, audit = attacked([table[:40], table[40:]], BLIND | {"protocol.components": 3})
    assert in_order(audit.estimates("p1", "records")["lattice"]) == in_order(table[40:])


@pytest.mark.parametrize("standardize", [False, True])
def test_trents_scores_hold_the_records(standardize):
    options = {"data.standardize": standardize}
    _, audit = attacked(SCENARIOS / "survey_scores.toml", options, "trent")
    (records,) = filter(lambda e: e is not None, audit.estimates("trent", "records").values())
    np.testing.assert_array_equal(records, SURVEY[:300, :12])
    assert audit.finding("trent", "records").recovered == 300
    assert "published" in audit.sentence


def test_without_the_scores_trent_has_no_record():
    options = {"protocol.arbitrator_learns": "nothing"}
    _, audit = attacked(SCENARIOS / "survey_scores.toml", options, "trent")
    assert (audit.conclusion, audit.finding("trent", "records").recovered) == ("not_found", 0)


@pytest.mark.parametrize("standardize", [False, True])
@pytest.mark.parametrize("columns", [1, 2, 3, pytest.param(5, marks=EXHAUSTIVE)])
@pytest.mark.parametrize("seed", seeds(5))
def test_the_values_of_a_party_with_few_columns(seed, columns, standardize):
    alice, bob = np.hsplit(shuffled(SURVEY[:200].T, seed).T, [-columns])
    options = BLIND | {"data.split": "features", "data.standardize": standardize}
    _, audit = attacked([alice, bob], options)
    found = audit.estimates("p1", "records")["lattice"]
    correlations = np.corrcoef(bob.T, found.T)[:columns, columns:]
    np.testing.assert_allclose(np.abs(correlations).max(axis=1), 1, atol=1e-12)
    assert audit.finding("p1", "records").recovered == 200
    assert audit.finding("p1", "covariance").verdict == "implied"


def test_equal_rows_are_grouped_though_they_lie_on_no_grid():
    alice, bob = SURVEY[:400, :10], np.log(SURVEY[:400, 10:12])
    _, audit = attacked([alice, bob], BLIND | {"data.split": "features"})
    labels = audit.estimates("p1", "records")["equal mixtures"].labels
    np.testing.assert_array_equal(labels[:, None] == labels, (bob[:, None] == bob).all(axis=2))
    assert audit.conclusion == "exposed"


@pytest.mark.parametrize("center", [True, False])
def test_participation_on_wide_data_agrees_with_real_outsiders(center):
    people = 3 + np.random.default_rng(0).normal(size=(480, 500))
    alice, bob, outsiders = np.split(people, [40, 80])
    _, audit = attacked([alice, bob], BLIND | {"data.center": center})
    finding = audit.finding("p1", "participation")
    assert (finding.verdict, audit.conclusion) == ("implied", "exposed")

    def homer(rows):
        return (rows - alice.mean(axis=0)) @ (bob.mean(axis=0) - alice.mean(axis=0))

    assert finding.auc == pytest.approx(np.mean(homer(bob)[:, None] > homer(outsiders)), abs=0.04)


@pytest.mark.parametrize("seed", seeds(100, quick=4))
def test_continuous_data_under_blind_is_neither_leaked_nor_exposed(seed):
    random = np.random.default_rng(seed)
    split, k = ["samples", "features"][seed % 2], int(random.integers(6, 11))
    table = random.normal(size=(int(random.integers(60, 200)), k)) @ random.normal(size=(k, k))
    options = {"seed": seed, "data.split": split, "data.standardize": bool(seed & 2)}
    audit = eigenveil.audit_run(quick(deal(table, 2, split), BLIND | options))
    assert (audit.conclusion, audit.doubts) == ("not_found", [])


def test_the_result_exposes_under_a_protocol_of_ones_own_too():
    tables = deal(shuffled(load("iris"), 0), 2)
    _, audit = attacked(tables, {}, protocol=Planted(lambda me: np.zeros(1)))
    assert audit.finding("p1", "covariance").exposed


def test_what_the_messages_leak_stays_leaked_and_goes_on_to_the_records():
    _, audit = attacked(SCENARIOS / "few_records.toml", {}, "alice")
    assert audit.finding("alice", "covariance").verdict == "leaked"
    records = audit.estimates("alice", "records")["from the covariance"]
    assert in_order(records) == in_order(load("wine_few_bob"))


def test_trent_with_a_party_reads_the_records_of_wide_data():
    table = np.random.default_rng(0).normal(size=(12, 20))
    _, audit = attacked(deal(table, 2), BLIND, "trent,p1")
    finding = audit.finding(["trent", "p1"], "records")
    assert (finding.verdict, finding.recovered) == ("leaked", 6)


def test_it_says_where_it_did_not_try():
    _, audit = attacked(deal(SURVEY, 2), BLIND)
    assert audit.conclusion == "not_found"
    assert "bits" in audit.finding("p1", "covariance").untried[0]


def test_a_result_that_fixes_the_matrix_beyond_the_searchs_reach_is_no_all_clear():
    _, audit = attacked(deal(SURVEY, 2), BLIND | {"protocol.components": 3})
    assert audit.conclusion == "inconclusive"
    assert "a longer search" in audit.sentence


@settings(max_examples=25)
@given(st.integers(0, 2**32), st.integers(1, 12))
def test_the_decoder_finds_whole_numbers_that_two_equations_hold(seed, count):
    random = np.random.default_rng(seed)
    true = np.rint(10 * random.normal(size=(3, count)))
    equations = random.normal(size=(2, count))
    decoder = lattices.Decoder(lattices.Problem(10 * np.eye(count), equations), 1e-13)
    found, _ = decoder.decode(np.zeros((3, count)), true @ equations.T)
    np.testing.assert_array_equal(found[:, 0], true)
