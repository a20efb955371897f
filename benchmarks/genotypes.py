"""Genotypes with population structure, as PLINK files."""

import os
import re
import subprocess
import time
from contextlib import ExitStack
from pathlib import Path

import numpy as np

_POPULATIONS = 14
# Each branch of the tree: the populations below it, and the drift along it (Fst).
_BRANCHES = [
    (range(4), 0.03),
    (range(4, 14), 0.03),
    (range(4, 10), 0.025),
    (range(10, 14), 0.03),
    (range(8, 10), 0.025),
    *((range(first, first + 2), 0.002 + 0.0002 * first) for first in range(0, _POPULATIONS, 2)),
    *((range(own, own + 1), 0.004 + 0.0002 * own) for own in range(_POPULATIONS)),
]
_MISSING = 0.01
_CALLS_AT_ONCE = 2**22


def write(folder: Path, samples: int, variants: int, parties: int) -> tuple[Path, list[Path]]:
    """Write pooled.bed, and its people in consecutive blocks as p1.bed, p2.bed and so on.

    The old splits of the tree give a few large eigenvalues, and the young ones a nearly flat tail.
    """
    from bed_reader import create_bed

    folder.mkdir(parents=True, exist_ok=True)
    random, everyone = np.random.default_rng(0), np.arange(samples)
    population = random.integers(_POPULATIONS, size=samples)
    paths = [folder / "pooled.bed", *(folder / f"p{n}.bed" for n in range(1, parties + 1))]
    groups = [everyone, *np.array_split(everyone, parties)]
    bim = {
        "chromosome": ["1"] * variants,
        "sid": [f"v{number}" for number in range(1, variants + 1)],
        "bp_position": np.arange(1, variants + 1),
        "allele_1": ["A"] * variants,
        "allele_2": ["G"] * variants,
    }
    with ExitStack() as stack:
        writers = []
        for path, rows in zip(paths, groups, strict=True):
            fam = {"fid": [f"pop{p}" for p in population[rows]], "iid": [f"s{r}" for r in rows]}
            writers.append(stack.enter_context(create_bed(path, len(rows), variants, fam | bim)))
        step = max(1, _CALLS_AT_ONCE // samples)
        for start in range(0, variants, step):
            calls = _calls(random, population, min(step, variants - start))
            for writer, rows in zip(writers, groups, strict=True):
                for variant in calls[:, rows]:
                    writer.write(np.ascontiguousarray(variant))
    return paths[0], paths[1:]


def _calls(random: np.random.Generator, population: np.ndarray, count: int) -> np.ndarray:
    """A row for each variant. PLINK's missing call is -127."""
    frequency = np.tile(random.uniform(0.05, 0.5, (count, 1)), _POPULATIONS)
    for below, drift in _BRANCHES:
        before = frequency[:, below[0]]
        after = before + np.sqrt(drift * before * (1 - before)) * random.normal(size=count)
        frequency[:, below] = np.clip(after, 0.005, 0.995)[:, None]
    own = frequency.astype(np.float32)[:, population]
    first, second, gap = random.random((3, *own.shape), np.float32)
    calls = (first < own).astype(np.int8) + (second < own)
    calls[gap < _MISSING] = -127
    return calls


def write_here(samples: int, variants: int) -> None:
    write(Path(), samples, variants, 3)


def plink() -> dict:
    """In the clear, on the pooled file."""
    blas = _plinks_blas()
    began = time.perf_counter()
    command = ["plink2", "--bfile", "pooled", "--pca", "10", "meanimpute"]
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
    return {"seconds": time.perf_counter() - began, "peak MB": None, "BLAS": blas}


def _plinks_blas() -> str:
    """Ask the dynamic loader. On the reference BLAS, plink2 is ten times slower than it need be."""
    trace = subprocess.run(
        ["plink2", "--version"],
        env=os.environ | {"LD_DEBUG": "libs"},
        capture_output=True,
        text=True,
        check=True,
    ).stderr
    loaded = re.findall(r"calling init: (\S*(?:blas|lapack|mkl)\S*)", trace)
    paths = [str(Path(each).resolve()) for each in loaded]
    tuned = [re.search("openblas|mkl|blis|atlas", path) for path in paths]
    if not all(tuned):
        raise SystemExit(
            f"plink2 loads {paths[tuned.index(None)]}, which is not a tuned library, so the "
            "comparison would flatter eigenveil. On Debian, install libopenblas0-pthread."
        )
    return ", ".join(sorted({each[0] for each in tuned})) or "not found out"
