"""What a noisy histogram of the rows' distances says about shortening them."""

import math

import numpy as np

from eigenveil.matrix.types import Floats

CLEAR = 3
"""How many deviations of its noise a count or a variance must reach to be believed."""
_SURE = 5
"""Among 64 empty bins, noise lifts one past CLEAR once in 12 runs, and past this once in 50,000."""
SOME_BIN = 4
"""A histogram is used only if a bin reaches this, as an empty one does once in 500 runs."""
_POINTS_IN_A_BIN = 8


class Histogram:
    """The rows are taken to lie evenly within each bin. `edges` descend, and some bin is clear."""

    def __init__(self, edges: Floats, counts: Floats, noise: float) -> None:
        # The bins beside a clear one hold the tails, which shortening changes most.
        believed = np.convolve(counts >= CLEAR * noise, np.ones(3), "same") > 0
        # One false bin far out would wreck the radius, so a separate stretch needs a sure bin.
        stretches, sure = np.cumsum(~believed), counts >= min(_SURE * noise, counts.max())
        believed &= np.isin(stretches, stretches[sure])
        self._edges, self._counts = edges, np.maximum(counts, 0) * believed
        places = (np.arange(_POINTS_IN_A_BIN) + 0.5) / _POINTS_IN_A_BIN
        self._squares = (edges[:-1] + np.outer(places, np.diff(edges))) ** 2

    def radius(self, share: float) -> float:
        """The distance beyond which this share of the rows lie."""
        edges, counts = self._edges, self._counts
        beyond = np.cumsum(counts) / counts.sum()
        last = int(np.searchsorted(beyond, share, "right"))
        within = (beyond[last] - share) * counts.sum() / counts[last]
        return float(edges[last + 1] + within * (edges[last] - edges[last + 1]))

    def kept(self, radius: float) -> float:
        """The share of the rows' squared length that is left once they are shortened to this."""
        return self._average(np.minimum(self._squares, radius**2)) / self._average(self._squares)

    @property
    def variation(self) -> float:
        """The deviation of the rows' squared lengths, over their mean."""
        return math.sqrt(self._average((self._squares / self._average(self._squares) - 1) ** 2))

    def _average(self, values: Floats) -> float:
        return float(np.average(values.mean(axis=0), weights=self._counts))
