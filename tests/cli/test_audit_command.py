import errno
import json
import os
import shutil
from pathlib import Path

import numpy as np
import pytest
from support import QUICK_FLAGS, SCENARIOS, quick

import eigenveil
from eigenveil.cli import common
from eigenveil.folder import files

NOISE = np.random.default_rng(0).normal(size=(2, 40, 5)) * [4, 2, 1, 1, 1]
PLUGIN = """
from eigenveil.extend import Attack
ATTACKS = [Attack("mine", "covariance", lambda view: None)]
"""


@pytest.fixture(scope="module")
def runs():
    """A small run for each conclusion, and one that is exposed and in doubt at once."""
    blind = {"protocol.name": "blind"}
    made = {
        "leaked": quick({"alice": NOISE[0], "bob": NOISE[1]}),
        "not_found": quick({"alice": NOISE[0], "bob": NOISE[1]}, blind),
        "inconclusive": quick({"alice": NOISE[0], "bob": NOISE[1]}, blind),
    }
    for name in ("exposed", "exposed_in_doubt"):
        made[name] = quick({"alice": NOISE[0].round(), "bob": NOISE[1].round()}, blind)
    for name in ("inconclusive", "exposed_in_doubt"):
        path = made[name].path / "transcripts" / "trent.jsonl"
        path.write_text("".join(path.read_text("utf-8").splitlines(keepends=True)[:-3]), "utf-8")
    return made


@pytest.fixture
def folder(runs, cli):
    return lambda name: Path(shutil.copytree(runs[name].path, name))


def observers(path):
    findings = json.loads((path / "audit.json").read_text("utf-8"))["findings"]
    return {",".join(finding["observer"]) for finding in findings}


@pytest.mark.parametrize(
    ("name", "lenient", "strict"),
    [
        ("leaked", 1, 1),
        ("exposed", 0, 1),
        ("exposed_in_doubt", 2, 1),
        ("inconclusive", 2, 2),
        ("not_found", 0, 0),
    ],
)
def test_the_conclusion_comes_first_and_sets_the_exit_status(cli, folder, name, lenient, strict):
    run, conclusion = folder(name), name.removesuffix("_in_doubt")
    table = cli("audit", run, "--fail-on-leak")
    assert table.out.startswith(conclusion.upper().replace("_", " "))
    done = cli("audit", run, "--strict", "--json")
    record = json.loads(done.out)
    assert (table.status, done.status, record["conclusion"]) == (lenient, strict, conclusion)
    assert record["sentence"] in table.out
    assert bool(record["doubts"]) == (lenient == 2)
    for doubt in record["doubts"]:
        assert "cut short" in doubt
        assert all(doubt in shown for shown in (table.out, table.err, done.err))
        assert doubt in (run / "report.html").read_text("utf-8")
    assert not (run / "earlier-audits").exists()


def test_without_a_flag_the_conclusion_does_not_fail_the_command(cli, folder):
    assert [cli("audit", folder(name)).status for name in ("exposed", "inconclusive")] == [0, 0]


def test_an_audit_of_other_observers_or_attacks_keeps_the_earlier_one(cli, folder):
    run = folder("not_found")
    cli("audit", run, "--observer", "trent")
    page = (run / "report.html").read_bytes()
    together = cli("audit", run, "--observer", "trent,alice")
    assert str(run / "earlier-audits" / "1") in together.err
    assert (run / "earlier-audits/1/report.html").read_bytes() == page
    assert (observers(run / "earlier-audits/1"), observers(run)) == ({"trent"}, {"trent,alice"})

    assert "earlier" not in cli("audit", run, "--observer", "alice,trent").err
    Path("mine.py").write_text(PLUGIN, "utf-8")
    cli("audit", run, "--observer", "alice,trent", "--plugin", "mine.py")
    assert sorted(path.name for path in (run / "earlier-audits").iterdir()) == ["1", "2"]

    assert cli("run", SCENARIOS / "wine.toml", "--out", run, "--force", *QUICK_FLAGS).status == 0
    assert not [*run.rglob("*.html"), *run.rglob("audit.json")]


def test_out_leaves_the_run_folder_alone_and_loses_nothing(cli, folder, caplog):
    run, out = folder("not_found"), Path("deep/out")
    before = sorted(run.rglob("*"))
    done = cli("audit", run, "--observer", "trent", "--out", out)
    assert str(out / "report.html") in done.out
    assert "did not look at what Alice and Bob saw" in done.out
    assert (sorted(run.rglob("*")), observers(out)) == (before, {"trent"})
    assert os.name == "nt" or not any(path.stat().st_mode & 0o077 for path in [out, *out.iterdir()])

    first = (out / "audit.json").read_bytes()
    eigenveil.audit_run(folder("leaked"), ["trent"], out=out)
    assert json.loads((out / "audit.json").read_text("utf-8"))["protocol"] == "paper"
    assert (out / "earlier-audits/1/audit.json").read_bytes() == first
    assert "earlier-audits" in caplog.text

    refused = cli("audit", run, "--out", out / "audit.json")
    assert (refused.status, "is a file" in refused.err) == (2, True)


@pytest.mark.parametrize(
    ("code", "status", "words"),
    [(errno.EROFS, 1, "--out"), (errno.EACCES, 1, "--out"), (errno.ENOSPC, 4, "No space")],
)
def test_results_print_when_nothing_can_be_saved(cli, folder, monkeypatch, code, status, words):
    def refuse(*_, **__):
        raise OSError(code, os.strerror(code))

    run = folder("exposed")
    monkeypatch.setattr(files, "open", refuse, raising=False)
    done = cli("audit", run, "--strict", "--observer", "alice")
    assert (done.status, words in done.err) == (status, True)
    assert done.out.startswith("EXPOSED")
    assert "report.html" not in done.out


def test_a_long_audit_shows_progress_in_a_log(cli, folder, monkeypatch):
    run = folder("not_found")
    assert "progress" not in cli("audit", run, "--observer", "trent").err
    monkeypatch.setattr(common, "_SECONDS_BETWEEN_LINES", 0)
    done = cli("audit", run, "--observer", "trent", "--observer", "authority")
    assert "progress: views attacked: 1 of 2" in done.err


def test_a_failed_run_shows_its_cause_first(cli):
    fault = 'fault=[{kind="crash", actor="bob", round=3}]'
    ran = cli("run", SCENARIOS / "wine.toml", "--out", "run", "--set", fault, *QUICK_FLAGS)
    for done in (ran, cli("audit", "run")):
        assert "bob crashed in round 3" in done.out.splitlines()[0]
    page = Path("run/report.html").read_text("utf-8")
    assert page.index("bob crashed") < page.index('id="conclusion"') < page.index('class="note"')


@pytest.mark.parametrize("name", ["leaked", "exposed", "inconclusive", "not_found"])
def test_green_is_only_for_the_conclusion_not_found(cli, folder, monkeypatch, name):
    monkeypatch.delenv("NO_COLOR", raising=False)
    for variable, value in {"FORCE_COLOR": "1", "TERM": "xterm"}.items():
        monkeypatch.setenv(variable, value)
    run = folder(name)
    shown = cli("audit", run).out
    body = (run / "report.html").read_text("utf-8").partition("<body>")[2]
    assert "not found" in shown
    assert "\x1b[1m" in shown
    assert ("32m" in shown, 'green"' in body) == (name == "not_found",) * 2
