"""What a protocol that adds noise learns in place of the pooled matrix, and what that says of C."""

from typing import NamedTuple

import numpy as np

from eigenveil.matrix.types import Floats

_PUSHES = 1.75
"""Taking the noise's push off an eigenvalue once gives C's own eigenvalue. Twice gives C's variance
along the noisy eigenvector, which is less, since that vector is askew. One figure stands for both,
and this value between them was tuned on the shipped survey and digits."""
_FLATTENING = 0.5
"""Long rows lie mostly along the first components, so shortening takes more from those. If all of a
Gaussian table's rows are shortened, a share s loses about 2s of itself. The
shipped tables lose less, and this value was tuned on them."""


class NoisyMatrix(NamedTuple):
    """C with noise on it. The other fields are public, and the arrays have a value a column."""

    pooled: Floats
    noise: Floats
    """The noise on the entry (a, b), off the diagonal, has the variance noise[a]·noise[b]."""
    drift: Floats
    """Rows centred on a mean that is off by e gain n·eeᵀ. This is that term's expected diagonal."""
    extent: Floats
    """The greatest length that the bounds allow the column."""
    shortened: float
    """The share of the rows that were shortened."""

    @property
    def total(self) -> float:
        """The estimate of C's trace: no less than its own error, and no more than is possible."""
        error = np.sqrt(2 * (self.noise @ self.noise + self.drift @ self.drift))
        estimate = max(np.trace(self.pooled) - self.drift.sum(), error)
        return float(min(estimate, self.extent @ self.extent))

    @property
    def spike(self) -> float:
        """A size that n·eeᵀ, which looks like a component, seldom passes."""
        return float((np.sqrt(self.drift.sum()) + 1.5 * np.sqrt(self.drift.max())) ** 2)

    @property
    def reach(self) -> float:
        """A level that the top eigenvalue of the noise alone seldom passes.

        The matrix's own noise has eigenvalues up to 2·bulk. A direction of size `spike` shows once
        it passes bulk, and then at spike + bulk²/spike.
        """
        bulk = np.sqrt(self.noise.max()) * np.sqrt(self.noise.sum())
        spike = max(self.spike, bulk)
        return float(spike + bulk * (bulk / spike) + 4 * self.noise.max())

    def debiased(self) -> tuple[Floats, Floats]:
        """Estimates of all of C's eigenvalues, descending, and the eigenvectors as columns."""
        from scipy.optimize import isotonic_regression  # slow to import

        total = self.total  # the unit here, so that no square overflows
        values, vectors = np.linalg.eigh(self.pooled / total)
        values, vectors = values[::-1] - values.mean(), vectors[:, ::-1]
        # Noise of variance s² between two eigenvectors pushes their eigenvalues apart by s²/gap.
        # That holds for gaps above s, so the push is faded out below.
        along = self.noise / total @ vectors**2
        variances, gaps = np.outer(along, along), np.subtract.outer(values, values)
        pushes = (variances * gaps / (gaps**2 + variances)).sum(axis=1)
        spread = isotonic_regression(values - _PUSHES * pushes, increasing=False).x
        # Nobody knows which direction is the mean's error, so all give up its part of the spread.
        false = (self.spike / total) ** 2 * (1 - 1 / len(values))
        spread *= 1 - false / max(spread @ values, false, np.finfo(float).tiny)
        shares = _shares(spread)
        shares *= 1 + _FLATTENING * self.shortened * shares
        allowed = (self.extent @ np.abs(vectors)) ** 2
        return np.minimum.accumulate(np.minimum(total * shares / shares.sum(), allowed)), vectors


def _shares(descending: Floats) -> Floats:
    """The nearest values that add up to 1 with none below 0: all move alike, and stop at 0."""
    excess = (np.cumsum(descending) - 1) / np.arange(1, len(descending) + 1)
    return np.asarray(np.maximum(descending - excess.max(), 0))
