import csv
import os
import signal
import subprocess
import sys
import time
from contextlib import ExitStack
from pathlib import Path

import distributed
import psutil
import pytest
from support import SCENARIOS, posix_only

from eigenveil.sweep.cluster import connected
from eigenveil.sweep.driver import run_sweep
from eigenveil.sweep.grid import load_sweep

SWEEP = """
scenario = "scenario.toml"
seeds = [1, 2, 3]
audit = true
[grid]
"protocol.name" = ["paper", "blind"]
protocol.max_rounds = [2, 500]
"pool.parties" = [3, 999]
"""
WALL_TIMES = ("seconds", "iteration_seconds", "compute_seconds")


def rows(folder):
    table = csv.DictReader((folder / "results.csv").read_text(encoding="utf-8").splitlines())
    return [{name: cell for name, cell in row.items() if name not in WALL_TIMES} for row in table]


@pytest.fixture(scope="module")
def sweep_file(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sweep")
    (folder / "scenario.toml").write_text(
        f"pool = {{data = '{SCENARIOS}/data/iris.csv', parties = 2}}\n"
        "protocol = {encryption = 'simulated', squarings = 5}\n",
        encoding="utf-8",
    )
    (folder / "sweep.toml").write_text(SWEEP, encoding="utf-8")
    return folder / "sweep.toml"


@pytest.fixture(scope="module")
def expected(sweep_file):
    """The rows from the sweep's own cluster."""
    out = sweep_file.with_name("own")
    subprocess.run(
        [sys.executable, "-m", "eigenveil", "sweep", sweep_file, "--out", out], check=True
    )
    assert "<img" in (out / "plots.html").read_text(encoding="utf-8")
    return rows(out)


def test_a_row_a_run_failures_included(expected):
    statuses = ["not_converged", "failed", "converged", "failed"] + ["converged", "failed"] * 2
    assert [row["status"] for row in expected] == [status for status in statuses for _ in range(3)]
    assert [row["seed"] for row in expected] == ["1", "2", "3"] * 8
    for row in expected:
        if row["status"] == "converged":
            assert float(row["error"]) < 1e-8
            assert ("covariance" in row["leaked"]) == (row["protocol.name"] == "paper")
        else:
            assert row["reason"]


def test_separate_workers_give_the_same_rows_though_one_is_lost(sweep_file, expected, tmp_path):
    with ExitStack() as stack:

        def start(*arguments):
            local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
            command = [sys.executable, "-m", "dask", *arguments, *local]
            process = stack.enter_context(
                subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.DEVNULL)
            )
            stack.callback(process.kill)
            return process

        contact = tmp_path / "scheduler.json"
        start("scheduler", "--port", "0", "--scheduler-file", contact)
        workers = [
            start("worker", "--scheduler-file", contact, "--no-nanny", "--nthreads", "1")
            for _ in range(2)
        ]
        with distributed.Client(scheduler_file=contact, timeout=60) as client:
            client.wait_for_workers(2, timeout=60)
            address = client.scheduler.address

        def lose_a_worker(done):
            if done >= 10:
                workers[0].kill()

        run_sweep(load_sweep(sweep_file), tmp_path / "out", address, on_progress=lose_a_worker)
        assert workers[0].wait() == (-9 if os.name == "posix" else 1)
    assert rows(tmp_path / "out") == expected


@posix_only
def test_stopped_and_started_again_it_repeats_no_finished_run(sweep_file, expected, tmp_path, cli):
    journal = tmp_path / "out" / "journal.jsonl"

    with subprocess.Popen(
        [sys.executable, "-m", "eigenveil", "sweep", sweep_file, "--out", "out"],
        stderr=subprocess.PIPE,
        encoding="utf-8",
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        while process.poll() is None and not (
            journal.exists() and journal.read_text(encoding="utf-8")
        ):
            time.sleep(0.01)
        os.killpg(process.pid, signal.SIGINT)  # as Ctrl-C does, to the workers too
        assert "Traceback" not in process.communicate()[1]
    assert process.returncode == 130
    before = journal.read_text(encoding="utf-8")
    journal.write_text(before + '{"format":1,"finger', encoding="utf-8")
    finished = before.count("\n")
    assert f"{finished} were finished before" in cli("sweep", sweep_file, "--out", "out").out
    assert journal.read_text(encoding="utf-8").startswith(before)
    assert journal.read_text(encoding="utf-8").count("\n") == 12
    assert rows(tmp_path / "out") == expected


def test_its_own_cluster_listens_on_loopback_only():
    with connected(None, 1):
        processes = [psutil.Process(), *psutil.Process().children(recursive=True)]
        sockets = [socket for process in processes for socket in process.net_connections()]
    assert {socket.laddr.ip for socket in sockets if socket.status == "LISTEN"} == {"127.0.0.1"}


def test_mistakes_are_refused_before_a_cluster_starts(sweep_file, cli, monkeypatch):
    typo = sweep_file.with_name("typo.toml")
    typo.write_text(SWEEP.replace("protocol.name", "protocol.nmae"), encoding="utf-8")
    assert "Did you mean 'name'" in cli("sweep", typo, "--out", "out").err
    Path("full").mkdir()
    Path("full/results.csv").write_text("mine", encoding="utf-8")
    assert "--force" in cli("sweep", sweep_file, "--out", "full").err
    monkeypatch.setitem(sys.modules, "distributed", None)
    missing = cli("sweep", sweep_file, "--out", "out")
    assert (missing.status, "pip install" in missing.err) == (2, True)


@pytest.mark.parametrize(
    "path", sorted(SCENARIOS.glob("sweeps/*.toml")), ids=lambda path: path.stem
)
def test_every_run_of_the_example_sweeps_is_valid(path):
    assert all(job.fingerprint for job in load_sweep(path).jobs())
