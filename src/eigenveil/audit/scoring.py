"""From the attacks' estimates of one secret to a verdict."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from eigenveil.audit import sentences
from eigenveil.audit.findings import (
    EXPOSING,
    Anomaly,
    Attack,
    AttackScore,
    Finding,
    Sighting,
    Verdict,
)
from eigenveil.audit.metrics import METRICS
from eigenveil.audit.truth import Truth
from eigenveil.audit.view import View

IMPLIED = 1e-6
"""A baseline this close to the truth already has the secret."""
SCAN = "scan for the truth"


def score(
    view: View,
    truth: Truth,
    secret: str,
    estimates: Mapping[Attack, Any],
    sightings: Sequence[Sighting] | None = None,
) -> Finding:
    """`sightings` is None if the scan did not look. Raises `NotApplicableError` for no secret."""
    metric = METRICS[secret]
    scale = metric.scale(view, truth)
    errors = {}
    for attack, estimate in estimates.items():
        if estimate is not None and math.isfinite(error := float(scale.error(estimate))):
            errors[attack] = error
    outcomes = [AttackScore(attack.name, errors.get(attack)) for attack in estimates]
    ranked = sorted(errors, key=errors.__getitem__)
    winners = [a for a in ranked if errors[a] <= min(metric.ceiling, scale.baseline / metric.gain)]
    by_result = next((attack for attack in winners if attack.outputs_only), None)
    by_messages = next((attack for attack in winners if not attack.outputs_only), None)
    if secret == "records" and by_result and by_messages:
        by_messages = by_messages if errors[by_messages] < errors[by_result] else None
    anomaly = next((e for e in estimates.values() if isinstance(e, Anomaly)), None)
    sighting = min(sightings or [], key=lambda seen: seen.error, default=None)
    if sightings is not None:
        outcomes.append(AttackScore(SCAN, sighting.error if sighting else None))

    verdict: Verdict = "not_found"
    if scale.baseline <= IMPLIED:
        verdict, by_messages, anomaly, sighting = "implied", None, None, None
    elif anomaly or by_messages or sighting:
        verdict = "leaked"
    elif by_result:
        verdict = "implied"
    best = by_messages or by_result or next(iter(ranked), None)
    name, error = (best.name, errors[best]) if best else (None, scale.worst)
    estimate = anomaly or (best and estimates[best])
    figures = scale.figures(error)
    if sighting and not by_messages:
        name, error, estimate = SCAN, sighting.error, sighting
        figures = {"recovered": sighting.recovered}
    elif scale.baseline <= IMPLIED:
        error = min(error, scale.baseline)
    finding = Finding(
        observer=list(view.observers),
        secret=secret,
        verdict=verdict,
        error=error,
        baseline_error=scale.baseline,
        sentence="",
        attack=name,
        outcomes=outcomes,
        attempt=view.attempt,
        exposed=secret in EXPOSING and (verdict == "implied" or by_result is not None),
        place=sighting.place if sighting else None,
        **figures,
    )
    return sentences.worded(view, finding, estimate)
