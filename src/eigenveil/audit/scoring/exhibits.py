"""The pictures behind the findings: an observer's estimates beside the truth."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from eigenveil.audit import baseline
from eigenveil.audit.attacks import ATTACKS, covariance, eigenpairs
from eigenveil.audit.attacks.rounds import has_rounds, read_rounds
from eigenveil.audit.findings import Exhibit, Finding
from eigenveil.audit.maths.algebra import Symmetric
from eigenveil.audit.metrics import matrices
from eigenveil.audit.scoring.truth import Truth
from eigenveil.audit.scoring.verdicts import IMPLIED
from eigenveil.audit.views.view import View
from eigenveil.matrix.types import Floats

TRUE, FROM_MESSAGES, FROM_RESULT = "true", "reconstructed", "from the result alone"
CORNER = 64
_POINTS = 11
_LONG_SIDE = 4096

Results = Mapping[str, tuple[Finding, Mapping[str, Any]]]
Curve = list[tuple[int, float]]


def exhibit(view: View, truth: Truth, results: Results) -> Exhibit | None:
    """None for an observer with nothing to show."""
    finding, tried = results["covariance"]
    if finding.error is None or not (view.parties or tried.get(finding.attack or "") is not None):
        return None
    about_decoys, guessed = results["decoys"]
    guesses = guessed.get(about_decoys.attack or "")
    decoys = (
        [(t, decoy, bool(guesses.get(t))) for t, (_, decoy) in truth.rounds.items()]
        if guesses
        else []
    )
    curves = _curves(view, truth, results) if has_rounds(view) else {}
    return Exhibit(
        view.observers, view.others, _matrices(view, truth, finding, tried), curves, decoys
    )


def _matrices(
    view: View, truth: Truth, finding: Finding, tried: Mapping[str, Any]
) -> dict[str, Floats]:
    """The truth, the best estimate from the messages, and the best from the result alone."""
    k = view.setting.shared_side
    axes = np.eye(k, min(k, CORNER))
    need_no_message = {a.name for a in ATTACKS if a.outputs_only and a.secret == "covariance"}
    if finding.exposed and finding.verdict == "implied" and (finding.baseline_error or 0) > IMPLIED:
        need_no_message.add(finding.attack or "")  # it may be the user's own
    errors = {o.attack: o.error for o in finding.outcomes if o.error is not None}
    ranked = sorted(errors.keys() & tried.keys(), key=lambda name: (errors[name], name))
    from_messages = [tried[name] for name in ranked if name not in need_no_message]
    from_result = [tried[name] for name in ranked if name in need_no_message]
    guess = min(
        [*from_result[:1], *baseline.covariance_guesses(view)],
        key=matrices.covariance(view, truth).error,
    )
    products = {TRUE: truth.times(view.others, axes)}
    if from_messages:
        products[FROM_MESSAGES] = from_messages[0] @ axes
    products[FROM_RESULT] = guess @ axes
    return {name: product[:CORNER] for name, product in products.items()}


def _curves(view: View, truth: Truth, results: Results) -> dict[str, Curve]:
    """The best attack's error when it may use only the first rounds, and the outputs.

    With every round, that is the finding's error. What the result implies needs no round at all.
    """
    last = max((seen.number for part in read_rounds(view) or [] for seen in part.rounds), default=0)
    if last < 3:
        return {}
    points = _POINTS if view.setting.shared_side <= _LONG_SIDE else 3
    stops = sorted({round(stop) for stop in np.geomspace(2, last, points)} - {last})
    fits = {stop: covariance.least_squares(view, stop) for stop in stops}
    further = results["further_eigenvectors"][0]

    def covariances(stop: int) -> list[Symmetric]:
        return [fit for fit in (fits[stop], covariance.low_rank(view, stop)) if fit]

    def eigenvectors(stop: int) -> list[Floats]:
        found = [pairs[1]] if (pairs := eigenpairs.ritz(view, stop)) else []
        if further.attack == "from the covariance" and (fit := fits[stop]):
            found.append(eigenpairs.vectors_given(view, fit))
        return found

    curves = {}
    for name, finding, metric, estimates in (
        ("covariance", results["covariance"][0], matrices.covariance, covariances),
        ("next eigenvectors", further, matrices.further_eigenvectors, eigenvectors),
    ):
        if finding.attack and finding.error is not None and finding.verdict != "implied":
            error = metric(view, truth).error
            early = [(stop, min(map(error, found))) for stop in stops if (found := estimates(stop))]
            # The finding's own error may be by another measure than the curve's.
            final = results[finding.secret][1].get(finding.attack)
            curves[name] = [*early, (last, finding.error if final is None else error(final))]
    return curves
