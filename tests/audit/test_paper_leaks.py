"""The attacks on the paper's protocol, checked against the data itself and Trent's transcript."""

import numpy as np
import pytest
from support import SCENARIOS, deal, lapack, load, quick, sine, values

import eigenveil
from eigenveil.crypto.paillier import PrivateKey

ALL_NINE = 9


@pytest.fixture(scope="module")
def alice(wine_run):
    return eigenveil.audit_run(wine_run, ["alice"])


def drawn(run):
    return dict(enumerate(values(run, "trent", "secret", "round"), 1))


@pytest.mark.parametrize("route", ["norm", "gcd"])
def test_r_by_each_route(wine_run, alice, route):
    real = {number: each["scale"] for number, each in drawn(wine_run).items() if not each["decoy"]}
    estimate = alice.estimates("alice", "scale_factors")[route]
    assert set(real) - set(estimate) <= {min(real)}  # the first has no norm before it
    assert estimate == pytest.approx({number: real[number] for number in estimate}, rel=1e-9)


@pytest.mark.parametrize("route", ["whole-number chain", "gcd", "symmetry chain"])
def test_decoys_are_labelled(wine_run, alice, route):
    labels = alice.estimates("alice", "decoys")[route]
    assert (
        np.mean([labels[number] == each["decoy"] for number, each in drawn(wine_run).items()])
        >= 0.95
    )


@pytest.mark.parametrize("route", ["Rayleigh-Ritz", "from the covariance"])
def test_the_second_and_third_eigenvectors(alice, route):
    estimate = alice.estimates("alice", "further_eigenvectors")[route]
    right = lapack(load("wine"), standardize=True)[2]
    assert max(sine(estimate[1], right[1]), sine(estimate[2], right[2])) <= 0.01


def test_the_verdicts_on_wine(alice):
    hidden = {f.secret: f.verdict for f in alice.findings if f.verdict != "leaked"}
    assert hidden == {
        **dict.fromkeys(["column_space", "null_space", "membership"], "not_applicable"),
        **dict.fromkeys(["records", "participation"], "not_found"),
    }
    assert alice.finding("alice", "covariance").sentence.startswith(
        "Alice recovered Bob's covariance"
    )


@pytest.mark.parametrize("decoy", ["perturbed", "mean", "random"])
@pytest.mark.parametrize("scaling", [False, True])
@pytest.mark.parametrize(("parties", "observers"), [(2, ["p1"]), (3, ["p1", "p2"])])
def test_the_last_partys_covariance_on_iris(parties, observers, scaling, decoy):
    table = load("iris")
    settings = {"protocol.decoy": decoy, "protocol.scaling": scaling}
    audit = eigenveil.audit_run(quick(deal(table, parties), settings), [observers])
    theirs = deal(table - table.mean(axis=0), parties)[-1]
    estimate = audit.estimates(observers, "covariance")["least squares"] @ np.eye(4)
    assert np.linalg.norm(estimate - theirs.T @ theirs) <= 1e-6 * np.linalg.norm(theirs.T @ theirs)
    assert audit.finding(observers, "covariance").verdict == "leaked"


@pytest.mark.parametrize("release_variance", [True, False])
def test_bobs_three_wines_are_picked_out_of_all_178(release_variance):
    run = quick(SCENARIOS / "few_records.toml", {"protocol.release_variance": release_variance})
    audit = eigenveil.audit_run(run, ["alice"])
    test = audit.estimates("alice", "membership")["subspace test"]
    candidates = (load("wine") - run.result.mean) / run.result.scale
    assert np.flatnonzero(test(candidates.T)).tolist() == [10, 80, 150]
    assert len([leak for leak in audit.leaks if leak.secret != "records"]) == ALL_NINE


@pytest.mark.parametrize("observer", ["alice", "bob"])
def test_all_nine_secrets_leak_in_a_feature_split(observer):
    audit = eigenveil.audit_run(quick(SCENARIOS / "feature_split.toml"), [observer])
    assert len(audit.leaks) == ALL_NINE


def test_a_shared_side_too_long_to_write_out():
    table = np.random.default_rng(0).normal(size=(900, 6)) * np.linspace(1, 2, 6)
    run = quick(deal(table, 2, "features"), {"data.split": "features"})
    assert len(eigenveil.audit_run(run, ["p1"]).leaks) == ALL_NINE


def test_the_sixth_eigenvector_leaks_when_five_are_released():
    settings = {"data.standardize": True, "protocol.components": 5}
    audit = eigenveil.audit_run(quick(deal(load("wine"), 2), settings), ["p1"])
    estimate = audit.estimates("p1", "further_eigenvectors")["Rayleigh-Ritz"]
    assert sine(estimate[5], lapack(load("wine"), standardize=True)[2][5]) < 0.01


def test_padding_does_defeat_the_papers_own_null_space_attack():
    def error(padding):
        table = np.random.default_rng(0).normal(size=(6, 13))
        run = quick(deal(table, 2), {"protocol.padding": padding, "data.center": False})
        outcomes = eigenveil.audit_run(run, ["p1"]).finding("p1", "null_space").outcomes
        return {outcome.attack: outcome.error for outcome in outcomes}["project on own null space"]

    assert error(padding=False) < 0.6 < error(padding=True)


def test_trent_alone_reads_everything_without_encryption():
    audit = eigenveil.audit_run(eigenveil.run_blocking(SCENARIOS / "basic.toml"), ["trent"])
    assert {"contributions", "covariance"} <= {finding.secret for finding in audit.leaks}


def test_trent_alone_finds_nothing_with_it(wine_run):
    for run in (
        wine_run,
        quick(SCENARIOS / "obfuscated.toml"),
        quick(SCENARIOS / "feature_split.toml"),
    ):
        audit = eigenveil.audit_run(run, ["trent", "authority"])
        assert not audit.leaks
        assert audit.finding("trent", "contributions").verdict == "not_found"
        assert audit.finding("trent", "decoys").verdict == "not_applicable"


def test_trent_would_read_ciphertexts_that_lacked_their_randomness(monkeypatch):
    monkeypatch.setattr(PrivateKey, "_noises", lambda self, count, random: [1] * count)
    run = eigenveil.run_blocking(deal(load("iris"), 2), {"seed": 1})
    assert eigenveil.audit_run(run, ["trent"]).finding("trent", "contributions").verdict == "leaked"


@pytest.mark.parametrize("accomplice", ["alice", "authority"])
def test_trent_with_the_key_reads_every_contribution(wine_run, accomplice):
    pair = ["trent", accomplice]
    terms = eigenveil.audit_run(wine_run, [pair]).estimates(pair, "contributions")[
        "read the messages"
    ]
    true = values(wine_run, "bob", "secret", "contribution")[4]
    np.testing.assert_allclose(terms[5, ("bob",), "contribution"], true, atol=1e-14)


@pytest.mark.parametrize("protocol", ["paper", "blind"])
@pytest.mark.parametrize(
    "settings", [{}, {"data.standardize": False}, {"data.split": "features"}], ids=str
)
def test_a_restart_gives_away_the_statistics_of_the_party_that_left(protocol, settings):
    run = quick(SCENARIOS / "dropout.toml", settings | {"protocol.name": protocol})
    audit = eigenveil.audit_run(run, ["p1", "trent"])
    assert audit.finding("p1", "departed_statistics").verdict == "leaked"
    assert audit.finding("trent", "departed_statistics").verdict == "not_applicable"
    if "data.split" not in settings:
        (estimate,) = audit.estimates("p1", "departed_statistics").values()
        np.testing.assert_allclose(estimate["mean"], deal(load("wine"), 3)[2].mean(axis=0))


def test_a_round_that_never_reached_the_observer_is_not_held_against_her():
    fault = {"kind": "drop", "actor": "trent", "round": 12}
    run = quick(
        SCENARIOS / "obfuscated.toml", {"fault": [fault], "protocol.decoy_rate": 0.5}, check=False
    )
    assert eigenveil.audit_run(run, ["alice"]).finding("alice", "decoys").error == 0
