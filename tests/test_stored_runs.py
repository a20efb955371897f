"""Run folders in every released format still open, audit and replay."""

import json
import shutil
import tomllib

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
    assert {path.name for path in STORED if path.parent.name == "format-1"} == {"paper", "blind"}


def tables_of(run):
    scenario = tomllib.loads((run.path / "resolved.toml").read_text(encoding="utf-8"))
    paths = (run.path / party["data"] for party in scenario["party"])
    return [np.loadtxt(path, delimiter=",", skiprows=1) for path in paths]


def test_the_result_and_every_event_open(run):
    error = sine(run.result.components[0], lapack(np.vstack(tables_of(run)))[2][0])
    assert (error < 1e-9) == (run.result.protocol != "noisy")
    sent = [event for actor in run.actors for event in run.transcript(actor).select("sent")]
    assert sum(event.bytes for event in sent) == run.result.cost.bytes
    assert all(event.values is not None for actor in run.actors for event in run.transcript(actor))


def test_it_audits(run):
    if "authority" not in run.actors:  # Bob solves, so Trent adds nothing to a party's view
        audit = eigenveil.audit_run(run, write=True)
        assert not audit.leaks
        assert audit.finding(["trent", "bob"], "spectrum").verdict == "implied"
        return
    observers = [["alice"], ["trent"], ["trent", "alice"], ["trent", "authority"]]
    audit = eigenveil.audit_run(run, observers, write=True)
    protocol = run.result.protocol
    leaking = {tuple(finding.observer) for finding in audit.leaks}
    alone = {("alice",)} if protocol == "paper" else set()
    assert leaking == {("trent", "alice"), ("trent", "authority")} | alone
    if protocol == "noisy":
        assert audit.finding(observers[2], "contributions").error < 1e-9
        return
    findings = [audit.finding(observer, "covariance") for observer in observers]
    assert [finding.error < 1e-6 for finding in findings[1:]] == [False, True, True]
    assert [finding.verdict for finding in findings[1:]] == ["not_found", "leaked", "leaked"]
    rows, columns = np.vstack(tables_of(run)).shape
    if columns == 4:  # the iris data, where the result alone gives as much
        assert findings[0].error < 1e-6
        assert findings[0].verdict == ("leaked" if protocol == "paper" else "implied")
    if rows < columns:
        records = audit.estimates(observers[2], "records")["unmasking"]
        np.testing.assert_allclose(records, tables_of(run)[1], atol=1e-9)


def test_its_scenario_still_runs(run):
    again = eigenveil.run_blocking(run.path / "resolved.toml")
    np.testing.assert_allclose(again.result.components, run.result.components, atol=1e-9)


def test_a_later_format_is_refused_by_name(run):
    manifest = run.path / "run.json"
    later = json.loads(manifest.read_text(encoding="utf-8")) | {"format": 99}
    manifest.write_text(json.dumps(later), encoding="utf-8")
    with pytest.raises(eigenveil.InputError, match="needs a newer eigenveil"):
        eigenveil.Run(run.path)
