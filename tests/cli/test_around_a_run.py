"""What can go wrong around a run: the folder, the streams, file names, and the advice."""

import os
import subprocess
import sys
from functools import partial
from pathlib import Path

import numpy as np
import pytest
import trio
from support import QUICK, QUICK_FLAGS, SCENARIOS, deal, load, quick, sine, with_spectrum

from eigenveil.cli import common
from eigenveil.protocols.blind import BlindProtocol
from eigenveil.report.console import argument
from eigenveil.running import notices
from eigenveil.running.plan import make_plan
from eigenveil.simulation.simulate import simulate

WINE = SCENARIOS / "wine.toml"
COMMAND = [sys.executable, "-m", "eigenveil"]
ASCII_ONLY = {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
linux = pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's devices and file names")


def two_files(eigenvalues):
    for name, part in zip("ab", deal(with_spectrum(eigenvalues, 12), 2), strict=True):
        np.save(f"{name}.npy", part)
    return ["run", "a.npy", "b.npy", *QUICK_FLAGS]


def test_a_second_run_is_refused_until_the_first_is_killed(cli):
    run = ["run", str(WINE), "--out", "run", "--force", *QUICK_FLAGS]
    # Nobody reads its log after the first round, so it fills the pipe and waits there.
    slow = ["-vv", "--set", "protocol.components=13"]
    with subprocess.Popen([*COMMAND, *run, *slow], stderr=subprocess.PIPE) as first:
        try:
            assert any(b"round=1" in line for line in first.stderr)
            before = Path("run/resolved.toml").read_bytes()
            second = cli(*run)
            assert (second.status, "another run is writing" in second.err) == (2, True)
            assert Path("run/resolved.toml").read_bytes() == before
        finally:
            first.kill()
    assert [cli(*run).status for _ in range(2)] == [0, 0]


def exit_with(monkeypatch, cli, stream, arguments):
    with monkeypatch.context() as patch, stream:
        patch.setattr(sys, "stdout", stream)
        return cli(*arguments)


def closed_pipe():
    reading, writing = os.pipe()
    os.close(reading)
    return os.fdopen(writing, "w")


@linux
def test_a_closed_pipe_changes_no_status_and_a_full_disk_is_an_error(cli, monkeypatch):
    cli("run", WINE, "--out", "run", *QUICK_FLAGS)
    commands = [
        ["--help"],
        ["example"],
        ["run", WINE, *QUICK_FLAGS],
        ["transcript", "run"],
        ["transcript", "run", "--json"],
        ["transform", "run", SCENARIOS / "data" / "wine.csv"],
    ]
    for arguments in commands:
        closed = exit_with(monkeypatch, cli, closed_pipe(), arguments)
        assert (closed.status, "error" in closed.err) == (0, False), arguments
        full = exit_with(monkeypatch, cli, Path("/dev/full").open("w"), arguments)  # noqa: SIM115
        assert (full.status, "cannot write to standard output" in full.err) == (4, True), arguments
    unconverged = ["run", WINE, *QUICK_FLAGS, "--set", "protocol.max_rounds=2"]
    assert exit_with(monkeypatch, cli, closed_pipe(), unconverged).status == 3


@linux
def test_python_adds_no_complaint_as_it_exits():
    with closed_pipe() as closed, Path("/dev/full").open("w") as full:
        for stream, status, lines in ((closed, 0, 0), (full, 4, 1)):
            done = subprocess.run([*COMMAND, "--help"], stdout=stream, stderr=subprocess.PIPE)
            assert (done.returncode, len(done.stderr.splitlines())) == (status, lines)


@linux
def test_file_names_that_the_locale_cannot_decode(cli):
    names = [b"zo\xeb.csv", "zoë.csv".encode()]
    for name, rows in zip(names, ["1,2,é\n2,1,é\n4,5,é", "3,3,é\n5,4,é\n0,1,é"], strict=True):
        Path(os.fsdecode(name)).write_text(f"a,b,größe\n{rows}\n", "utf-8")
    flags = ["--label", "größe", *QUICK_FLAGS]
    assert "5.7165" in cli("run", *map(os.fsdecode, names), "--out", "run", *flags).out
    assert cli("plot", "run").status == 0

    def in_c_locale(*arguments):
        done = subprocess.run(
            [*COMMAND, *arguments], env=os.environ | ASCII_ONLY, capture_output=True
        )
        assert done.returncode == 0, done.stderr
        return done.stdout.decode()

    assert "5.7165" in in_c_locale("run", *names, "--out", "c", *flags)
    assert Path("c/resolved.toml").read_bytes() == Path("run/resolved.toml").read_bytes()
    assert in_c_locale("transform", "c", names[1]).startswith("größe,pc1\né,")


@pytest.mark.parametrize(
    ("given", "typed"),
    [
        (r"runs\a-b", r"runs\a-b"),
        (r"my runs\a", r'"my runs\a"'),
        ("a&b", '"a&b"'),
        ("a b\\", r'"a b\\"'),
    ],
)
def test_suggested_commands_suit_cmd_exe(monkeypatch, given, typed):
    monkeypatch.setattr(sys, "platform", "win32")
    assert argument(given) == typed


def test_the_paper_s_protocol_points_to_blind_when_it_does_not_converge(cli):
    command = two_files([1, 0.99, 0.1])
    done = cli(*command, "--set", "protocol.max_rounds=20")
    assert (done.status, "blind" in done.err.splitlines()[-1]) == (3, True)
    assert cli(*command, "--protocol", "blind").status == 0


def test_a_tie_past_the_last_component_is_said_to_be_unchecked(cli):
    command = two_files([1, 1, 0.1, 0.05])
    assert "Uniqueness was not checked" in cli(*command).out
    checked = cli(*command, "--protocol", "blind")
    assert ("not checked" in checked.out, "not unique" in checked.err) == (False, True)
    assert "not checked" not in cli(*two_files([1, 0.3, 0.1, 0.05])).out


@pytest.mark.parametrize("gap", [1e-6, 1e-5, 1e-4])
def test_a_near_tie_under_blind_asks_only_for_squarings(gap):
    table = with_spectrum([1, 1 - gap, 0.1], 12)
    reason = quick(deal(table, 2), {"protocol.name": "blind"}, check=False).result.reason
    assert reason.endswith("Raise protocol.squarings")
    assert "protocol.tolerance" not in reason
    assert gap > 1e-6 or "may be far off" in reason
    result = quick(deal(table, 2), {"protocol.name": "blind", "protocol.squarings": 28}).result
    assert sine(result.components[0], np.linalg.svd(table)[2][0]) < 1e-7


@pytest.mark.parametrize(("protocol", "rows"), [("paper", 150), ("blind", 150), ("blind", 3)])
def test_progress_rises_through_each_component(protocol, rows):
    settings = QUICK | {"protocol.name": protocol, "protocol.components": 2}
    plan, heard = make_plan(deal(load("iris")[:rows], 3), settings), []
    trio.run(partial(simulate, plan, on_progress=lambda *news: heard.append(news)))
    assert heard == sorted(heard)
    assert {(1, 0), (1, 1), (2, 0), (2, 1)} <= set(heard)
    assert any(0.2 < share < 0.8 for _, share in heard)


def test_the_progress_line_names_the_component(cli, monkeypatch):
    monkeypatch.setattr(common, "_SECONDS_BETWEEN_LINES", 0)
    done = cli(*two_files([4, 2, 1]), "--protocol", "blind", "--components", 2)
    assert "progress: component 2 of 2: 50%\n" in done.err


def test_a_large_run_says_so_first(cli, monkeypatch, caplog):
    wide = deal(np.random.default_rng(0).normal(size=(500, 400)), 2)
    settings = {"protocol.name": "blind", "protocol.method": "squaring"}
    assert "will write about" in notices.size_warning(make_plan(wide, settings))
    assert not notices.size_warning(make_plan(wide, settings | {"transcript": "digest"}))
    assert not notices.size_warning(make_plan(WINE, settings))

    monkeypatch.setattr(BlindProtocol, "transcript_bytes", lambda *_: 501 * 10**6)
    first = cli(*two_files([4, 2, 1]), "--protocol", "blind", "-v").err.splitlines()[0]
    assert first.startswith("warning: This run will write about 501 MB")
    quick([Path("a.npy"), Path("b.npy")], settings)
    assert "501 MB" in caplog.text
