"""Shipped data, and reference answers from LAPACK that owe nothing to eigenveil."""

import os
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest

import eigenveil

ROOT = Path(__file__).parent.parent
SCENARIOS = ROOT / "scenarios"
DATA_SETS = ["wine", "breast_cancer", "digits"]
PROTOCOLS = ["paper", "blind"]
QUICK = {"seed": 1, "protocol.encryption": "simulated"}
QUICK_FLAGS = ["--set", "seed=1", "--set", "protocol.encryption=simulated"]

posix_only = pytest.mark.skipif(
    os.name != "posix", reason="needs the signals, limits or file modes of POSIX"
)


class Finished(NamedTuple):
    status: int
    out: str
    err: str


@cache
def load(name):
    table = np.loadtxt(SCENARIOS / "data" / f"{name}.csv", delimiter=",", skiprows=1)
    table.flags.writeable = False
    return table


def deal(table, parties, split="samples"):
    return np.array_split(table, parties, axis=split == "features")


def quick(source, settings=None, **options):
    """A seeded run under simulated encryption."""
    return eigenveil.run_blocking(source, QUICK | (settings or {}), **options)


def lapack(table, center=True, standardize=False):
    """Left vectors as rows, eigenvalues of XᵀX, and components as rows."""
    deviation = table.std(axis=0, ddof=1) if standardize else 1
    prepared = (table - center * table.mean(axis=0)) / np.where(deviation == 0, 1, deviation)
    left, singular, right = np.linalg.svd(prepared, full_matrices=False)
    return left.T, singular**2, right


def sine(a, b):
    a, b = np.asarray(a) / np.linalg.norm(a), np.asarray(b) / np.linalg.norm(b)
    return np.linalg.norm(a - (a @ b) * b)


def assert_matches_lapack(result, table, count, **preparation):
    _, eigenvalues, right = lapack(table, **preparation)
    assert result.status == "converged", result.reason
    assert max(map(sine, result.components[:count], right)) < 1e-8
    np.testing.assert_allclose(result.eigenvalues[:count], eigenvalues[:count], rtol=1e-9)


def with_spectrum(eigenvalues, rows, seed=0):
    """A centred table whose XᵀX has exactly these eigenvalues."""
    random = np.random.default_rng(seed)
    noise = random.normal(size=(rows, len(eigenvalues)))
    left = np.linalg.qr(noise - noise.mean(axis=0))[0]
    right = np.linalg.qr(random.normal(size=(len(eigenvalues),) * 2))[0]
    return left * np.sqrt(eigenvalues) @ right


def values(run, actor, event, kind):
    return [found.values for found in run.transcript(actor).select(event, kind)]
