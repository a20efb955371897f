"""A cluster that is empty, unfit or lost is never a silent one."""

import os
import subprocess
import sys
import time
from contextlib import contextmanager

import distributed
import pytest

from eigenveil import InputError
from eigenveil.network.version import source_digest
from eigenveil.sweep import measure
from eigenveil.sweep.cluster import Workforce
from eigenveil.sweep.driver import run_sweep
from eigenveil.sweep.grid import load_sweep
from eigenveil.sweep.remote import check_cluster


@pytest.fixture(autouse=True)
def bounded_wait(monkeypatch):
    """A sweep waits for workers without end, and a test must not."""
    count, deadline = Workforce.threads, time.monotonic() + 60

    def threads(self):
        assert time.monotonic() < deadline
        return count(self)

    monkeypatch.setattr(Workforce, "threads", threads)


def journal(folder):
    return (folder / "journal.jsonl").read_bytes().splitlines()


def test_it_says_that_it_waits_for_a_first_worker_and_for_another(small_sweep, cluster, tmp_path):
    said = []

    def send_a_worker(reason):
        said.append(reason)
        cluster.scale(1)

    def lose_the_worker(done):
        if done == 1:
            cluster.scale(0)
            cluster.sync(cluster._correct_state)

    sweep, address = load_sweep(small_sweep(seeds=range(6))), cluster.scheduler_address
    with distributed.Client(address, set_as_default=False):
        tally = run_sweep(
            sweep, tmp_path / "out", address, on_progress=lose_the_worker, on_wait=send_a_worker
        )
    assert [reason.partition(".")[0] for reason in said] == [
        "the scheduler has no worker yet",
        "the scheduler has no worker left",
    ]
    assert [row["status"] for row in tally.rows.values()] == ["converged"] * 6


@contextmanager
def worker_without_eigenveil(address, folder):
    (folder / "eigenveil.py").write_text("raise ImportError('not here')", encoding="utf-8")
    local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    with subprocess.Popen(
        [sys.executable, "-m", "dask", "worker", address, "--no-nanny", *local],
        env=os.environ | {"PYTHONPATH": str(folder), "DASK_TEMPORARY_DIRECTORY": str(folder)},
        stderr=subprocess.DEVNULL,
    ) as process:
        try:
            yield process
        finally:
            process.kill()


def test_a_worker_without_eigenveil_is_named_and_survives(small_sweep, cluster, tmp_path, cli):
    address, file = cluster.scheduler_address, small_sweep()
    cause = "cannot import eigenveil .ImportError: not here"
    with worker_without_eigenveil(address, tmp_path) as worker:
        with pytest.raises(InputError, match=f"the worker at tcp://127.0.0.1:.* {cause}"):
            run_sweep(load_sweep(file), tmp_path / "late", address)  # it joins a waiting sweep
        done = cli("sweep", file, "--out", "out", "--scheduler", address)
        assert (done.status, "cannot import eigenveil" in done.err) == (2, True)
        with distributed.Client(address, set_as_default=False) as client:
            with pytest.raises(InputError, match=f"the worker at .* {cause}"):
                check_cluster(client)
            assert client.submit(abs, -1).result(30) == 1
        assert worker.poll() is None
    assert journal(tmp_path / "late") == journal(tmp_path / "out") == []


def test_a_scheduler_without_eigenveil_is_refused(small_sweep, cluster, tmp_path, monkeypatch):
    sweep = load_sweep(small_sweep())
    monkeypatch.setattr("eigenveil.sweep.driver._write_up", lambda *arguments: None)
    monkeypatch.setitem(sys.modules, "eigenveil", None)
    with pytest.raises(InputError, match="the scheduler cannot import eigenveil"):
        run_sweep(sweep, tmp_path / "out", cluster.scheduler_address)


def test_a_version_with_the_same_number_and_no_digest_is_refused(cluster, monkeypatch):
    monkeypatch.delattr(measure, "VERSION")
    with (
        distributed.Client(cluster, set_as_default=False) as client,
        pytest.raises(InputError, match=r"has eigenveil .*\(older source\)"),
    ):
        check_cluster(client)


def test_a_later_worker_of_another_version_gives_no_row(
    small_sweep, cluster, tmp_path, monkeypatch
):
    def send_another_version(reason):
        monkeypatch.setattr(measure, "VERSION", "0.1.0 (source other)")
        cluster.scale(1)

    sweep, address = load_sweep(small_sweep()), cluster.scheduler_address
    with pytest.raises(InputError, match=r"the worker at .* has eigenveil 0.1.0 \(source other\)"):
        run_sweep(sweep, tmp_path / "out", address, on_wait=send_another_version)
    assert journal(tmp_path / "out") == []


def test_the_version_follows_the_source_and_not_its_place_or_line_endings(tmp_path):
    digests = []
    for name, source in {"a": b"x = 1\n", "b": b"x = 1\r\n", "c": b"x = 2\n"}.items():
        (tmp_path / name / "inner").mkdir(parents=True)
        (tmp_path / name / "inner" / "module.py").write_bytes(source)
        digests.append(source_digest(tmp_path / name))
    assert digests[0] == digests[1] != digests[2]


def test_a_scheduler_lost_while_it_waits_is_an_error(small_sweep, cluster, tmp_path, monkeypatch):
    monkeypatch.setattr("eigenveil.sweep.cluster._CONNECT_SECONDS", 2)
    sweep, address = load_sweep(small_sweep()), cluster.scheduler_address
    with pytest.raises(InputError, match="connection to the scheduler was lost"):
        run_sweep(sweep, tmp_path / "out", address, on_wait=lambda reason: cluster.close())


def test_no_success_is_a_failure_with_its_cause(small_sweep, cluster, cli, monkeypatch):
    def sweep(out):
        file = small_sweep('grid.protocol = {encryption = "simulated", max_rounds = 2}')
        return cli("sweep", file, "--out", out, "--scheduler", cluster.scheduler_address)

    def broken(*arguments):
        raise TimeoutError("the disk is asleep")

    cluster.scale(1)
    for done in (sweep("slow"), sweep("slow")):  # the second only resumes
        assert (done.status, "no run succeeded" in done.err) == (3, True), done.err
    monkeypatch.setattr(measure, "measure", broken)
    done = sweep("broken")
    assert done.status == 4
    assert "In 1 of 1, the cause was: TimeoutError: the disk is asleep" in done.err
