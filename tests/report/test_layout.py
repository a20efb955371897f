import base64
import dataclasses
import io
from xml.etree import ElementTree

import msgspec
import numpy as np
import pytest
from rich.cells import cell_len
from rich.console import Console
from support import SCENARIOS, quick

import eigenveil
from eigenveil.report import scoreboard
from eigenveil.report.heatmaps import heatmaps
from eigenveil.report.summary import print_summary
from eigenveil.report.verdicts import print_audit


@pytest.fixture(scope="module")
def wine():
    run = quick(SCENARIOS / "wine.toml")
    return run, eigenveil.audit_run(run, ["alice"])


def printed(show, *arguments, width):
    file = io.StringIO()
    show(Console(file=file, width=width, force_terminal=True, color_system=None), *arguments)
    return file.getvalue()


def assert_fits(show, *arguments):
    """At 80 columns the words are those of an endless line, but for one that no line could hold."""
    narrow, wide = (printed(show, *arguments, width=width) for width in (80, 10_000))
    assert max(map(cell_len, narrow.splitlines())) <= 80
    for word, whole in zip(narrow.split(), wide.split(), strict=True):
        assert word == whole or (len(whole) > 70 and word.endswith("…"))
    return narrow


def test_ten_long_names_break_no_word_at_80_columns(ten):
    shown = assert_fits(print_audit, *ten)
    assert all(name in shown for name in ten[0].manifest.parties[:-1])
    summary = printed(print_summary, ten[0], ["word " * 40], width=80).partition("Next")[0]
    assert max(map(cell_len, summary.splitlines())) <= 80


def test_two_hundred_parties_share_a_table(wine):
    run, audit = wine
    findings = [
        msgspec.structs.replace(finding, observer=[f"site{n}"])
        for n in range(200)
        for finding in audit.findings
    ]
    crowd = dataclasses.replace(audit, findings=findings)
    many = eigenveil.Run(run.path)
    many.manifest = msgspec.structs.replace(
        run.manifest, parties=tuple(f"site{n}" for n in range(200))
    )
    shown = assert_fits(print_audit, many, crowd)
    assert "189 more" in shown
    assert len(shown.splitlines()) < 50


def test_a_leak_is_told_in_words_with_a_legend(wine):
    lines = printed(print_audit, *wine, width=80).splitlines()
    (scales,) = (line for line in lines if line.startswith("  Trent's secret scales"))
    assert scales.split()[-3:] == ["LEAKED", "recovered", "exactly"]
    assert any(line.split()[:3] == ["LEAKED", "The", "protocol's"] for line in lines)
    assert any("Not tried on" in line for line in lines)


def test_a_shared_table_gives_the_range_of_its_observers_figures(wine):
    run, audit = wine
    leak = audit.finding("alice", "covariance")
    findings = [
        msgspec.structs.replace(leak, observer=[name], error=error, reach=f"to {error:.0e}")
        for name, error in (("alice", 4e-6), ("bob", 7e-9))
    ]
    (group,) = scoreboard.groups(run, dataclasses.replace(audit, findings=findings))
    assert group.rows[0].detail == "recovered within 7e-09 to 4e-06"


def test_what_was_not_checked_is_not_shown_as_not_found(wine):
    run, audit = wine
    unchecked = msgspec.structs.replace(
        audit.finding("alice", "covariance"), verdict="not_found", scored=False
    )
    (group,) = scoreboard.groups(run, dataclasses.replace(audit, findings=[unchecked]))
    assert [(row.label, row.green) for row in group.attacked] == [("NOT CHECKED", False)]


def test_the_leakage_chart_ends_at_the_table_s_figures(wine):
    _, audit = wine
    (exhibit,) = audit.exhibits
    for name, secret in (("covariance",) * 2, ("next eigenvectors", "further_eigenvectors")):
        *_, (_, before), (_, last) = exhibit.curves[name]
        assert last == audit.finding("alice", secret).error
        assert before < 1000 * last  # the same attack draws the rest of the curve


def test_an_exposed_covariance_is_drawn_from_the_result_alone():
    whole = (np.random.default_rng(0).normal(size=(2, 40, 5)) * [4, 2, 1, 1, 1]).round()
    run = quick({"alice": whole[0], "bob": whole[1]}, {"protocol.name": "blind"})
    (exhibit,) = eigenveil.audit_run(run, ["alice"]).exhibits
    centred = whole[1] - whole.mean(axis=(0, 1))
    assert list(exhibit.matrices) == ["true", "from the result alone"]
    np.testing.assert_allclose(exhibit.matrices["from the result alone"], centred.T @ centred)


def test_heatmaps_name_their_axes_and_keep_names_as_text():
    for address in heatmaps({"the truth": np.eye(3)}, ["age", "<b>&", "x\0\uffff"], "feature"):
        svg = ElementTree.fromstring(base64.b64decode(address.partition(",")[2]))
        words = [element.text for element in svg.iter("{http://www.w3.org/2000/svg}text")]
        assert [words.count(word) for word in ("age", "<b>&", "x\\x00", "feature")] == [2] * 4


def test_the_table_does_not_depend_on_how_a_finding_is_worded(wine):
    run, audit = wine
    leak = audit.finding("alice", "further_eigenvectors")
    angles = [
        msgspec.structs.replace(leak, observer=[name], error=error, reach=f"about {error}")
        for name, error in (("alice", 0.004), ("bob", 0.02))
    ]
    spared = msgspec.structs.replace(
        audit.finding("alice", "records"), untried=["x: a", "x: b"], untried_attacks=["x", "x: y"]
    )
    (group,) = scoreboard.groups(run, dataclasses.replace(audit, findings=angles))
    assert group.rows[0].detail == "recovered within 0.004 to 0.02 rad"
    (group,) = scoreboard.groups(run, dataclasses.replace(audit, findings=[spared]))
    assert group.rows[0].untried == ["x: a", "x: b"]
