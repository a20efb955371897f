"""However a run is cut short, its transcripts can be read and audited, and it has no result."""

import gc
import signal
import subprocess
import sys
import time

import pytest
import trio
from support import PROTOCOLS, QUICK, QUICK_FLAGS, SCENARIOS, posix_only

import eigenveil

DIGITS = SCENARIOS / "digits.toml"


def command(folder, protocol):
    endless = [f"protocol.name={protocol}", "protocol.components=40"]
    settings = [word for setting in endless for word in ("--set", setting)]
    return [
        sys.executable,
        "-m",
        "eigenveil",
        "run",
        DIGITS,
        "--out",
        folder,
        *QUICK_FLAGS,
        *settings,
    ]


def under_way(folder):
    path = folder / "transcripts" / "p1.jsonl"
    return path.exists() and b'"round":12,' in path.read_bytes()


def assert_usable(folder, protocol):
    run = eigenveil.Run(folder)
    assert not run.finished
    assert all(list(run.transcript(actor)) for actor in run.actors)
    audit = eigenveil.audit_run(run, ["p1"], write=True)
    expected = "leaked" if protocol == "paper" else "not_found"
    assert audit.finding("p1", "contributions").verdict == expected
    assert any("interrupted" in warning for warning in audit.warnings)


@posix_only
@pytest.mark.parametrize("protocol", PROTOCOLS)
@pytest.mark.parametrize(("stop", "status"), [("SIGINT", 130), ("SIGKILL", -9)])
def test_a_signal(tmp_path, protocol, stop, status):
    with subprocess.Popen(
        command(tmp_path, protocol),
        stderr=subprocess.PIPE,
        encoding="utf-8",
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        while process.poll() is None and not under_way(tmp_path):
            time.sleep(0.02)
        process.send_signal(signal.Signals[stop])
        assert "Traceback" not in process.communicate()[1]
    assert process.returncode == status
    assert_usable(tmp_path, protocol)


@posix_only
@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_a_disk_that_takes_no_more(tmp_path, protocol):
    import resource

    done = subprocess.run(
        command(tmp_path, protocol),
        capture_output=True,
        encoding="utf-8",
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (900_001, 900_001)),
    )
    assert (done.returncode, done.stderr.splitlines()[-1][:19]) == (4, "error: cannot write")
    assert_usable(tmp_path, protocol)


async def test_cancellation_leaves_no_task_behind(tmp_path):
    tasks = trio.lowlevel.current_statistics().tasks_living
    settings = QUICK | {"protocol.components": 40}
    async with trio.open_nursery() as nursery:
        nursery.start_soon(lambda: eigenveil.run(DIGITS, settings, out=tmp_path))
        while not under_way(tmp_path):
            await trio.sleep(0.01)
        nursery.cancel_scope.cancel()
    assert trio.lowlevel.current_statistics().tasks_living == tasks
    assert_usable(tmp_path, "paper")


async def test_a_temporary_folder_lasts_as_long_as_its_run():
    transcript = (await eigenveil.run(SCENARIOS / "collusion.toml", QUICK)).transcript("p1")
    gc.collect()
    assert list(transcript)
    path = transcript.path
    del transcript
    gc.collect()
    assert not path.exists()
