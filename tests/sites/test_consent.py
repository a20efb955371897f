"""What a site is shown before it agrees, the study's fingerprint, and the record of its consent."""

import hashlib
import io
import json
import os
import re
from dataclasses import replace

import msgspec
import numpy as np
import pytest
import tomli_w
from consenting import NOISY, at, facts, flat, nobody_dials, sets
from hosts import Relay, free_port
from rich.cells import cell_len

from eigenveil.running import notices, study_rules
from eigenveil.sites.study import load

USUAL = {"protocol": {}, "privacy": {}}
ROTATED = "protocol.name=rotated"


def test_a_patient_number_is_shown_once_and_before_the_question(cli, study, monkeypatch):
    made = study()
    for number, path in enumerate(made.data.values()):
        rows = (f"{10_000 * number + 97 * row},{row % 3},{row % 7}" for row in range(20))
        path.write_text("\n".join(["patient_id,a,b", *rows]))
    monkeypatch.setattr("sys.stdin", io.StringIO("n\n"))
    with nobody_dials(made):
        screen, question, _ = at(cli, made, "join").err.partition("Take part?")
        assert (at(cli, made, "check").out, bool(question)) == (screen, True)
        found = facts(cli, made)
    assert "20 rows of 3 columns. - Used: 'patient_id', 'a' and 'b'." in flat(screen)
    assert (found["rows"], found["columns"]) == (20, ["patient_id", "a", "b"])
    words = "'patient_id' looks like a row label"
    assert sum(words in each for each in found["warnings"]) == flat(screen).count(words) == 1
    made.run()
    assert flat(made.said("alice")).count(words) == 1


@pytest.mark.parametrize("dither", [0, 0.001])
def test_a_site_with_two_records_is_told_and_a_large_one_is_not(cli, study, dither):
    rows = np.random.default_rng(0).normal(size=(502, 5))
    made = study({"alice": rows[2:], "bob": rows[:2]}, privacy={"dither": dither})
    alice, bob = (" ".join(facts(cli, made, name=name)["warnings"]) for name in made.data)
    assert re.search(r"2 (rows|records).* recover (every record|the records)", bob)
    assert (alice.count("recover"), bob.count("recover")) == (0, 1)


def test_no_dither_warns_a_site_that_dither_would_protect(cli, study):
    made = study(**USUAL)
    assert facts(cli, made)["warnings"] == []
    assert "only 30 records" in str(facts(cli, made, "--set", "privacy.dither=0")["warnings"])
    assert (
        load(made.root / "bob/study.toml", {}, []).scenario.privacy.dither == notices.STUDY_DITHER
    )


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        (
            ["protocol.components=2"],
            "2 components of the 5 that your columns allow. That shows part",
        ),
        (["protocol.components=5"], "That can show all of your covariance"),
        (["protocol.components=6"], "so the run will stop"),
        (["privacy.dither=0"], "! There is no dither"),
        (["privacy.dither=1e-4"], "! privacy.dither is 0.0001, below the default"),
        (["protocol.arbitrator_learns=eigenvector"], "! Trent gets every row's score"),
        ([ROTATED], "! Trent learns every eigenvalue"),
        ([ROTATED, "protocol.scree=true"], "! Under protocol.scree, each party learns every"),
        (["protocol.scree=true"], "! The blind protocol ignores protocol.scree"),
        (
            [ROTATED, "protocol.explain=0.9", "protocol.components=3"],
            "up to 3 components of the 5 that your columns allow",
        ),
        ([ROTATED, "protocol.explain=0.995"], "components that explain more than 99.5%"),
        (["transcript=full"], "! You keep full transcripts against the study"),
        (["seed=1"], "! This study is not secure. This run is seeded"),
        (["protocol.name=paper", "protocol.padding=false"], "! The defence protocol.padding"),
        ([*NOISY, "privacy.delta=1e-5"], "! privacy.delta is 1e-05"),
        ([*NOISY, "privacy.honest_parties=2"], "! privacy.honest_parties is 2"),
        ([*NOISY[:2], "privacy.column_bounds.marker_0=[0, 1]"], "will stop: the noisy protocol"),
        (["data.split=features"], "! Alice has 5 columns, too few"),
        (["data.split=features", "privacy.dither=0"], "! You hold only 5 columns"),
        (["data.split=features"], "your number of rows"),
        (["data.missing=mean"], "wholly empty"),
        (["data.drop=marker_1"], "the study itself names 'marker_1', and Trent has a copy"),
    ],
)
def test_each_setting_that_gives_more_away_is_said(cli, study, settings, words):
    made = study(**USUAL)
    usual = flat(at(cli, made, "check").out)
    assert (words in usual, "defaults - Nothing." in usual) == (False, True)
    assert words in flat(at(cli, made, "check", "--allow-insecure", *sets(settings)).out)


def test_trents_copy_needs_no_name_that_a_party_keeps_to_itself(cli, study):
    made = study()
    own = ["--set", "party.alice.drop=marker_1"]
    assert facts(cli, made, *own)["fingerprint"] == facts(cli, made, name="trent")["fingerprint"]
    assert "has a copy" not in flat(at(cli, made, "check", *own).out)


@pytest.mark.parametrize("width", [None, 40])
def test_the_screen_fits_and_keeps_names_as_text(cli, study, monkeypatch, width):
    made = study({f"p{number}": np.eye(2) for number in range(14)}, transcript="full")
    names = ["\x1b[2Jx", "[bold]y", "血" * 70, *(f"c{number}" for number in range(300))]
    made.data["p13"].write_text(",".join(names) + f"\n{'1,' * 302}2" * 3, "utf-8")
    if width:
        monkeypatch.setattr("sys.stdout.fileno", lambda: 1)
        monkeypatch.setattr("os.get_terminal_size", lambda *_: os.terminal_size((width, 24)))
    screen = at(cli, made, "check", name="p13").out
    assert (width or 80) - 5 < max(map(cell_len, screen.splitlines())) <= (width or 80)
    assert "\x1b" not in screen
    for words in (
        "'[bold]y'",
        "and 284 more",
        "p13 (you)",
        "4 more parties",
        "Transcripts are full",
    ):
        assert words in flat(screen)


def test_the_fingerprint_follows_what_matters_and_nothing_else(study, tmp_path, monkeypatch):
    made = study(data={"drop": ["a", "b"]})
    path, stranger = made.root / "alice" / "study.toml", study().document["trent"]["identity"]

    def fingerprint(settings=None, **document):
        text = tomli_w.dumps(dict(reversed((made.document | document).items())))
        (tmp_path / "copy.toml").write_text(f"# ours\r\n{text}")
        return load(tmp_path / "copy.toml", settings or {}, []).fingerprint

    first = load(path, {}, []).fingerprint
    monkeypatch.setattr(study_rules, "__version__", "9")
    spaced = " \n".join(made.document["party"][0]["identity"])
    same = [
        {"protocol.name": "blind", "protocol.encryption": "pads", "privacy.dither": 0.0},
        {"data.drop": ["b", "a"], "data.detect": True, "network.timeout_s": 30},
        {"party.bob.sheet": 2, "party.bob.data": "b.csv", "party.alice.identity": spaced},
        {"trent.address": "localhost:1", "network.latency_ms": 5, "transcript": "full"},
    ]
    assert {*map(fingerprint, same), fingerprint(transcript="digest")} == {first}
    other = {"trent.identity": stranger, "party.bob.identity": stranger, "party.bob.name": "b"}
    other |= {"data.drop": "a", "data.detect": False, "data.split": "features", "seed": 0}
    other |= {"privacy.dither": 1e-9, "protocol.components": 2, "network.timeout_s": 3}
    other |= {"protocol.arbitrator_learns": "eigenvector", "protocol.options.x": 1}
    found = [
        first,
        fingerprint(transcript="full"),
        *(fingerprint({k: v}) for k, v in other.items()),
    ]
    assert len(set(found)) == len(found)


def test_no_version_may_change_a_fingerprint(study):
    made = study(data={"standardize": True}, protocol={"components": 2}, privacy={})
    copy = load(made.root / "bob" / "study.toml", {}, [])
    fixed = replace(copy, certificates={"alice": b"a", "bob": b"b", "trent": b"t"})
    assert fixed.fingerprint == "9f85-b626-9364-4de0-8a70-d5ff-fe16-7f67-3d9e-5bc0-2acc-5da5"


def test_a_later_key_counts_only_once_it_is_used_and_a_path_never(study):
    scenario = load(study().root / "bob" / "study.toml", {}, []).scenario
    fields = [("later", int, 0)]
    newer = msgspec.defstruct("Newer", fields, bases=(type(scenario.data),), frozen=True)
    unused, used, here, there = (
        msgspec.structs.replace(scenario, data=newer(**keys))
        for keys in ({}, {"later": 1}, {"extract": "here.txt"}, {"extract": "there.txt"})
    )
    for view in (study_rules.changed, study_rules.agreed_keys):
        assert view(unused) == view(scenario) != view(used)
        assert view(here) == view(there) != view(scenario)
        assert not {"protocol.scree", "protocol.explain"} & view(scenario).keys()


def test_approve_is_for_one_study_alone(cli, study):
    made = study()
    right = facts(cli, made)["fingerprint"]
    with nobody_dials(made):
        for more, words in (
            ([right, "--set", "protocol.components=2"], "not the study that was approved"),
            ([right[:-5]], "whole fingerprint"),
            (["", "--yes"], "whole fingerprint"),
        ):
            ended = at(cli, made, "join", "--approve", *more)
            assert (ended.status, words in ended.err) == (2, True)


@pytest.mark.parametrize("kind", ["closed", "unreadable", "empty"])
def test_with_nobody_to_ask_join_gives_advice(cli, study, monkeypatch, kind):
    made = study()
    with open(os.open(os.devnull, os.O_WRONLY)) as as_nohup_leaves_it, nobody_dials(made):  # noqa: PTH123
        streams = {"closed": None, "unreadable": as_nohup_leaves_it, "empty": io.StringIO()}
        monkeypatch.setattr("sys.stdin", streams[kind])
        ended = at(cli, made, "join")
    assert (ended.status, "--approve" in ended.err, "--yes" in ended.err) == (2, True, True)


def test_a_keys_fingerprint_can_be_shown_again(cli):
    made, shown = cli("identity", "carol", "--out", "key"), cli("identity", "--show", "key")
    found = json.loads(cli("identity", "--show", "key", "--json").out)
    assert made.out == shown.out == found["identity"] + "\n"
    assert found["fingerprint"] in made.err
    assert found["fingerprint"] in shown.err
    for words in ([], ["carol"], ["--out", "new"], ["carol", "--show", "key"]):
        assert cli("identity", *words).status == 2


def record_of(made, name):
    lines = (made.root / name / "run" / "record.jsonl").read_text("utf-8").splitlines()
    return [json.loads(line) for line in lines]


def test_every_site_keeps_a_dated_record_and_serve_prints_the_fingerprints(cli, study):
    made = study()
    known = facts(cli, made)
    with Relay(made.port, [(20_000, "cut")]) as relay:
        made.run(relay=relay)
    events = [line["event"] for line in record_of(made, "trent")]
    assert (events.count("connected"), events.count("lost")) == (3, 1)
    made.start("trent", "--force")
    made.start("alice", "--force", "--approve", known["fingerprint"].upper().replace("-", " "))
    made.start("bob", "--force")
    assert {each.status for each in made.finish().values()} == {0}
    for each in (known["fingerprint"], *known["identities"].values()):
        assert each in made.said("trent")
    for name, how in (("trent", "serve"), ("alice", "--approve"), ("bob", "--yes")):
        first, *rest = record_of(made, name)
        assert (first["fingerprint"], first["how"]) == (known["fingerprint"], how)
        assert all(re.match(r"\d{4}-\d\d-\d\dT.*\+00:00", line["time"]) for line in (first, *rest))
        events = [line["event"] for line in rest]
        assert [events.count(each) for each in ("approved", "started", "ended")] == [0, 1, 1]
        assert "marker" not in str([first, rest])
    digest = hashlib.sha256(made.data["bob"].read_bytes()).hexdigest()
    assert record_of(made, "bob")[0]["input"] == {str(made.data["bob"]): digest}


@pytest.mark.parametrize(
    "how", [pytest.param("flag", marks=pytest.mark.exhaustive), "own copy", "every copy"]
)
def test_a_site_that_keeps_full_transcripts_against_the_study_says_so(study, how):
    made = study(**({"transcript": "full"} if how == "every copy" else {}))
    if how == "own copy":
        (made.root / "bob/study.toml").write_text(
            tomli_w.dumps(made.document | {"transcript": "full"})
        )
    made.start("trent")
    made.start("alice")
    made.start("bob", *["--set", "transcript=full"] * (how == "flag"))
    assert {each.status for each in made.finish().values()} == {0}
    for name in ("alice", "trent"):
        assert ("Bob keeps full transcripts" in made.said(name)) == (how != "every copy")
        assert ("Bob keeps full" in str(record_of(made, name))) == (how != "every copy")


def test_check_tries_the_way_to_trent_without_joining(cli, study):
    made = study()
    assert at(cli, made, "check", "--dial").status == 4
    made.start("trent")
    made.wait_until_said("trent", "waiting for")
    done = at(cli, made, "check", "--dial", "--json")
    assert (done.status, json.loads(done.out)["rows"], "Trent answers" in done.err) == (0, 30, True)
    assert "--proxy must be" in at(cli, made, "check", "--proxy", "socks5://127.0.0.1:1").err
    closed = ["--proxy", f"http://127.0.0.1:{free_port()}"]
    for words in (["check", "--dial"], ["join", "--yes", "--wait", 0.05]):
        ended = at(cli, made, *words, *closed)
        assert (ended.status, "proxy" in ended.err.rpartition("error:")[2]) == (4, True)
    assert not (made.root / "trent" / "run").exists()


@pytest.mark.parametrize("key", ["skip_rows = 3", "header = true", "transpose = true"])
def test_approve_does_not_let_a_new_copy_choose_the_cells_that_are_sent_as_names(cli, study, key):
    made = study()
    right, path = facts(cli, made)["fingerprint"], made.root / "alice" / "study.toml"
    path.write_text(path.read_text().replace('name = "alice"', f'name = "alice"\n{key}'))
    with nobody_dials(made):
        ended = at(cli, made, "join", "--approve", right)
    assert (ended.status, f"--set party.alice.{key.split()[0]}=" in flat(ended.err)) == (2, True)
    if key == "header = true":  # Repeated, it gets as far as dialling.
        repeated = ("--set", "party.alice.header=true", "--wait", "0")
        assert "could not reach" in at(cli, made, "join", "--approve", right, *repeated).err
