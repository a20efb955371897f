"""How far an estimate of each secret is from the truth. See docs/reference/audit.md."""

from collections.abc import Callable
from typing import NamedTuple

from eigenveil.audit.findings import DEPARTED
from eigenveil.audit.metrics import departure, matrices, people, rounds, subspaces
from eigenveil.audit.metrics.scale import Scale
from eigenveil.audit.scoring.truth import Truth
from eigenveil.audit.views.view import View


class Metric(NamedTuple):
    scale: Callable[[View, Truth], Scale]
    ceiling: float
    """The largest error that can count as a leak, however poor the baseline."""
    gain: float = 2
    """A leak also has at most the baseline's error over this."""


METRICS = {
    "contributions": Metric(rounds.contributions, 0.1),
    "scale_factors": Metric(rounds.scale_factors, 0.01),
    "decoys": Metric(rounds.decoys, 0.1),
    "spectrum": Metric(matrices.spectrum, 0.01),
    "further_eigenvectors": Metric(matrices.further_eigenvectors, 0.1),
    "column_space": Metric(subspaces.column_space, 0.5),
    "null_space": Metric(subspaces.null_space, 0.5),
    "covariance": Metric(matrices.covariance, 0.5),
    "membership": Metric(subspaces.membership, 0.5),
    "records": Metric(people.records, 1 - 1e-12, gain=1),  # one is enough
    "participation": Metric(people.participation, 0.4),  # an AUC of 0.8
    DEPARTED: Metric(departure.departed_statistics, 0.01),
}
