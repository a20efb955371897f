"""Who took part: the scorer's AUC, checked against people who really were left out."""

import numpy as np
import pytest
from support import load, quick

import eigenveil
from eigenveil.audit import baseline
from eigenveil.audit.auditor import open_view
from eigenveil.extend import Attack

CAREFUL = {
    "protocol.name": "blind",
    "protocol.arbitrator_learns": "nothing",
    "privacy.dither": 0.001,
}


def dealt(name, own, others, seed=0):
    return np.split(np.random.default_rng(seed).permutation(load(name)), [own, own + others])


def aucs(finding):
    return {each.attack: 1 - each.error / 2 for each in finding.outcomes if each.error is not None}


def test_ten_components_of_the_digits_show_who_took_part():
    alice, bob, outsiders = dealt("digits", 1200, 100)
    run = quick([alice, bob], CAREFUL | {"protocol.components": 10})
    audit = eigenveil.audit_run(run, ["p1"])
    finding = audit.finding("p1", "participation")
    assert (audit.conclusion, finding.exposed) == ("exposed", True)
    assert finding.auc >= 0.89
    assert aucs(finding)["Homer's test"] < 0.7

    view, test = open_view(run, ["p1"]), audit.estimates("p1", "participation")["whitened sums"]
    average = baseline.others_mean_summand(view)[:, None]
    inside, outside = (
        test.score(baseline.summands(view, (rows - run.result.mean).T), average)
        for rows in (bob, outsiders)
    )
    assert finding.auc == pytest.approx(np.mean(inside[:, None] > outside), abs=0.04)


@pytest.mark.parametrize(
    ("others", "options"),
    [
        (1200, CAREFUL),
        (100, {"protocol.name": "noisy", "privacy.epsilon": 1, "privacy.bounds": [1, 6]}),
    ],
    ids=["a large party", "noisy"],
)
def test_it_is_near_a_coin_toss_where_little_can_be_known(others, options):
    run = quick(dealt("survey", 1200, others)[:2], options | {"protocol.components": 2})
    finding = eigenveil.audit_run(run, ["p1"]).finding("p1", "participation")
    assert finding.verdict == "not_found"
    assert aucs(finding)["whitened sums"] == pytest.approx(0.5, abs=0.06)


def test_a_users_test_of_candidates_and_centres_is_scored_as_before():
    def nearness(view):
        return lambda candidates, centres: -np.sum((candidates - centres) ** 2, axis=0)

    alice, bob, _ = dealt("wine", 50, 6)
    run = quick([alice, bob], CAREFUL)
    audit = eigenveil.audit_run(run, ["p1"], attacks=[Attack("near", "participation", nearness)])
    # Leaving a mean of six puts it 6/5 as far away.
    distance = np.linalg.norm(bob - bob.mean(axis=0), axis=1)
    expected = np.mean(distance[:, None] < 1.2 * distance)
    assert aucs(audit.finding("p1", "participation"))["near"] == pytest.approx(expected)
