"""The metric for the statistics of a party that dropped out."""

from collections.abc import Mapping

import numpy as np

from eigenveil.audit.metrics.scale import Scale, relative
from eigenveil.audit.scoring.truth import Truth
from eigenveil.audit.views.view import View
from eigenveil.matrix.moments import column_squares, column_sums
from eigenveil.matrix.types import Floats


def departed_statistics(view: View, truth: Truth) -> Scale:
    """`truth` is that of the attempt before. The baseline takes the leaver to be like the rest."""
    (leaver,) = set(truth.setting.parties) - set(view.setting.parties)
    true = _statistics_of(truth.of(leaver), leaver)
    stayers = [_statistics_of(truth.of(party), party) for party in view.setting.parties]

    def error(estimate: Mapping[str, Floats]) -> float:
        return max(relative(np.asarray(estimate[name]), true[name]) for name in estimate)

    names = [name for name in true if name != "count"]
    typical = {name: np.mean([own[name] for own in stayers], axis=0) for name in names}
    return Scale(error, min(1.0, error(typical)))


def _statistics_of(view: View, party: str) -> dict[str, Floats]:
    if view.setting.data.split == "features":
        return {"sum of squares": np.array([view.blocks[0].squared_norm])}
    data = view.data(party)
    counts, pivot, remainder = column_sums(data)
    mean, zeros = pivot + remainder / np.maximum(counts, 1), np.zeros(len(pivot))
    squares = column_squares(data, mean, zeros)
    return {
        "count": np.array([float(data.shape[0])]),
        "mean": mean,
        "variances": squares / data.shape[0],
        "total variance": np.array([squares.sum() / data.shape[0]]),
        "sum of squares": np.array([column_squares(data, zeros, zeros).sum()]),
    }
