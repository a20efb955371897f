"""How far dither has turned the components."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from eigenveil.scenario import Scenario


def dither_angle(
    scenario: Scenario, result: Mapping[str, Any], samples: int, total: float | None
) -> float | None:
    """To first order, from the released values. The other eigenvalues are taken to be equal."""
    values, components = result.get("eigenvalues"), result["components"]
    if values is None or not total or not values.any():
        return None
    components, values = components[values > 0], values[values > 0]
    k = components.shape[1]
    others = max(min(k, samples) - len(values), 0)
    rest = max(total - values.sum(), 0.0)
    squares = values @ components**2 + rest / k
    if scenario.data.standardize:
        squares = np.full(k, float(samples))
    noise = scenario.privacy.dither**2 * squares / samples
    along = components**2 @ noise
    mixed = np.outer(values, along) + np.outer(along, values)
    gaps = np.maximum(np.subtract.outer(values, values) ** 2, 1e-30 * values[0] ** 2)
    squared = (mixed / gaps * (1 - np.eye(len(values)))).sum(axis=1)
    if k > len(values):
        gap = np.maximum(values - rest / max(others, 1), 1e-15 * values[0])
        squared += (values * max(noise.sum() - along.sum(), 0) + rest * along) / gap**2
    return min(math.sqrt(squared.max()), math.pi / 2)
