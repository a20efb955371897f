"""No transcript outlives its run, however the sweep ends."""

import os
import signal
import subprocess
import sys
import time
from contextlib import suppress

import pytest
from support import SCENARIOS, posix_only

from eigenveil.sweep import measure
from eigenveil.sweep.grid import load_sweep

HOLD = """
import sys
from eigenveil.sweep.scratch import scratch_folder

with scratch_folder(sys.argv[1]) as folder:
    (folder / "alice.jsonl").touch()
    sys.stdin.read()
"""
LONG = f"""scenario = '{SCENARIOS / "digits.toml"}'
audit = true
grid.protocol = {{encryption = ["simulated"], components = [40]}}
"""


def eventually(condition):
    deadline = time.monotonic() + 60
    while time.monotonic() < deadline:
        with suppress(FileNotFoundError):  # a folder went while it was being listed
            if condition():
                return True
        time.sleep(0.02)
    return False


def assert_nothing_left(folder, command, kill):
    with subprocess.Popen(
        [sys.executable, *command],
        stdin=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        env=os.environ | {"TMPDIR": str(folder)},
        start_new_session=True,
    ) as process:
        try:
            assert eventually(lambda: any(folder.rglob("*.jsonl")))
            kill(process.pid)
            assert eventually(lambda: not any(folder.rglob("eigenveil-*")))
        finally:
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(process.pid, signal.SIGKILL)
    assert not any(folder.rglob("*.jsonl"))


@posix_only
@pytest.mark.parametrize("stop", ["SIGTERM", "SIGKILL"])
def test_a_worker_killed_with_its_whole_group(tmp_path, stop):
    command = ["-c", HOLD, tmp_path]
    assert_nothing_left(tmp_path, command, lambda pid: os.killpg(pid, signal.Signals[stop]))


@posix_only
@pytest.mark.parametrize("stop", [pytest.param("SIGTERM", marks=pytest.mark.exhaustive), "SIGKILL"])
def test_a_killed_driver(tmp_path, stop):
    (tmp_path / "sweep.toml").write_text(LONG, encoding="utf-8")
    (tmp_path / "temporary").mkdir()
    command = ["-m", "eigenveil", "sweep", tmp_path / "sweep.toml", "--out", tmp_path / "out"]
    assert_nothing_left(
        tmp_path / "temporary", command, lambda pid: os.kill(pid, signal.Signals[stop])
    )


@pytest.mark.parametrize("audit", [False, True])
def test_messages_are_written_only_for_an_audit(small_sweep, tmp_path, monkeypatch, audit):
    simulate, written = measure.simulate, []

    async def watched(plan, folder):
        run = await simulate(plan, folder)
        written.extend(event.values for event in run.transcript("a").select("sent"))
        return run

    monkeypatch.setattr(measure, "simulate", watched)
    plan = next(load_sweep(small_sweep()).jobs()).plan
    assert measure.measure(plan, audit, str(tmp_path))["status"] == "converged"
    assert written
    assert any(values is not None for values in written) == audit
    assert not any(tmp_path.glob("eigenveil-*"))
