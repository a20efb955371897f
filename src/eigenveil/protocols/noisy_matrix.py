"""What a protocol that adds noise learns in place of the pooled matrix."""

from typing import NamedTuple

import numpy as np

from eigenveil.matrix.types import Floats


class NoisyMatrix(NamedTuple):
    """C with noise on it, and how far that noise alone could raise an eigenvalue."""

    pooled: Floats
    reach: float

    @property
    def total(self) -> float:
        """The estimate of C's trace."""
        return float(np.trace(self.pooled))
