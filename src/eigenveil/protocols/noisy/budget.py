"""From (ε, δ) to the noise on each sum, by zero-concentrated differential privacy (zCDP).

Discrete Gaussian noise of deviation σ on a sum that one record can move by Δ costs ρ = Δ²/2σ², and
the costs of the sums add up. docs/design/privacy.md has the derivation.
"""

import math
from fractions import Fraction

import numpy as np

_ORDERS = np.array([*(np.arange(11, 110) / 10), *range(11, 64), 128, 256, 512, 1024])
"""The orders of Rényi divergence that are tried. Each gives a valid bound."""
_LEAST_DEVIATION = 16
_MARGIN = 1e-6
"""Of ρ, for rounding here, and for the gap between a sum of discrete Gaussians and a single one."""


def _offsets(delta: float) -> np.ndarray:
    return np.asarray(np.log1p(-1 / _ORDERS) - np.log(delta * _ORDERS) / (_ORDERS - 1))


def epsilon_of(rho: float, delta: float) -> float:
    """The conversion of Canonne, Kamath and Steinke."""
    return max(0.0, float(np.min(_ORDERS * rho + _offsets(delta))))


def rho_of(epsilon: float, delta: float) -> float:
    """The largest budget that gives (ε, δ). It is not positive if ε is too small for δ."""
    return float(np.max((epsilon - _offsets(delta)) / _ORDERS)) * (1 - _MARGIN)


def deviation(squared_sensitivity: int, rho: float, honest_parties: int) -> int:
    """The least whole σ for which this many parties' noise together costs no more than ρ.

    It is never so small that a sum of discrete Gaussians would differ measurably from one.
    """
    variance = math.ceil(Fraction(squared_sensitivity) / (2 * honest_parties * Fraction(rho)))
    return math.isqrt(max(variance, _LEAST_DEVIATION**2) - 1) + 1
