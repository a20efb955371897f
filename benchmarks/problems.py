"""The data that every side works on, and LAPACK's answer."""

import numpy as np

from benchmarks.harness import ROOT


def table(features: int, rows: int = 2000, ratio: float = 0.8) -> np.ndarray:
    """Centred data whose second eigenvalue is `ratio` of the first."""
    random = np.random.default_rng(0)
    noise = random.normal(size=(rows, features))
    left = np.linalg.qr(noise - noise.mean(axis=0))[0]
    right = np.linalg.qr(random.normal(size=(features, features)))[0]
    return left * np.sqrt([1, *(ratio / np.arange(1, features))]) @ right


def digits() -> np.ndarray:
    return np.loadtxt(ROOT / "scenarios" / "data" / "digits.csv", delimiter=",", skiprows=1)


def for_side(k: int) -> np.ndarray:
    """The digits at k = 64, and synthetic data otherwise."""
    return digits() if k == 64 else table(k)


def blocks(data: np.ndarray, parties: int) -> list[np.ndarray]:
    """Centred, transposed and scaled to a norm below 1, which we do for the peers for free."""
    centred = data - data.mean(axis=0)
    return [part.T for part in np.array_split(centred / np.linalg.norm(centred), parties)]


def sine(a: np.ndarray, b: np.ndarray) -> float:
    a, b = a / np.linalg.norm(a), b / np.linalg.norm(b)
    return float(np.linalg.norm(a - (a @ b) * b))


def error(vector: np.ndarray, data: np.ndarray) -> float:
    centred = data - data.mean(axis=0)
    return sine(vector, np.linalg.eigh(centred.T @ centred)[1][:, -1])
