"""The last bits of a secure sum: read where they are bare, and not where they have noise."""

import broken_sums
import numpy as np
import pytest
from support import ROOT, load, quick

import eigenveil
from eigenveil.audit.attacks import ATTACKS

SURVEY, DIGITS = load("survey"), (load("digits") > 7).astype(float)
STUDY = {
    "protocol.name": "blind",
    "protocol.encryption": "pads",
    "protocol.arbitrator_learns": "nothing",
    "protocol.squarings": 9,
    "privacy.dither": 0.001,
}
GENOTYPES = np.random.default_rng(0).binomial(2, np.geomspace(0.5, 0.02, 200), (61, 200))
GENOTYPES[::2, :20] = 0  # a second population
CASES = {
    "one person's answers": (np.split(SURVEY, [1200, 2435]), True),
    "columns of zeros": (np.split(DIGITS[:910, :32], [300, 900]), True),
    "one person's variants": (np.split(GENOTYPES, [20, 60]), False),
}


def low_bits(run, observer="p1"):
    with pytest.MonkeyPatch.context() as patch:  # the other attacks only take time here
        chosen = [attack for attack in ATTACKS if attack.name == "low bits"]
        patch.setattr("eigenveil.audit.auditor.ATTACKS", chosen)
        patch.setattr("eigenveil.audit.scoring.inquiry._SCANNED", ())
        return eigenveil.audit_run(run, [observer])


@pytest.mark.parametrize("case", list(CASES))
def test_bare_sums_are_read_and_todays_are_not(monkeypatch, case):
    tables, standardize = CASES[case]
    settings = STUDY | {"data.standardize": standardize}
    assert not low_bits(quick(tables, settings)).leaks
    broken_sums.bare(monkeypatch, statistics=standardize)
    audit = low_bits(quick(tables, settings))
    finding = audit.finding("p1", "contributions")
    assert (finding.verdict, finding.attack) == ("leaked", "low bits")
    assert ("'squares'" if standardize else "'add_up'") in finding.sentence
    if case == "one person's answers":
        assert audit.finding("p1", "records").verdict == "leaked"
        np.testing.assert_array_equal(audit.estimates("p1", "records")["low bits"], tables[2])


@pytest.mark.parametrize(("name", "kind"), [("tall", "squares"), ("wide", "variance")])
def test_a_stored_run_that_has_the_leak_says_so(name, kind):
    run = eigenveil.Run(ROOT / "tests" / "fixtures" / "format-2-three-parties" / name / "run")
    audit = eigenveil.audit_run(run, ["p1"])
    finding = audit.finding("p1", "contributions")
    assert (audit.conclusion, finding.attack, finding.error) == ("leaked", "low bits", 0)
    assert repr(kind) in finding.sentence
    if name == "tall":
        carols = next(run.transcript("p3").select("secret", "data")).values
        np.testing.assert_array_equal(audit.estimates("p1", "records")["low bits"], carols)
    else:  # the sums of blind's own arithmetic, which that format does not name
        assert len(audit.estimates("p1", "contributions")["low bits"].places) > 1
