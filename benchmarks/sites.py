"""A study between processes on loopback, with the tests' own harness and relay."""

import os
import socket
import sys
import tempfile
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from benchmarks import problems
from benchmarks.harness import ROOT

sys.path.append(str(ROOT / "tests"))
os.environ["PYTHONPATH"] = os.pathsep.join([str(ROOT), os.environ.get("PYTHONPATH", "")])
# Four sites share this machine, and their BLAS threads would spin against each other.
os.environ["OPENBLAS_NUM_THREADS"] = "1"
from hosts import Relay, Study


def _study() -> Study:
    tables = dict(zip("abc", np.array_split(problems.digits(), 3), strict=True))
    return Study(Path(tempfile.mkdtemp(dir=".")).resolve(), tables)


def simulated(latency_ms: float = 0) -> dict:
    """The time on the simulated network, plus the time that the simulator itself took."""
    cost = _study().rehearse({"network.latency_ms": latency_ms}).result.cost
    return {"seconds": cost.seconds + cost.network_seconds, "messages": cost.messages}


def real(latency_ms: float = 0, strangers: int = 0) -> dict:
    """The slowest site's time."""
    study = _study()
    with ExitStack() as stack:
        stack.callback(study.kill)
        study.start("trent")
        study.wait_until_said("trent", "waiting for")
        for number in range(strangers):
            stranger = stack.enter_context(socket.create_connection(("127.0.0.1", study.port)))
            stranger.sendall([b"", os.urandom(3000), b"\x16\x03\x01\x3f\xff"][number % 3])
        relay = latency_ms and stack.enter_context(Relay(study.port, latency=latency_ms / 1000))
        for name in study.parties:
            study.start(name, *(["--connect", relay.address] if relay else []))
        study.wait_until_said("trent", "all sites are here")
        status = Path(f"/proc/{study.running['trent'].pid}/status")
        peak = int(status.read_text("utf-8").split("VmHWM:")[1].split()[0]) / 1000
        costs = [study.folder(name).result.cost for name in study.finish()]
    return {
        "seconds": max(cost.seconds for cost in costs),
        "messages": sum(cost.messages for cost in costs),
        "Trent's MB on meeting": peak,
        "peak MB": None,
    }
