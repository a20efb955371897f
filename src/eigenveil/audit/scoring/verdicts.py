"""From the attacks' estimates of one secret to a verdict."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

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
from eigenveil.audit.metrics.scale import CLOSE, Scale
from eigenveil.audit.scoring import sentences
from eigenveil.audit.scoring.truth import Truth
from eigenveil.audit.views.view import View

IMPLIED = 1e-6
"""A baseline this close to the truth already has the secret."""
SCAN = "scan for the truth"
BASELINE = "baseline"


class _Measured(NamedTuple):
    """How the attacks fared by one measure."""

    scale: Scale
    errors: dict[Attack, float]
    """The least first."""
    by_messages: Attack | None
    """The best attack on the messages, if it made a clear gain on the baseline."""
    by_result: Attack | None
    """The best attack on the outputs, if it gives the secret away."""
    given: float | None
    """The error with which the result gives the secret away, if it does."""

    @property
    def settled(self) -> bool:
        """Whether the baseline leaves the messages nothing to add."""
        return self.scale.baseline <= IMPLIED

    def verdict(self, *, seen: bool) -> Verdict:
        """`seen` says that the view holds something that it should not."""
        if (seen or self.by_messages) and not self.settled:
            return "leaked"
        return "not_found" if self.given is None else "implied"


def score(
    view: View,
    truth: Truth,
    secret: str,
    estimates: Mapping[Attack, Any],
    sightings: Sequence[Sighting] | None = None,
) -> Finding:
    """`sightings` is None if the scan did not look. Raises `NotApplicableError` for no secret."""
    anomaly = next((e for e in estimates.values() if isinstance(e, Anomaly)), None)
    sighting = min(sightings or [], key=lambda seen: seen.error, default=None)
    seen = bool(anomaly or sighting)
    measures = [_measure(each, secret, estimates) for each in _scales(view, truth, secret)]
    measured = _gravest(measures, seen=seen)
    scale, errors, by_messages, by_result, given = measured
    verdict = measured.verdict(seen=seen)
    outcomes = [AttackScore(attack.name, errors.get(attack)) for attack in estimates]
    if sightings is not None:
        outcomes.append(AttackScore(SCAN, sighting.error if sighting else None))
    if measured.settled:
        by_messages, anomaly, sighting = None, None, None

    best = by_messages or by_result or next(iter(errors), None)
    name, error = (best.name, errors[best]) if best else (None, scale.worst)
    estimate = anomaly or (best and estimates[best])
    figures = scale.figures(error)
    if sighting and not by_messages:
        name, error, estimate = SCAN, sighting.error, sighting
        figures = {"recovered": sighting.recovered}
    elif measured.settled:
        error = min(error, scale.baseline)
    elif verdict == "implied" and given == scale.baseline:
        name, error = BASELINE, scale.baseline
    exposure = next((each for each in measures if each.given is not None), None)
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
        exposed=secret in EXPOSING and exposure is not None,
        place=sighting.place if sighting else None,
        **figures,
    )
    # The result's own figure is worth giving beside a leak, unless the result is as good as exact.
    roughly = ""
    if secret == "covariance" and exposure and exposure.given and exposure.given > IMPLIED:
        roughly = f", {sentences.closeness(secret, exposure.given)}{exposure.scale.caveat}"
    return sentences.worded(view, finding, estimate, scale.caveat, roughly)


def _scales(view: View, truth: Truth, secret: str) -> list[Scale]:
    scale = METRICS[secret].scale(view, truth)
    if scale.balanced is None:
        return [scale]
    # A baseline that has only the dominant columns must neither expose the rest nor hide a leak.
    return [scale.balanced] if scale.baseline <= IMPLIED else [scale, scale.balanced]


def _measure(scale: Scale, secret: str, estimates: Mapping[Attack, Any]) -> _Measured:
    metric, errors = METRICS[secret], {}
    for attack, estimate in estimates.items():
        if estimate is not None and math.isfinite(error := float(scale.error(estimate))):
            errors[attack] = error
    errors = dict(sorted(errors.items(), key=lambda item: item[1]))
    clear_gain = min(metric.ceiling, scale.baseline / metric.gain)

    def best(limit: float, *, outputs_only: bool) -> Attack | None:
        within = (attack for attack, error in errors.items() if error <= limit)
        return next((attack for attack in within if attack.outputs_only == outputs_only), None)

    by_messages = best(clear_gain, outputs_only=False)
    by_result = best(max(clear_gain, scale.harmful), outputs_only=True)
    if secret == "records" and by_result and by_messages:
        # The messages must add something to the result: more people, or more of each.
        most = max(
            errors, key=lambda attack: (scale.amount(estimates[attack]), attack.outputs_only)
        )
        if errors[by_messages] >= errors[by_result] and most.outputs_only:
            by_messages = None
    given = errors[by_result] if by_result else None
    if scale.baseline <= max(IMPLIED, scale.harmful):
        given = scale.baseline if given is None else min(given, scale.baseline)
    return _Measured(scale, errors, by_messages, by_result, given)


def _gravest(measures: Sequence[_Measured], *, seen: bool) -> _Measured:
    """The usual measure speaks, unless the balanced one finds more or corrects its impression."""
    for verdict in ("leaked", "implied"):
        for measured in measures:
            if measured.verdict(seen=seen) == verdict:
                return measured
    return measures[-1 if measures[0].scale.baseline <= CLOSE else 0]
