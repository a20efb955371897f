"""From a count of mistakes to a lower bound on ε, and the rule for guessing that should give most.

Under (ε, δ) differential privacy, any rule that errs with chances a and b in the two worlds has
1 − a − δ ≤ e^ε·b, and the same with a and b exchanged.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from eigenveil.matrix.types import Floats

_TAIL = 0.025
_THRESHOLDS = 201
_NOTABLE = 2
"""How many standard errors apart the worlds must be for a clue to count beside the best one."""


def highest_rate(count: ArrayLike, trials: ArrayLike) -> Floats:
    """The upper end of Clopper and Pearson's 95% interval. It is too low once in forty at most."""
    rest = np.subtract(trials, count)
    return np.where(rest > 0, special.betaincinv(np.add(count, 1), rest, 1 - _TAIL), 1.0)


def lower_bound(mistakes: ArrayLike, trials: ArrayLike, delta: float) -> float:
    """Each argument has a count for each world. It holds if both rates' bounds do: 95% or more."""
    return max(float(_log_ratio(highest_rate(mistakes, trials), delta)), 0.0)


def _log_ratio(rates: Floats, delta: float) -> Floats:
    return np.asarray(np.log(np.maximum(1 - rates - delta, 1e-300) / rates[::-1]).max(axis=0))


@dataclass(frozen=True)
class Rule:
    """Name world 1 if the weighted sum of the clues is above the threshold."""

    weights: Floats
    threshold: float

    def guess(self, clues: Floats) -> int:
        return int(clues @ self.weights > self.threshold)


def fit_rule(clues: Floats, trials: ArrayLike, delta: float) -> Rule:
    """`clues` is worlds × runs × clues, and `trials` counts the runs to be scored in each world.

    The weights are Fisher's for independent clues. The threshold promises the highest bound, going
    by a smoothed histogram of these runs' scores.
    """
    runs, gap = clues.shape[1], clues[1].mean(axis=0) - clues[0].mean(axis=0)
    variance = np.maximum(clues.var(axis=1, ddof=1).mean(axis=0), 1e-12 * gap**2 + 1e-200)
    strength = np.abs(gap) / np.sqrt(2 * variance / runs)
    weights = np.where(strength >= min(_NOTABLE, strength.max()), gap / variance, 0)

    scores = clues @ weights
    thresholds = np.linspace(scores.min(), scores.max(), _THRESHOLDS)
    widths = scores.std(axis=1) * runs**-0.2 + 1e-9 * np.ptp(scores) + 1e-200
    above = special.ndtr((scores[..., None] - thresholds) / widths[:, None, None]).mean(axis=1)
    # Planning for many more runs than were seen would put the threshold in a tail seen by luck.
    counts = np.minimum(np.reshape(trials, (2, 1)), 2 * runs)
    promise = _log_ratio(highest_rate(counts * [above[0], 1 - above[1]], counts), delta)
    best = thresholds[promise >= promise.max() - 1e-6]
    return Rule(weights, float(best[len(best) // 2]))
