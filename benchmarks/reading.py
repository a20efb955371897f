"""How the time to read a file grows with its columns."""

import time
from pathlib import Path

import numpy as np

from benchmarks.harness import ROOT, peak_megabytes
from eigenveil.data.load import load_pool
from eigenveil.data.options import DataOptions, ReadOptions


def write_wide(columns: list[int]) -> None:
    for count in columns:
        data = np.random.default_rng(0).normal(size=(20, count))
        header = ",".join(f"c{i}" for i in range(count))
        np.savetxt(f"{count}.csv", data, "%.6f", delimiter=",", header=header, comments="")


def read_wide(columns: int) -> dict:
    _read(ROOT / "scenarios" / "data" / "digits.csv")  # so that imports are not timed
    before, began = peak_megabytes(), time.process_time()
    _read(Path(f"{columns}.csv"))
    return {"seconds": time.process_time() - began, "added MB": peak_megabytes() - before}


def _read(path: Path) -> None:
    load_pool(path, ReadOptions(), 2, DataOptions())
