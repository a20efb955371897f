"""Whole numbers from a few very exact equations, by lattice reduction.

An equation known to 45 bits can single out five unknowns of 9 bits each, although it could never
fix five real numbers. python-flint does the reduction (LLL), and is loaded only when one is needed.
"""

import math
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from eigenveil.matrix.types import Floats

Exact: TypeAlias = NDArray[Any]
"""An array of Python integers."""

_SPREAD = math.sqrt(2 * math.pi * math.e)
"""A Gaussian of deviation d takes log₂(d × this) bits to write down as a whole number."""
_EXTRA_BITS = 16
_COARSE_BITS = 4
"""Rounding at this many bits below the noise adds next to nothing to it."""
_RELATED_ROWS = 40
_SMALL = 45
"""Larger bases get a weaker reduction, which is several times as quick."""


def exact(values: Any) -> Exact:
    return np.asarray(np.frompyfunc(int, 1, 1)(np.rint(values)))


def reduce(basis: Exact) -> tuple[Exact, Exact]:
    """Short rows that span the same lattice, and the matrix that takes the given rows to them."""
    from flint import fmpz_mat

    reduced, transform = fmpz_mat(basis.tolist()).lll(True, 0.99 if len(basis) <= _SMALL else 0.8)
    return _from_flint(reduced), _from_flint(transform)


def kernel(matrix: Exact) -> Exact:
    """Rows that span the vectors which `matrix` takes to zero."""
    from flint import fmpz_mat

    columns, count = fmpz_mat(matrix.tolist()).nullspace()
    return _from_flint(columns).T[:count]


def inverse(unimodular: Exact) -> Exact:
    from flint import fmpz_mat

    rational: Any = fmpz_mat(unimodular.tolist()).inv()
    return _from_flint(rational.numer_denom()[0])


def _from_flint(matrix: Any) -> Exact:
    entries = np.array([int(entry) for entry in matrix.entries()], object)
    return entries.reshape(matrix.nrows(), matrix.ncols())


class Problem(NamedTuple):
    """Whole numbers z, scattered about a guess with covariance LLᵀ, and known products Az."""

    factor: Floats
    """L, lower triangular."""
    equations: Floats
    """A."""

    @property
    def unknown_bits(self) -> float:
        return float(np.log2(np.maximum(_SPREAD * np.diag(self.factor), 1)).sum())

    def given_bits(self, noise: float) -> float:
        """What the products tell, if each is off by about `noise`."""
        gains = np.linalg.svd(self.equations @ self.factor, compute_uv=False) / noise
        return float(np.log2(1 + gains**2).sum() / 2)

    def noises(self, least: float) -> list[float]:
        """Levels to try, from the most that leaves bits to spare down to `least`.

        A search succeeds at any level above the true noise, which the attacker does not know.
        """
        spare = self.given_bits(least) - self.unknown_bits
        equations, unknowns = self.equations.shape
        shifts = [(spare - each * unknowns) / equations for each in (3, 1)]
        return [least * 2**shift for shift in shifts if shift > 1] + [least]


class Decoder:
    """Finds the likeliest z for many right-hand sides, with one reduction for them all."""

    def __init__(self, problem: Problem, noise: float) -> None:
        self._equations, self._noise = problem.equations, noise
        self._whiten = np.linalg.inv(problem.factor)
        self._scale = 2.0**_EXTRA_BITS * max(1.0, float(np.abs(problem.factor).max()))
        embedding = np.vstack([self._whiten, problem.equations / noise]).T
        self._basis, self._transform = reduce(exact(embedding * self._scale))
        self._q, self._r = np.linalg.qr(self._basis.T.astype(np.float64) / self._scale)
        side = len(self._r)
        log_volume = np.log(np.abs(np.diag(self._r))).sum() + math.lgamma(side / 2 + 1)
        self._radius = math.exp(log_volume / side) / math.sqrt(math.pi)

    def decode(self, guesses: Floats, products: Any, width: int = 8) -> tuple[Floats, Floats]:
        """For each row of `guesses` and `products`: `width` candidates, and their distances.

        A distance of 1 is that of the nearest candidate when there is nothing to find.
        """
        start = np.rint(guesses)
        missing = products - start.astype(np.longdouble) @ self._equations.T
        target = np.hstack([(guesses - start) @ self._whiten.T, missing / self._noise])
        rest, moved = exact(target * self._scale), exact(start)
        for _ in range(3):  # the target starts too far out for float64 to place it in one go
            near = rest.astype(np.float64) / self._scale
            steps = exact(np.linalg.solve(self._r, self._q.T @ near.T).T)
            rest, moved = rest - steps @ self._basis, moved + steps @ self._transform
        near = rest.astype(np.float64) / self._scale
        inside = near @ self._q
        steps, squares = _nearest_planes(self._r, inside, width)
        squares += np.sum((near - inside @ self._q.T) ** 2, axis=1, keepdims=True)
        found = moved.astype(np.float64)[:, None] + steps @ self._transform.astype(np.float64)
        return found, np.sqrt(squares) / self._radius


def _nearest_planes(r: Floats, targets: Floats, width: int) -> tuple[Floats, Floats]:
    """Babai's method, keeping the `width` best partial answers. The nearest comes first."""
    count, side = targets.shape
    steps, squares = np.zeros((count, 1, side)), np.zeros((count, 1))
    each = np.arange(count)[:, None]
    for level in reversed(range(side)):
        ideal = (targets[:, level, None] - steps @ r[level]) / r[level, level]
        tried = np.rint(ideal)[:, :, None] + np.array([-1, 0, 1])
        grown = squares[:, :, None] + ((tried - ideal[:, :, None]) * r[level, level]) ** 2
        kept = np.argsort(grown.reshape(count, -1), axis=1)[:, :width]
        steps, squares = steps[each, kept // 3], grown.reshape(count, -1)[each, kept]
        steps[:, :, level] = tried.reshape(count, -1)[each, kept]
    return steps, squares


def hidden_columns(mixtures: Floats, rank: int, noise: float) -> Floats | None:
    """Given Z·C for whole numbers Z of `rank` columns and any real C, a basis for Z's columns.

    The shortest whole-number relations among some rows of Z·C hold among those rows of Z too, and
    what is orthogonal to them all is Z. None if the rows show no such relations.
    """
    firsts = np.unique(np.rint(mixtures[:, 0] / (64 * noise)), return_index=True)[1]
    some = mixtures[np.sort(firsts)[:_RELATED_ROWS]]
    if len(some) <= rank:
        return None
    _, transform = reduce(exact(np.hstack([np.eye(len(some)), some / noise]) * 2.0**_EXTRA_BITS))
    basis = reduce(inverse(transform).T[-rank:])[0].T.astype(np.float64)
    spread = np.linalg.cholesky(basis.T @ basis / len(some) + np.eye(rank) / 4)
    problem = Problem(np.asarray(spread), np.asarray(np.linalg.lstsq(basis, some)[0].T))
    if problem.given_bits(noise) < problem.unknown_bits + 3:  # any numbers would fit as well
        return None
    whole = Decoder(problem, noise).decode(np.zeros((len(mixtures), rank)), mixtures)[0][:, 0]
    left = mixtures - whole @ np.linalg.lstsq(whole, mixtures)[0]
    return whole if np.quantile(np.abs(left), 0.9) <= noise else None


def relations(rows: Floats, noise: Floats) -> Exact:
    """All whole-number combinations of the rows, as a basis that starts with those nearest zero.

    Each entry of row i is off by about noiseᵢ, so a true relation leaves only that noise.
    """
    # Over c columns the noise comes to √c times an entry's. The coefficients must weigh as much.
    embedding = np.hstack([np.diag(noise) * math.sqrt(rows.shape[1]), rows])
    return reduce(exact(embedding / noise.min() * 2.0**_COARSE_BITS))[1]


def factor(moments: Floats, ones: Floats | None) -> Floats:
    """Rows x with Σxxᵀ = moments, or as many of them as show. Each one found eases the rest.

    Each has x·ones = 1. Without `ones`, their signs are arbitrary.
    """
    found = np.zeros((0, len(moments)))
    while moments.any():
        null = kernel(exact(moments))
        rank = len(moments) - len(null)
        values, axes = np.linalg.eigh(moments)
        if not values[-rank] > 0:
            break
        whiten = axes[:, -rank:] / np.sqrt(values[-rank:])
        embedding = np.hstack([exact(whiten * 2.0**32), null.T * 2**64])
        short = reduce(embedding)[1][:rank].astype(np.float64)
        signs = np.ones(rank) if ones is None else short @ ones
        # A record that occurs c times has squared length 1/c.
        copies = 1 / np.maximum(np.sum((short @ whiten) ** 2, axis=1), 1e-9)
        real = (np.abs(copies - np.rint(copies)) < 1e-6) & (np.abs(signs) == 1)
        short *= signs[:, None]
        new = np.repeat(short[real], np.rint(copies[real]).astype(int) % 2**10, axis=0)
        if not len(new):
            break
        found, moments = np.vstack([found, new]), moments - new.T @ new
    return found
