"""eigenveil's side: the whole product, with 2048-bit keys and transcripts on disk."""

import importlib
import time
from itertools import islice
from pathlib import Path

import numpy as np

import eigenveil
from benchmarks import problems
from eigenveil.protocols.blind.subspace import rough_stages, stages
from eigenveil.scenario import ProtocolOptions


def _run(data: np.ndarray, parties: int, settings: dict) -> tuple:
    result = eigenveil.run_blocking(np.array_split(data, parties), settings).result
    return result, {"error": problems.error(result.components[0], data), "rounds": result.rounds}


def import_all() -> None:
    """Python's imports are off the clock, as they are for the peers."""
    for name in ("eigenveil.api", "scipy.linalg"):
        importlib.import_module(name)


def paper_round(k: int) -> dict:
    """The mean round of a run to convergence, and the setup that the rounds leave out."""
    result, figures = _run(problems.for_side(k), 2, {"protocol.decoy_rate": 0})
    cost = result.cost
    setup = cost.seconds - cost.iteration_seconds
    return {"seconds": cost.iteration_seconds / result.rounds, "setup s": setup} | figures


def blind(k: int, settings: dict) -> dict:
    """From the keys to the result."""
    result, figures = _run(problems.for_side(k), 3, {"protocol.name": "blind"} | settings)
    return {"seconds": result.cost.seconds, "traffic MB": result.cost.bytes / 1e6} | figures


def rotated(k: int, components: int, rows: int | None = None) -> dict:
    """From the arrays to the finished folder."""
    data = problems.table(k, rows) if rows else problems.for_side(k)
    settings = {"protocol": {"name": "rotated", "components": components}, "transcript": "digest"}
    settings["network.latency_ms"] = 500  # so that the network's seconds count the round trips
    import_all()
    began = time.perf_counter()
    result = eigenveil.run_blocking(np.array_split(data, 3), settings).result
    return {
        "seconds": time.perf_counter() - began,
        "traffic MB": result.cost.bytes / 1e6,
        "round trips": result.cost.network_seconds,
        "error": problems.error(result.components[0], data),
    }


def genotypes(protocol: str = "blind", network: dict | None = None) -> dict:
    """Ten components from the files that `genotypes.write_here` left, reading included.

    The simulated network's time is added to that of all the computing, as if they never overlapped.
    """
    files = [f"p{number}.bed" for number in (1, 2, 3)]
    settings = {
        "protocol": {"name": protocol, "components": 10},
        "network": network or {},
        "data": {"standardize": "binomial"},
        "transcript": "digest",
    }
    import_all()
    began = time.perf_counter()
    run = eigenveil.run_blocking([Path(file) for file in files], settings)
    seconds, result = time.perf_counter() - began + run.result.cost.network_seconds, run.result
    # Every stage but the rough ones ends in a verdict, and two more verdicts follow the last.
    events = run.transcript("trent")
    count = sum((event.event, event.kind) == ("output", "decision") for event in events) - 2
    count += len(rough_stages(10))
    passes = islice(stages(ProtocolOptions(components=10), result.samples), count)
    Path("products").write_text(str(sum(passes) + count), "utf-8")
    return {"seconds": seconds, "traffic MB": result.cost.bytes / 1e6, "rounds": result.rounds}


def noisy(k: int) -> dict:
    """Five components at ε = 1, from the keys to the result."""
    data = problems.for_side(k)
    settings = {
        "protocol": {"name": "noisy", "components": 5},
        "privacy": {"epsilon": 1, "bounds": [float(data.min()), float(data.max())]},
        "transcript": "digest",
    }
    result, figures = _run(data, 3, settings)
    return {"seconds": result.cost.seconds} | figures
