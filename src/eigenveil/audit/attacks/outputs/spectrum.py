"""The pooled covariance, completed from the components and every other eigenvalue.

The components leave open a symmetric block B, on the d directions orthogonal to them. Standardising
fixes the matrix's diagonal, which is a linear equation in B for each feature. B's eigenvalues are
d − 1 more equations beside its trace, and Newton's method solves those.
"""

import numpy as np

from eigenveil.audit.maths.algebra import Symmetric
from eigenveil.audit.views import solver
from eigenveil.audit.views.view import NotApplicableError, UncheckedError, View, WrongSeatError
from eigenveil.matrix.types import Floats

_MOST_OPEN = 32
_STARTS = 256
_STEPS = 40
_FITS = 1e-9
"""Of the mean eigenvalue. There are more equations than unknowns, so a wrong B fits far worse."""


def covariance(view: View) -> Symmetric:
    """A solver who holds no data takes the components from the result, once it is published."""
    data, published = view.setting.data, view.published
    if data.split != "samples" or not solver.knows_spectrum(view):
        raise WrongSeatError("it is for those who know every eigenvalue in a sample split")
    vectors = view.outputs.vectors if view.parties or not published else published.components.T
    varies, count = np.linalg.norm(vectors, axis=1) > 1e-12, vectors.shape[1]
    k = int(varies.sum())
    if not count or k - count > _MOST_OPEN:
        raise WrongSeatError("the components leave far too much open")
    values = np.append(solver.spectrum(view), np.zeros(k))[: max(k, count)]
    known = (vectors * values[:count]) @ vectors.T
    free = np.zeros((len(vectors), max(k - count, 0)))
    free[varies] = np.linalg.svd(vectors[varies])[0][:, count:]
    if free.size:
        rows = np.einsum("ki,kj->kij", free, free)[varies]
        sums = values.mean() - np.diag(known)[varies]
        if not (data.standardize is True and data.center):  # then only the trace is known
            rows, sums = rows.sum(axis=0)[None], sums.sum()[None]
        known += free @ _block(rows, sums, values[count:][::-1], _FITS * values.mean()) @ free.T
    return Symmetric.dense(known - view.own_times(np.eye(len(known))))


def _block(rows: Floats, sums: Floats, values: Floats, slack: float) -> Floats:
    """The B with these eigenvalues, ascending, whose inner product with each row is its sum."""
    d = len(values)
    i, j = np.triu_indices(d)
    units = np.zeros((len(i), d, d))
    units[range(len(i)), i, j] = units[range(len(i)), j, i] = 1
    left, singular, right = np.linalg.svd(np.einsum("kij,nij->kn", rows, units))
    rank = int(np.sum(singular > 1e-9 * singular[0]))
    axes = np.tensordot(right, units, 1)
    base = np.tensordot(left[:, :rank].T @ sums / singular[:rank], axes[:rank], 1)
    if not len(axes := axes[rank:]):
        return base
    if len(axes) >= d - 1:
        raise NotApplicableError(
            f"the other eigenvalues give {d - 1} equations in {len(axes)} unknowns"
        )
    at = np.random.default_rng(0).normal(size=(_STARTS, len(axes))) * values.std()
    for _ in range(_STEPS):
        blocks = base + np.tensordot(at, axes, 1)
        found, u = np.linalg.eigh(blocks)
        if (misfit := np.abs(found - values).max(axis=1)).min() <= slack:
            return np.asarray(blocks[misfit.argmin()])
        slopes = np.einsum("sia,snia->san", u, axes @ u[:, None])
        at += np.einsum("sna,sa->sn", np.linalg.pinv(slopes), values - found)
    raise UncheckedError("the eigenvalues fix the covariance, so a longer search may recover it")
