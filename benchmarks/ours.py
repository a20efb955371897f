"""eigenveil's side: the whole product, with 2048-bit keys and transcripts on disk."""

import numpy as np

import eigenveil
from benchmarks import problems


def _run(data: np.ndarray, parties: int, settings: dict) -> tuple:
    result = eigenveil.run_blocking(np.array_split(data, parties), settings).result
    return result, {"error": problems.error(result.components[0], data), "rounds": result.rounds}


def paper_round(k: int) -> dict:
    """The mean round of a run to convergence, and the setup that the rounds leave out."""
    result, figures = _run(problems.for_side(k), 2, {"protocol.decoy_rate": 0})
    cost = result.cost
    setup = cost.seconds - cost.iteration_seconds
    return {"seconds": cost.iteration_seconds / result.rounds, "setup s": setup} | figures


def blind(k: int, settings: dict) -> dict:
    """From the keys to the result."""
    result, figures = _run(problems.for_side(k), 3, {"protocol.name": "blind"} | settings)
    return {"seconds": result.cost.seconds} | figures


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
