"""The audit passes the blind protocol, and catches broken variants that still compute correctly."""

import numpy as np
import pytest
from support import deal, lapack, load, quick, sine

import eigenveil
from eigenveil.crypto.ring import Ring
from eigenveil.protocols.blind import messages

SPLITS = ["samples", "features"]


def blind_run(split="samples", **settings):
    settings |= {"protocol.name": "blind", "data.standardize": True, "data.split": split}
    run = quick(deal(load("wine"), 3, split), settings | {"protocol.squarings": 8})
    assert sine(run.result.components[0], lapack(load("wine"), standardize=True)[2][0]) < 1e-10
    return run


@pytest.mark.parametrize("split", SPLITS)
def test_no_leak_to_any_party_any_coalition_of_parties_or_trent(split):
    observers = ["p1", "p2", "p3", "p1,p2", "p1,p3", "p2,p3", "p1,p2,p3", "trent", "authority,p1"]
    audit = eigenveil.audit_run(blind_run(split, **{"protocol.components": 2}), observers)
    assert not audit.leaks
    tried = {outcome.attack for outcome in audit.finding("p1", "contributions").outcomes}
    assert tried == {
        "low bits",
        "uniformity",
        "reuse",
        "correlation with own block",
        "uniformity of the deals",
        "the declared list",
        "scan for the truth",
    }


@pytest.mark.parametrize("split", SPLITS)
@pytest.mark.parametrize("accomplice", ["p2", "authority"])
def test_trent_with_the_pads_reconstructs_the_covariance(split, accomplice):
    pair = ["trent", accomplice]
    finding = eigenveil.audit_run(blind_run(split), [pair]).finding(pair, "covariance")
    assert finding.verdict == "leaked"
    assert finding.error < 1e-12


def test_trent_reads_the_statistics_without_encryption():
    audit = eigenveil.audit_run(blind_run(**{"protocol.encryption": "none"}), ["trent"])
    assert [finding.secret for finding in audit.leaks] == ["contributions"]


MASK, PAD = messages.mask_share, messages.pad_term


BROKEN = {
    "zero masks": ("mask_share", lambda seed, round, shape: Ring.zeros(shape), "p1", "uniformity"),
    "a mask used twice": (
        "mask_share",
        lambda seed, round, shape: MASK(seed, 1 if round in (2, 3, 4) else round, shape),
        "p1",
        "reuse",
    ),
    "no pads": (
        "pad_term",
        lambda group, round, index, shape: Ring.zeros(shape),
        "trent",
        "uniformity",
    ),
    "one pad for all rounds": (
        "pad_term",
        lambda group, round, index, shape: PAD(group, 0, index, shape),
        "trent",
        "reuse",
    ),
}


@pytest.mark.parametrize("split", SPLITS)
@pytest.mark.parametrize("variant", BROKEN)
def test_broken_variants_are_flagged(monkeypatch, variant, split):
    name, replacement, observer, test = BROKEN[variant]
    with monkeypatch.context() as patch:
        patch.setattr(messages, name, replacement)
        run = blind_run(split)
    finding = eigenveil.audit_run(run, [observer]).finding(observer, "contributions")
    assert finding.verdict == "leaked"
    assert {outcome.attack: outcome.error for outcome in finding.outcomes}[test] < 1e-9


def test_zero_masks_correlate_with_the_observers_own_block_and_give_the_covariance(monkeypatch):
    monkeypatch.setattr(messages, "mask_share", BROKEN["zero masks"][1])
    audit = eigenveil.audit_run(blind_run(), ["p1"])
    assert audit.estimates("p1", "contributions")["correlation with own block"]
    assert audit.finding("p1", "covariance").error < 1e-12


def test_masks_that_are_large_but_not_uniform_are_flagged(monkeypatch):
    def with_a_gap(seed, round, shape):
        words = MASK(seed, round, shape).words.copy()
        words[1] &= np.uint64(0xFF00_00FF_FFFF_FFFF)
        return Ring(words)

    monkeypatch.setattr(messages, "mask_share", with_a_gap)
    finding = eigenveil.audit_run(blind_run(), ["p1"]).finding("p1", "contributions")
    assert finding.verdict == "leaked"
    assert "unevenly" in finding.sentence
