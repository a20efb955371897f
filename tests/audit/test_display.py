import io
import json
import sys

import msgspec
import numpy as np
import pandas
import pytest
from rich.console import Console
from support import quick

import eigenveil
from eigenveil.report.html import report
from eigenveil.report.saving import audit_json
from eigenveil.report.verdicts import print_audit
from eigenveil.scenario.statement import Statement

NAME = "<b>bob"
SAID = Statement(
    party_learns=("the <i>median",),
    trent_learns=("a tally",),
    trusts=("Trent keeps quiet.",),
    leaks=("The sizes show.",),
)


@pytest.fixture(scope="module")
def run():
    tables = np.random.default_rng(0).normal(size=(2, 20, 3)) * [9, 2, 1]
    return quick({"alice": tables[0], NAME: tables[1]})


@pytest.fixture(scope="module")
def audit(run):
    return eigenveil.audit_run(run, [NAME, ["alice", "trent"]])


def test_an_audit_and_a_finding_are_brief_and_keep_names_as_text(audit):
    finding = audit.finding(NAME, "covariance")
    assert repr(audit).startswith("<Audit: leaked; findings=22, leaks=")
    assert repr(finding).startswith("<Finding of ['<b>bob'] on covariance: leaked, ")
    for shown in (audit, finding):
        assert len(repr(shown)) < 80
        assert "&lt;b&gt;bob" in shown._repr_html_()
        assert NAME not in shown._repr_html_()


def test_what_was_not_checked_shows_as_that(audit):
    finding = msgspec.structs.replace(audit.findings[0], verdict="not_found", scored=False)
    partial = type(audit)([finding], [], [], {}, ["It was cut short."])
    assert "unchecked" in repr(finding)
    assert ">unchecked</td>" in partial._repr_html_()
    assert list(partial.to_frame()["mark"]) == ["unchecked"]


def test_findings_go_into_a_data_frame(audit, monkeypatch):
    frame = audit.to_frame().set_index(["observer", "secret"])
    assert len(frame) == len(audit.findings)
    error = audit.finding(["alice", "trent"], "covariance").error
    assert frame.loc[("alice,trent", "covariance"), "error"] == error
    plain = pandas.DataFrame(audit.findings)
    assert list(plain["verdict"]) == [finding.verdict for finding in audit.findings]
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(ImportError, match="pip install pandas"):
        audit.to_frame()


@pytest.mark.parametrize("plugin", [False, True])
def test_every_form_of_the_audit_has_the_statement(run, plugin):
    run = eigenveil.Run(run.path)
    run.manifest = msgspec.structs.replace(
        run.manifest, statement=SAID, options={"depth": "<u>"}, plugin=plugin
    )
    audit = eigenveil.audit_run(run, ["trent"])
    record, page = json.loads(audit_json(run, audit)), report(run, audit).decode()
    assert msgspec.convert(record["statement"], Statement) == audit.statement == SAID
    assert record["options"] == {"depth": "<u>"}
    assert "the &lt;i&gt;median" in page
    assert "depth = &lt;u&gt;" in page
    print_audit(Console(file=(terminal := io.StringIO()), width=200), run, audit)
    for shown in (terminal.getvalue(), page, audit._repr_html_()):
        assert "Trent keeps quiet." in shown
        assert "The sizes show." in shown
        assert ("own claims" in shown) == plugin
    assert ("Trent will learn a tally." in terminal.getvalue()) == plugin


def test_a_folder_without_a_statement_still_shows_its_declared_outputs(run):
    run = eigenveil.Run(run.path)
    outputs = {role: [f"output of {role}"] for role in run.manifest.declared_outputs}
    run.manifest = msgspec.structs.replace(run.manifest, statement=None, declared_outputs=outputs)
    page = report(run, eigenveil.audit_run(run, ["trent"])).decode()
    assert page.count("<dd>output of ") == 2
    assert "records only the declared outputs" in page
