"""How time and memory grow, and the largest inputs that are promised to work."""

import subprocess
import sys
import time
from pathlib import Path

import numpy as np

import eigenveil
from benchmarks import problems
from benchmarks.harness import ROOT, peak_megabytes


def run(
    protocol: str, features: int, rows: int, parties: int, settings: dict | None = None
) -> dict:
    """Random data with a tiny gap, so that the paper's protocol always takes `max_rounds`."""
    data = np.random.default_rng(0).normal(size=(rows, features))
    settings = {"seed": 1, "protocol.name": protocol, "protocol.max_rounds": 30} | (settings or {})
    result = eigenveil.run_blocking(np.array_split(data, parties), settings, check=False).result
    return {
        "seconds": result.cost.seconds,
        "rounds": result.rounds,
        "MB sent": result.cost.bytes / 1e6,
    }


def write_runs(rounds: list[int]) -> None:
    tables = np.array_split(problems.table(64, ratio=0.9999), 2)
    for count in rounds:
        settings = {"seed": 1, "protocol.encryption": "simulated", "protocol.max_rounds": count}
        eigenveil.run_blocking(tables, settings, out=str(count), check=False)


def audit(folder: str) -> dict:
    began = time.perf_counter()
    eigenveil.audit_run(folder, write=True)
    size = sum(file.stat().st_size for file in Path(folder, "transcripts").iterdir())
    return {"seconds": time.perf_counter() - began, "transcript MB": size / 1e6}


def command(words: list[str]) -> dict:
    """Python's start included. This process's memory is not the command's, so it is left out."""
    began = time.perf_counter()
    words = [word.replace("{root}", str(ROOT)) for word in words]
    subprocess.run([sys.executable, *words], check=True, capture_output=True)
    return {"seconds": time.perf_counter() - began, "peak MB": None}


def write_csvs(rows: list[int]) -> None:
    for count in rows:
        data = np.random.default_rng(0).normal(size=(count, 20))
        header = ",".join(f"c{i}" for i in range(20))
        np.savetxt(f"{count}.csv", data, delimiter=",", header=header, comments="")


def read_csv(rows: int) -> dict:
    from eigenveil.running.plan import make_plan

    make_plan([ROOT / "scenarios" / "data" / "digits.csv"] * 2)  # so that imports are not timed
    before, began = peak_megabytes(), time.perf_counter()
    make_plan([f"{rows}.csv"] * 2)
    return {"seconds": time.perf_counter() - began, "added MB": peak_megabytes() - before}


def sparse_run() -> dict:
    """100,000 × 20,000 with 0.1% set, and a group of related columns so that there is a gap."""
    from scipy import sparse
    from scipy.sparse.linalg import LinearOperator, eigsh

    random = np.random.default_rng(0)
    shape, count = (100_000, 20_000), 1_980_000
    rows = np.concatenate(
        [random.integers(0, shape[0], count), np.repeat(np.arange(1000) * 100, 20)]
    )
    columns = np.concatenate([random.integers(0, shape[1], count), np.tile(np.arange(20), 1000)])
    matrix = sparse.csr_array((random.random(len(rows)), (rows, columns)), shape)
    settings = {"protocol.encryption": "simulated"}
    result = eigenveil.run_blocking([matrix[:50_000], matrix[50_000:]], settings).result
    mean = matrix.mean(axis=0)
    centred = LinearOperator(
        (shape[1],) * 2, lambda v: matrix.T @ (matrix @ v) - shape[0] * mean * (mean @ v)
    )
    error = problems.sine(result.components[0], eigsh(centred, 1, which="LA")[1][:, 0])
    return {"seconds": result.cost.seconds, "rounds": result.rounds, "error": error}


def write_parquet(files: int, rows: int = 50_000, columns: int = 64) -> None:
    """A folder for one party, a small file for another, and LAPACK's answer for both together."""
    import pyarrow
    import pyarrow.parquet

    random, mixing = np.random.default_rng(0), problems.table(columns, rows=columns + 1)[1:]
    gram, total = np.zeros((columns, columns)), np.zeros(columns)
    Path("large").mkdir()
    for path in ["small.parquet", *(f"large/{number}.parquet" for number in range(files))]:
        data = random.normal(size=(rows, columns)) @ mixing + 0.1
        gram, total = gram + data.T @ data, total + data.sum(axis=0)
        table = pyarrow.table({f"c{i}": column for i, column in enumerate(data.T)})
        pyarrow.parquet.write_table(table, path, use_dictionary=False)
    np.save(
        "answer.npy", np.linalg.eigh(gram - np.outer(total, total) / (rows * (files + 1)))[1][:, -1]
    )


def parquet_run(protocol: str, allowance_mb: int) -> dict:
    """Fails if the process ever holds more than its allowance."""
    result = eigenveil.run_blocking(["large", "small.parquet"], {"protocol.name": protocol}).result
    if peak_megabytes() > allowance_mb:
        raise MemoryError(
            f"the run took {peak_megabytes():.0f} MB of an allowance of {allowance_mb}"
        )
    return {
        "seconds": result.cost.seconds,
        "folder MB": sum(file.stat().st_size for file in Path("large").iterdir()) / 1e6,
        "error": problems.sine(result.components[0], np.load("answer.npy")),
    }
