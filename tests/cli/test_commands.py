import csv
import json
import os
import stat
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from support import QUICK_FLAGS, SCENARIOS, load

WINE = SCENARIOS / "wine.toml"
FILES = [SCENARIOS / "data" / f"wine_{name}.csv" for name in ("alice", "bob")]


def test_a_run_writes_its_folder_and_says_what_to_type_next(cli):
    done = cli("run", WINE, *QUICK_FLAGS)
    assert done.status == 0
    for words in ("Converged", "832.9355", "leaks", "simulated", "eigenveil audit runs/wine\n"):
        assert words in done.out
    assert "not secure" in done.err
    folder = Path("runs/wine")
    assert os.name == "nt" or not any(
        stat.S_IMODE(path.stat().st_mode) & 0o077 for path in [folder, *folder.rglob("*")]
    )
    result = json.loads((folder / "result.json").read_text("utf-8"))
    header, row = csv.reader((folder / "components.csv").read_text("utf-8").splitlines())
    assert (header[1:], list(map(float, row[1:]))) == (result["features"], result["components"][0])
    expected = (load("wine")[89:] - result["mean"]) / result["scale"] @ result["components"][0]
    np.testing.assert_allclose(np.loadtxt(folder / "scores/bob.csv", skiprows=1), expected)
    assert "runs/wine-2" in cli("run", folder / "resolved.toml", "--out", "runs/wine-2").out


def test_files_alone_name_the_parties(cli):
    result = json.loads(cli("run", *FILES, "--json").out)
    assert set(result["cost"]["actors"]) == {"wine_alice", "wine_bob", "trent", "authority"}
    assert (result["status"], result["samples"], result["encryption"]) == (
        "converged",
        178,
        "paillier",
    )


def test_scores_carry_the_ids(cli):
    cli("run", SCENARIOS / "feature_split.toml", "--out", "run", *QUICK_FLAGS)
    assert Path("run/scores/bob.csv").read_text("utf-8").startswith("id,pc1\nw001,3.3")


@pytest.mark.parametrize(
    ("arguments", "status", "words"),
    [
        (["--set", "protocol.max_rounds=3"], 3, "Raise protocol.max_rounds"),
        (
            ["--set", "protocol.name=blind", "--set", "protocol.squarings=2"],
            3,
            "Raise protocol.squarings",
        ),
        (["--set", 'fault=[{kind="crash", actor="bob", round=3}]'], 4, "bob crashed in round 3"),
        (["--set", "protocol.paddding=false"], 2, "Did you mean 'padding'"),
        (["--set", "protocol.name=blnd"], 2, "Did you mean 'blind'"),
        (["--set", "protocol.decoy_noise=0"], 2, "protocol.decoy_noise"),
        (["--set", "party.bob.data=gone.csv"], 2, "gone.csv"),
        (["--set", "seed"], 2, "KEY=VALUE"),
        (["--plugin", "gone.py"], 2, "gone.py"),
        ([FILES[0]], 2, "not both"),
    ],
)
def test_exit_status_and_reason(cli, arguments, status, words):
    done = cli("run", WINE, "--out", "run", "--json", *QUICK_FLAGS, *arguments)
    assert (done.status, words in done.err) == (status, True)
    if status == 2:
        assert not Path("run").exists()
    else:
        assert words in json.loads(done.out)["reason"]


def test_force_replaces_an_earlier_run_and_nothing_else(cli):
    cli("run", SCENARIOS / "collusion.toml", "--out", "run", *QUICK_FLAGS)
    Path("run/notes.txt").write_text("mine", "utf-8")
    before = Path("run/result.json").read_bytes()
    assert "--force" in cli("run", WINE, "--out", "run", *QUICK_FLAGS).err
    assert cli("run", WINE, "--out", "run", "--force", "--set", "bad=1").status == 2
    assert "own input" in cli("run", "run/resolved.toml", "--out", "run", "--force").err
    assert Path("run/result.json").read_bytes() == before
    assert cli("run", WINE, "--out", "run", "--force", *QUICK_FLAGS).status == 0
    assert sorted(path.stem for path in Path("run/scores").iterdir()) == ["alice", "bob"]
    assert Path("run/notes.txt").read_text("utf-8") == "mine"


def test_transcript_filters(cli):
    cli("run", WINE, "--out", "run", *QUICK_FLAGS)
    lines = cli(
        "transcript", "run", "--actor", "trent", "--round", 2, "--kind", "round", "--json"
    ).out
    (event,) = map(json.loads, lines.splitlines())
    assert (event["event"], event["round"], set(event["values"])) == (
        "secret",
        2,
        {"scale", "decoy"},
    )
    assert "13 encrypted" in cli("transcript", "run", "--actor", "Alice").out
    assert "Did you mean 'alice'" in cli("transcript", "run", "--actor", "alise").err
    assert "Did you mean 'vector'" in cli("transcript", "run", "--kind", "vectors").err
    assert "not a run folder" in cli("transcript", ".").err


def test_audit_table_json_and_status(cli):
    cli("run", SCENARIOS / "blind.toml", "--out", "run", *QUICK_FLAGS)
    alone = cli("audit", "run", "--fail-on-leak")
    assert (alone.status, "no proof" in alone.out) == (0, True)
    together = cli("audit", "run", "--observer", "trent,bob", "--fail-on-leak", "--json")
    assert together.status == 1
    assert json.loads(together.out) == json.loads(Path("run/audit.json").read_text("utf-8"))
    assert [f["observer"] for f in json.loads(together.out)["findings"]] == [["trent", "bob"]] * 11
    Path("run/transcripts/bob.jsonl").unlink()
    assert cli("audit", "run", "--fail-on-leak").status == 2


def test_logs_are_bound_to_actor_and_round_and_hold_no_secret(cli):
    done = cli("run", WINE, "--out", "run", "-vv", "--log-json", *QUICK_FLAGS)
    entries = [json.loads(line) for line in done.err.splitlines()]
    assert {"actor": "bob", "round": 3, "kind": "vector"}.items() <= next(
        e for e in entries if (e.get("actor"), e.get("round"), e["event"]) == ("bob", 3, "received")
    ).items()
    public = {"event", "level", "timestamp", "actor", "round", "phase", "kind", "peer", "bytes"}
    assert set().union(*entries) == public
    assert "actor='trent'" in cli("run", WINE, "-v", *QUICK_FLAGS).err


def test_names_are_text(cli, tmp_path):
    escape = "\x1b[31m\x9b[bold]"
    for name, rows in (("a", "1,2,1,9\n3,1,2,4\n"), ("b", "0,4,7,1\n5,5,1,1\n2,9,3,3\n")):
        Path(f"{name}.csv").write_text(f"=1+1,{escape},@x,z\n{rows}", encoding="utf-8")
    names = ["--set", "party.0.name=../../x", "--set", f"party.1.name={escape}, $x^$"]
    outputs = [
        cli("run", "a.csv", "b.csv", "--out", "deep/run", "-vv", *names, *QUICK_FLAGS),
        cli("run", "a.csv", "b.csv", "--out", "deep/json", "--json", *names, *QUICK_FLAGS),
        cli("transcript", "deep/run"),
        cli("transcript", "deep/run", "--json"),
        cli("audit", "deep/run"),
        cli("audit", "deep/run", "--json", "--observer", f"{escape}, $x^$"),
    ]
    assert [done.status for done in outputs] == [0] * len(outputs)
    outputs.append(cli("audit", "deep/run", "--observer", f"no{escape}"))
    assert not any(set(done.out + done.err) & {"\x1b", "\x9b"} for done in outputs)
    assert "[bold]" in outputs[4].out
    assert json.loads(outputs[1].out)["features"][1] == escape
    outside = {path.name for folder in (tmp_path, tmp_path / "deep") for path in folder.iterdir()}
    assert outside == {"a.csv", "b.csv", "deep", "run", "json"}
    header = next(csv.reader(Path("deep/run/components.csv").read_text("utf-8").splitlines()))
    assert (header[1], header[3]) == ("'=1+1", "'@x")


def test_help_loads_nothing_heavy():
    code = "import sys, eigenveil.cli as c\ntry: c.main(['--help'])\nfinally: print(*sys.modules)"
    words = set(subprocess.check_output([sys.executable, "-c", code], text=True).split())
    assert "sweep" in words
    assert not words & {"numpy", "trio", "scipy", "matplotlib", "gmpy2", "rich"}


def test_a_name_that_the_locale_cannot_encode(tmp_path):
    scenario = tmp_path / "scenario.toml"
    scenario.write_text(
        WINE.read_text("utf-8").replace("data/", f"{SCENARIOS}/data/").replace('"bob"', '"zoë"'),
        "utf-8",
    )
    command = [
        sys.executable,
        "-m",
        "eigenveil",
        "run",
        scenario,
        "--out",
        tmp_path / "run",
        *QUICK_FLAGS,
    ]
    ascii_only = {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    subprocess.run(command, env=os.environ | ascii_only, check=True, capture_output=True)
    assert "zoë.csv".encode() in os.listdir(bytes(tmp_path / "run" / "scores"))  # noqa: PTH208 (bytes)
