"""A small party's records from the span of the outputs, even under dither.

Let X hold the others' n records as columns of whole numbers, with a row of ones below. The outputs
give F = X·Q, for some orthonormal Q with a column for the mean and one for each component. Dither
adds a little independent noise to each entry of F.

1. With more features than records, some whole-number combinations of X's rows are zero. The same
   ones of F's rows are only noise, so lattice reduction finds them. What is orthogonal to them all
   is a basis Z in which X = Z·C, for a small square C of whole numbers.
2. The outputs also give M·B = A, for M = C·Cᵀ and known A and B. So each row of M makes a
   whole-number relation among the rows of A and B, and a second reduction finds those.
3. M factors into C. The answer stands only if it gives the outputs back.
"""

import math
from dataclasses import dataclass

import numpy as np

from eigenveil.audit import baseline
from eigenveil.audit.attacks.outputs.grid import Grid, grids, own_rows, rounding
from eigenveil.audit.maths import lattices
from eigenveil.audit.maths.lattices import Decoder, Problem
from eigenveil.audit.views.view import View, per_view
from eigenveil.matrix.types import Floats

_MOST_RECORDS = 40
_MOST_ROWS = 64
"""Of F in the first reduction, whose time grows with about the fourth power of this."""
_SLACKS = (2**24, 2**12, 4)
"""The run's own error is known only roughly, and a coarser search is quicker."""
_SPARE_RANKS = (0, 1, 2, 4)
"""The longest relations are the first to be missed, and step 2 can do without a few."""
_DEVIATIONS = 8
"""How far from the outputs a right answer may be, given that the noise is itself an estimate."""


@dataclass(frozen=True)
class _Mixtures:
    """X·Xᵀ·weighted = products, and F = products·whiten."""

    weighted: Floats
    products: Floats
    whiten: Floats
    deviation: Floats
    """A guess for each row of X."""
    error: Floats
    """What the run's rounding puts on each row of the products."""


@per_view
def from_outputs(view: View) -> Floats | None:
    """All the others' records in the data's own units, or None."""
    candidates, dither = grids(view), view.setting.privacy.dither
    if view.outputs.eigenvalues is None or candidates[0].count > _MOST_RECORDS:
        return None
    for grid in candidates:
        mixtures = _mixtures(view, grid)
        if len(mixtures.products) <= grid.count or not mixtures.whiten.size:
            return None
        blur, last = dither * mixtures.deviation, math.inf
        for slack in _SLACKS:
            noise = blur + slack * mixtures.error * np.linalg.norm(mixtures.whiten, 2)
            if 2 * (level := float(np.median(noise))) > last:  # the dither hides the difference
                break
            last = level
            if (whole := _search(mixtures, noise, grid)) is not None:
                return grid.records(whole[:, : len(grid.columns)])
    return None


def _mixtures(view: View, grid: Grid) -> _Mixtures:
    vectors, total = view.outputs.vectors[grid.columns], baseline.others_sum(view)
    weighted = grid.unit[:, None] * vectors
    products = baseline.others_times_components(view)[grid.columns] / grid.unit[:, None]
    own = np.var(own_rows(view)[:, grid.columns] / grid.step, axis=0)
    error = rounding(view) / grid.unit
    if total is not None:  # take the scores about the others' own mean, and add the row of ones
        centred = total[grid.columns] / grid.unit / grid.count
        mean = np.append(centred + grid.offset, 1).astype(np.float64)
        products = products - grid.count * np.outer(centred, centred @ weighted)
        weighted = np.vstack([weighted, -mean[:-1] @ weighted])
        products = np.vstack([products, np.zeros(weighted.shape[1])])
        own, error = np.append(own, 0), np.append(error, error.min())
    rank = grid.count - (total is not None)
    values, axes = np.linalg.eigh(weighted.T @ products)
    kept = np.flatnonzero(values > 2**10 * rounding(view))[::-1][:rank]
    whiten = axes[:, kept] / np.sqrt(values[kept])
    # The components show a part of each row's variance. One's own data stands in for the rest.
    squares = np.sum((products @ whiten) ** 2, axis=1) + (rank - len(kept)) * own
    deviation = np.sqrt(squares / max(rank, 1) + 0.1)
    if total is not None:
        size = math.sqrt(values[-1] / grid.count) if len(kept) else 1  # that of a score
        weighted = np.column_stack([weighted, size * (np.arange(len(mean)) == len(mean) - 1)])
        products = np.column_stack([products, size * grid.count * mean])
        whiten = np.pad(whiten, (0, 1))
        whiten[-1, -1] = 1 / (size * math.sqrt(grid.count))
    return _Mixtures(weighted, products, whiten, deviation, error)


def _search(mixtures: _Mixtures, noise: Floats, grid: Grid) -> Floats | None:
    mixed, count = mixtures.products @ mixtures.whiten, grid.count
    rows = _some_rows(mixed, noise, count)
    given = mixed.shape[1] * np.log2(np.median(mixtures.deviation / noise))
    needed = (count - 1) * np.log2(1 + 2 * mixtures.deviation).mean()
    if given * (len(rows) - count) < needed * len(rows):
        return None  # n rows of F go to fix Q, and the rest have too few bits to fix X
    spanning = lattices.inverse(lattices.relations(mixed[rows], noise[rows])).T
    for rank in (count + spare for spare in _SPARE_RANKS if count + spare < len(rows)):
        basis = lattices.reduce(spanning[-rank:])[0].T.astype(np.float64)
        if len(rows) < len(mixed):
            basis = _extended(basis, mixed, noise, rows)
        if (moments := _moments(basis, mixtures, noise)) is None:
            continue
        whole = lattices.factor(moments, None if grid.sums is None else basis[-1]) @ basis.T
        if grid.sums is None:  # without a mean the signs are lost, and most data is positive
            whole *= np.where(whole.sum(axis=1, keepdims=True) < 0, -1, 1)
        off = whole.T @ (whole @ mixtures.weighted) - mixtures.products
        allowed = _DEVIATIONS * noise[:, None] * np.linalg.norm(whole @ mixtures.weighted)
        if len(whole) == count and (np.abs(off) <= allowed).all():
            return whole
    return None


def _some_rows(mixed: Floats, noise: Floats, count: int) -> np.ndarray:
    """An even choice from the rows that vary most to those that vary least, and the last row."""
    most = min(_MOST_ROWS, 3 * count + 16)
    if len(mixed) <= most:
        return np.arange(len(mixed))
    spread = np.linalg.norm(mixed[:-1, : max(1, mixed.shape[1] - 1)], axis=1)
    order = np.argsort(-spread)[: max(most - 1, np.count_nonzero(spread > noise[:-1]))]
    return np.append(order[np.linspace(0, len(order) - 1, most - 1).astype(int)], len(mixed) - 1)


def _extended(basis: Floats, mixed: Floats, noise: Floats, rows: np.ndarray) -> Floats:
    """Z for every row of F, from Z for some: each other row is the same mixture of its own."""
    spread = np.linalg.cholesky(basis.T @ basis / len(rows) + np.eye(basis.shape[1]) / 16)
    mixing = np.linalg.lstsq(basis, mixed[rows])[0]
    decoder = Decoder(Problem(np.asarray(spread), np.asarray(mixing.T)), float(noise[rows].mean()))
    whole = decoder.decode(np.zeros((len(mixed), basis.shape[1])), mixed)[0][:, 0]
    whole[rows] = basis
    return whole


def _moments(basis: Floats, mixtures: _Mixtures, noise: Floats) -> Floats | None:
    """M. For any whole numbers d, the relation (d·M)·B − d·A = 0 holds to within the noise."""
    rank = basis.shape[1]
    unmix = np.linalg.pinv(basis / noise[:, None]) / noise
    before, after = basis.T @ mixtures.weighted, unmix @ mixtures.products
    score = np.linalg.norm(noise[:, None] * mixtures.weighted, axis=0).mean()
    found = lattices.relations(np.vstack([before, -after]), np.full(2 * rank, score))
    images, picks = np.hsplit(found[:rank].astype(np.float64), 2)
    moments = np.rint(np.linalg.lstsq(picks, images)[0])
    sound = (picks @ moments == images).all() and (moments == moments.T).all()
    return moments if sound and np.linalg.eigvalsh(moments)[0] > -1e-6 else None
