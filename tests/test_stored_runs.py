"""Run folders in every released format still open, audit and replay."""

import shutil

import numpy as np
import pytest
from support import ROOT, lapack, sine

import eigenveil

STORED = sorted(path.parent for path in (ROOT / "tests" / "fixtures").glob("*/*/run.json"))


@pytest.fixture(params=STORED, ids=lambda path: f"{path.parent.name}-{path.name}")
def run(request, tmp_path):
    return eigenveil.Run(
        shutil.copytree(request.param.parent, tmp_path / "copy") / request.param.name
    )


def test_both_protocols_are_stored():
    assert {path.name for path in STORED} == {"paper", "blind"}


def test_the_result_and_every_event_open(run):
    tables = [np.loadtxt(path, delimiter=",", skiprows=1) for path in run.path.parent.glob("*.csv")]
    assert sine(run.result.components[0], lapack(np.vstack(tables))[2][0]) < 1e-9
    sent = [event for actor in run.actors for event in run.transcript(actor).select("sent")]
    assert sum(event.bytes for event in sent) == run.result.cost.bytes
    assert all(event.values is not None for actor in run.actors for event in run.transcript(actor))


def test_it_audits(run):
    observers = [["alice"], ["trent"], ["trent", "alice"], ["trent", "authority"]]
    audit = eigenveil.audit_run(run, observers, write=True)
    findings = [audit.finding(observer, "covariance") for observer in observers]
    assert [finding.error < 1e-6 for finding in findings] == [True, False, True, True]
    alone = "leaked" if run.result.protocol == "paper" else "implied"
    assert [finding.verdict for finding in findings] == [alone, "not_found", "leaked", "leaked"]


def test_its_scenario_still_runs(run):
    again = eigenveil.run_blocking(run.path / "resolved.toml")
    np.testing.assert_allclose(again.result.components, run.result.components, atol=1e-9)


def test_a_later_format_is_refused_by_name(run):
    manifest = run.path / "run.json"
    manifest.write_text(
        manifest.read_text(encoding="utf-8").replace('"format": 1', '"format": 99'),
        encoding="utf-8",
    )
    with pytest.raises(eigenveil.InputError, match="needs a newer eigenveil"):
        eigenveil.Run(run.path)
