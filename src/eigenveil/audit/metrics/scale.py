"""What every metric gives the scorer."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from eigenveil.matrix import vectors
from eigenveil.matrix.types import Floats

CLOSE = 0.01
"""An error of a fraction of a percent does the same harm as none."""


@dataclass(frozen=True)
class Scale:
    error: Callable[[Any], float]
    baseline: float
    worst: float = 1.0
    """The error of no estimate at all."""
    figures: Callable[[float], dict[str, Any]] = lambda error: {}
    """Further fields of the finding, given its error."""
    amount: Callable[[Any], int] = lambda estimate: 0
    """How much an estimate recovers, where the error says only of how many people."""
    harmful: float = 0.0
    """The result gives the secret away if it gets this close, by an attack or by the baseline."""
    balanced: "Scale | None" = None
    """The same secret by a measure that no one column can dominate, if `error` is not that."""
    caveat: str = ""
    """Words to go with the error, if it is not the secret's usual measure."""


def relative(estimate: Floats, true: Floats) -> float:
    gap, size = vectors.length(estimate - true), vectors.length(true)
    return gap / size if size else float(gap > 0)
