"""The others' exact covariance, where their data is recorded to a fixed step.

Their G = Σqqᵀ is a matrix of whole numbers, and each component gives G·w to about 45 bits. The
observers' own covariance guesses each entry to within a few bits, and a lattice finds the rest.
"""

import math
from dataclasses import dataclass

import numpy as np

from eigenveil.audit import baseline
from eigenveil.audit.attacks.outputs import span
from eigenveil.audit.attacks.outputs.grid import ROUNDING, Grid, bits, grids, rounding
from eigenveil.audit.maths.algebra import DENSE_SIDE, Symmetric
from eigenveil.audit.maths.lattices import Decoder, Problem
from eigenveil.audit.views.view import NotApplicableError, UncheckedError, View, per_view
from eigenveil.matrix.types import Floats

_AT_ONCE = 78
_CHEAP = 45
"""Past this many unknowns a reduction takes seconds, so only one level of noise is tried."""
_LONGEST_ROW = 72
_SHORTFALL = 16
"""A search is still worth trying when the equations are this many bits short."""
_STARTS = 6
_CONVINCING = 0.8


@dataclass(frozen=True)
class _Task:
    guess: Floats
    shape: Floats
    """The guess of entry (i, j) is off by about √(shapeᵢᵢ·shapeⱼⱼ)."""
    weighted: Floats
    products: np.ndarray
    """G·weighted."""
    noise: Floats
    """Of each row of the products."""
    exact_diagonal: bool = False
    trace: Floats | None = None
    """Weights under which the guess has the right trace to within 1, as the total variance says."""

    def holds(self, moments: Floats, slack: float) -> bool:
        off = np.abs(moments.astype(np.longdouble) @ self.weighted - self.products)
        return bool((off <= 16 * slack * self.noise[:, None]).all())


def exact_covariance(view: View) -> Symmetric:
    if (records := span.from_outputs(view)) is not None:
        return Symmetric.of_factor(grids(view)[0].adjustment.apply(records).T)
    grid, moments = exact_moments(view)
    return grid.matrix(moments)


@per_view
def exact_moments(view: View) -> tuple[Grid, Floats]:
    """Raises `UncheckedError` where the outputs fix the answer and the search cannot reach it."""
    candidates = grids(view)
    if view.outputs.eigenvalues is None:
        raise NotApplicableError("the eigenvalues are withheld")
    k, released = len(candidates[0].columns), view.outputs.vectors.shape[1]
    if view.setting.shared_side > DENSE_SIDE:
        given, needed = k * released * bits(view), k * min(k, 2 * candidates[0].count - 2)
        raise _out_of_reach(given, needed)
    tasks = [(grid, _task(view, grid)) for grid in candidates]
    for grid, task in tasks:
        for search in (_all_at_once, _row_by_row):
            if (moments := search(task)) is not None:
                return grid, moments
    raise _out_of_reach(*_bits(*tasks[0]))


def _out_of_reach(given: float, needed: float) -> NotApplicableError:
    if given < needed:
        return NotApplicableError(
            f"the result carries about {given:,.0f} bits on a matrix that takes {needed:,.0f}"
        )
    return UncheckedError(
        f"the result carries about {given:,.0f} bits on a matrix that takes only {needed:,.0f}, "
        "so a longer search than this one may recover it"
    )


def _bits(grid: Grid, task: _Task) -> tuple[float, float]:
    """What all the products tell, and what the matrix or else the records take to write down."""
    k, released = task.weighted.shape
    row, noise = _row_problem(task, np.arange(k))
    given = row.given_bits(noise) * (k - (released - 1) / 2)
    matrix = row.unknown_bits * (k + 1 - 2 * task.exact_diagonal) / 2
    deviation = np.sqrt(np.maximum(np.diag(task.guess) / grid.count, 1 / 4))
    return given, min(matrix, (grid.count - 1) * float(np.log2(4 * deviation).sum()))


def _task(view: View, grid: Grid) -> _Task:
    outputs, k = view.outputs, len(grid.columns)
    own = sum(block.shape[1] for block in view.blocks)
    like_own = baseline.covariance_guesses(view)[-1 if own > 2 else 0].core
    scatter = like_own[np.ix_(grid.columns, grid.columns)]
    covariance = scatter / np.outer(grid.unit, grid.unit) / grid.count
    values, axes = np.linalg.eigh(covariance)
    covariance = (axes * np.maximum(values, 0)) @ axes.T
    doubtful = k / (k + min(own, grid.count))  # how little a few records tell of correlations
    covariance = (1 - doubtful) * covariance + np.diag(doubtful * np.diag(covariance) + 0.05)
    shape = covariance * math.sqrt(grid.count * (1 + grid.count / own))

    images = baseline.others_times_components(view)
    weighted, products = grid.products(outputs.vectors, images)
    guess = grid.moments(scatter)
    diagonal = np.diag(guess)
    exact = (
        view.setting.data.standardize is True and np.abs(diagonal - np.rint(diagonal)).max() < 1e-3
    )
    # Dither moves both factors of Σ x·(x·v), each by about its share of the other.
    dither, scores = view.setting.privacy.dither, outputs.vectors.T @ images
    blur = dither * np.sqrt(2 * np.abs(np.diag(scatter)) / grid.count * np.abs(scores).max())
    noise = (rounding(view) + blur) / grid.unit
    trace = grid.unit**2 / ((64 * ROUNDING + dither) * (outputs.total_variance or math.inf))
    return _Task(guess, shape, weighted, products, noise, bool(exact), None if exact else trace)


def _row_problem(task: _Task, unknown: np.ndarray) -> tuple[Problem, float]:
    """For a typical row, whose entries in these columns are still to be found."""
    shape, size = task.shape[np.ix_(unknown, unknown)], np.sqrt(np.diag(task.shape)[unknown])
    typical = np.argsort(size / task.noise[unknown])[len(unknown) // 2]
    factor = np.linalg.cholesky(shape) * size[typical]
    return Problem(factor, task.weighted[unknown].T), float(task.noise[unknown[typical]])


def _row_by_row(task: _Task) -> Floats | None:
    """Each row that is found gives an entry of every other, and so makes the next one easier."""
    k = len(task.guess)
    first, least = _row_problem(task, np.arange(k))
    if k > _LONGEST_ROW or first.given_bits(least) < first.unknown_bits - _SHORTFALL:
        return None
    for noise in first.noises(least):
        rows = _likeliest_rows(task, np.full((k, k), np.nan), noise / least)
        for index, row, _ in rows[: _STARTS if noise == least else 1]:
            moments = _continued(task, index, row, noise / least)
            if moments is not None and task.holds(moments, noise / least):
                return moments
    return None


def _continued(task: _Task, index: int, row: Floats, slack: float) -> Floats | None:
    moments = np.full_like(task.guess, np.nan)
    moments[index] = moments[:, index] = row
    while left := int(np.isnan(np.diag(moments)).sum()):
        rows = _likeliest_rows(task, moments, slack)
        if 8 < left < len(row) - 3 and rows[0][2] > _CONVINCING:
            return None
        # A wrong row comes within a distance d with a chance of about d to the power of its length.
        for index, row, _ in [each for each in rows if each[2] ** left < 1e-6] or rows[:1]:
            moments[index] = moments[:, index] = row
    return moments


def _likeliest_rows(task: _Task, moments: Floats, slack: float) -> list[tuple[int, Floats, float]]:
    """A candidate for each row that still has gaps, and its distance, the nearest first."""
    unknown = np.flatnonzero(np.isnan(np.diag(moments)))
    problem, least = _row_problem(task, unknown)
    known = np.nan_to_num(moments[unknown]).astype(np.longdouble)
    guesses = task.guess[np.ix_(unknown, unknown)]
    tight = problem.given_bits(least * slack) < problem.unknown_bits + len(unknown)
    found, distances = Decoder(problem, least * slack).decode(
        guesses, task.products[unknown] - known @ task.weighted, 256 if tight else 4
    )
    each = np.arange(len(unknown))
    if task.exact_diagonal:
        distances += 9 * (found[each, :, each] != np.rint(np.diag(guesses))[:, None])
    best, rows = distances.argmin(axis=1), moments[unknown]
    rows[:, unknown] = found[each, best]
    candidates = zip(unknown.tolist(), rows, distances[each, best].tolist(), strict=True)
    return sorted(candidates, key=lambda candidate: candidate[2])


def _all_at_once(task: _Task) -> Floats | None:
    """Symmetry halves the unknowns, which a small matrix can use from the start."""
    k = len(task.guess)
    i, j = np.triu_indices(k, int(task.exact_diagonal))
    if not 0 < len(i) <= _AT_ONCE:
        return None
    known = np.diag(np.rint(np.diag(task.guess)) * task.exact_diagonal)
    terms = np.zeros((k, task.weighted.shape[1], len(i)))
    terms[i, :, np.arange(len(i))] = task.weighted[j]
    terms[j, :, np.arange(len(i))] = task.weighted[i]
    products = task.products - known.astype(np.longdouble) @ task.weighted
    scale = 2.0 ** -np.rint(np.log2(task.noise))  # a power of two rounds nothing
    s = task.shape
    covariance = s[np.ix_(i, i)] * s[np.ix_(j, j)] + s[np.ix_(i, j)] * s[np.ix_(j, i)]
    equations = (terms * scale[:, None, None]).reshape(-1, len(i))
    products = (products * scale[:, None]).ravel()
    if task.trace is not None:
        trace = (i == j) * task.trace[i]
        equations, products = (
            np.vstack([equations, trace]),
            np.append(products, trace @ task.guess[i, j]),
        )
    problem = Problem(np.asarray(np.linalg.cholesky(covariance)), equations)
    if problem.given_bits(1) < problem.unknown_bits + len(i) ** 2 / 40:  # LLL's own loss
        return None
    for noise in problem.noises(1)[: None if len(i) <= _CHEAP else 1]:
        found, distances = Decoder(problem, noise).decode(
            task.guess[i, j][None], products[None], 64
        )
        known[i, j] = known[j, i] = found[0, 0]
        if distances[0, 0] < _CONVINCING * min(1, distances[0, 1]) and task.holds(known, noise):
            return known
    return None
