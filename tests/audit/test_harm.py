"""What the result gives to a fraction of a percent is exposed, and hides no leak."""

import numpy as np
import pytest
from support import deal, load, quick, with_spectrum

import eigenveil
from eigenveil.extend import Attack
from eigenveil.report import scoreboard

CAREFUL = {
    "protocol.name": "blind",
    "protocol.arbitrator_learns": "nothing",
    "privacy.dither": 0.001,
}
WINE = deal(load("wine"), 2)
TUMOURS = load("breast_cancer")[:200]


def attacked(tables, options):
    run = quick(tables, options)
    return run, eigenveil.audit_run(run, ["p1"])


def with_columns(columns, options, attacks=()):
    tables = [np.delete(TUMOURS, columns, axis=1), TUMOURS[:, columns]]
    split = {"data.split": "features", "protocol.components": len(columns)}
    return eigenveil.audit_run(quick(tables, CAREFUL | split | options), ["p1"], attacks=attacks)


def standardised(table):
    return (table - table.mean(axis=0)) / table.std(axis=0)


@pytest.mark.parametrize(
    ("standardize", "error"),
    [(True, 2.7e-4), pytest.param(False, 1.6e-3, marks=pytest.mark.exhaustive)],
)
def test_ten_components_expose_the_covariance_of_wine_under_dither(standardize, error):
    options = {"protocol.components": 10, "data.standardize": standardize}
    run, audit = attacked(WINE, CAREFUL | options)
    finding = audit.finding("p1", "covariance")
    assert (audit.conclusion, finding.verdict, finding.attack) == ("exposed", "implied", "baseline")
    assert finding.error == pytest.approx(error, rel=0.5)
    assert finding.sentence.startswith("From the result alone")
    row = scoreboard.groups(run, audit)[0].rows[0]
    assert (row.secret, row.label) == ("others' covariance", "EXPOSED")
    assert row.detail.startswith("recovered within 0.")


@pytest.mark.parametrize(("boost", "dither"), [(1, 0.001), (1000, 0)])
def test_one_dominant_column_does_not_expose_the_rest(boost, dither):
    """Proline is 99.8% of the raw wines' variance, and the first component gives its entries."""
    units = np.append(np.ones(12), boost)
    _, audit = attacked([table * units for table in WINE], CAREFUL | {"privacy.dither": dither})
    finding = audit.finding("p1", "covariance")
    assert (finding.verdict, finding.exposed) == ("not_found", False)
    assert finding.baseline_error > 0.1


def test_one_dominant_column_does_not_hide_a_leak_of_the_rest():
    table = np.random.default_rng(0).normal(size=(60, 6)) * [1e4, 1, 1, 1, 1, 1]
    run = quick(deal(table, 2), {"protocol.name": "blind"})
    finding = eigenveil.audit_run(run, ["trent,p1"]).finding(["trent", "p1"], "covariance")
    assert (finding.verdict, finding.exposed) == ("leaked", False)
    assert "in the median column" in finding.sentence


def test_messages_that_give_far_more_than_an_exposing_result_are_a_leak():
    tables = deal(with_spectrum([100, 50, 30, 0.4, 0.2], 60), 2)
    options = {"protocol.name": "blind", "protocol.components": 3}
    audit = eigenveil.audit_run(quick(tables, options), ["trent,p1"])
    finding = audit.finding(["trent", "p1"], "covariance")
    assert (finding.verdict, finding.exposed) == ("leaked", True)
    assert finding.error < 1e-9 < 1e-5 < finding.baseline_error < 1e-2
    assert "The result alone gives that away too, to within 0." in finding.sentence


@pytest.mark.exhaustive
def test_huge_samples_that_agree_before_the_run_are_not_exposed_by_it():
    table = np.random.default_rng(0).normal(size=(200_000, 6))
    table += np.random.default_rng(1).normal(size=(len(table), 1)) * [1, 1, 1, 0, 0, 0]
    finding = attacked(deal(table, 2), CAREFUL)[1].finding("p1", "covariance")
    assert finding.baseline_error < 0.01
    assert not finding.exposed


@pytest.mark.parametrize("columns", [[0, 1], [28, 29]])
def test_two_components_give_both_of_two_standardised_columns_under_dither(columns):
    audit = with_columns(columns, {"data.standardize": True})
    assert (audit.conclusion, audit.finding("p1", "records").recovered) == ("exposed", 200)
    true = standardised(TUMOURS[:, columns])
    found = standardised(audit.estimates("p1", "records")["span of the mixtures"])
    for column in true.T:
        assert min(np.abs(guess - column).max() for guess in (*found.T, *-found.T)) < 0.01


@pytest.mark.parametrize(
    ("columns", "standardize"), [([0, 1], False), ([28, 29], False), ([0, 1, 4], True)]
)
def test_otherwise_they_give_the_gram_matrix_and_leave_a_rotation(columns, standardize):
    audit = with_columns(columns, {"data.standardize": standardize})
    gram = audit.finding("p1", "covariance")
    assert (audit.conclusion, gram.exposed) == ("exposed", True)
    assert gram.error < 0.003
    assert "up to one rotation" in gram.sentence
    assert audit.finding("p1", "records").recovered == 0


def test_a_raw_column_that_dwarfs_its_neighbour_is_exposed():
    audit = with_columns([3, 4], {})
    assert (audit.conclusion, audit.finding("p1", "records").recovered) == ("exposed", 200)


@pytest.mark.parametrize(("read", "verdict"), [([3], "implied"), ([3, 4], "leaked")])
def test_messages_leak_if_they_give_more_of_each_person_than_that_column(read, verdict):
    planted = Attack("planted", "records", lambda view: TUMOURS[:, read])
    finding = with_columns([3, 4], {}, [planted]).finding("p1", "records")
    assert (finding.verdict, finding.exposed, finding.recovered) == (verdict, True, 200)


def test_a_constant_column_does_not_hide_a_partys_other_column():
    table = load("survey")[:150]
    bobs = np.column_stack([table[:, 5], np.full(150, 3)])
    settings = {"protocol.name": "blind", "data.split": "features", "protocol.squarings": 8}
    audit = eigenveil.audit_run(quick([table[:, :5], bobs], settings), ["p1"])
    assert audit.finding("p1", "covariance").error < 1e-9
    assert audit.finding("p1", "records").recovered == 150
