"""What every metric gives the scorer."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from eigenveil import vectors
from eigenveil.matrix.types import Floats


@dataclass(frozen=True)
class Scale:
    error: Callable[[Any], float]
    baseline: float
    worst: float = 1.0
    """The error of no estimate at all."""
    figures: Callable[[float], dict[str, Any]] = lambda error: {}
    """Further fields of the finding, given its error."""


def relative(estimate: Floats, true: Floats) -> float:
    gap, size = vectors.length(estimate - true), vectors.length(true)
    return gap / size if size else float(gap > 0)
