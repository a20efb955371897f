"""From the attacks' estimates of one secret to a verdict."""

import math
from collections.abc import Mapping
from typing import Any

from eigenveil.audit import sentences
from eigenveil.audit.findings import Anomaly, AttackScore, Finding, Verdict
from eigenveil.audit.metrics import METRICS
from eigenveil.audit.truth import Truth
from eigenveil.audit.view import View

IMPLIED = 1e-6
"""A baseline this close to the truth already has the secret."""
GAIN = 2
"""A leak has at most the baseline's error over this."""


def score(view: View, truth: Truth, secret: str, estimates: Mapping[str, Any]) -> Finding:
    """Raises `NotApplicableError` if the data has no such secret."""
    metric = METRICS[secret]
    scale = metric.scale(view, truth)
    errors = {}
    for name, estimate in estimates.items():
        if estimate is not None and math.isfinite(error := float(scale.error(estimate))):
            errors[name] = error
    best = min(errors, key=errors.__getitem__, default=None)
    error = scale.worst if best is None else errors[best]
    anomaly = next((e for e in estimates.values() if isinstance(e, Anomaly)), None)

    verdict: Verdict = "not_found"
    if scale.baseline <= IMPLIED:
        verdict = "implied"
    elif anomaly or error <= min(metric.ceiling, scale.baseline / GAIN):
        verdict = "leaked"
    estimate = anomaly or (None if best is None else estimates[best])
    return Finding(
        observer=list(view.observers),
        secret=secret,
        verdict=verdict,
        error=error,
        baseline_error=scale.baseline,
        sentence=sentences.scored(view, secret, verdict, error, scale.baseline, estimate),
        attack=best,
        outcomes=[AttackScore(name, errors.get(name)) for name in estimates],
        attempt=view.attempt,
    )
