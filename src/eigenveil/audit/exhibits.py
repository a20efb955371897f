"""The pictures behind the findings: an observer's estimates beside the truth."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from eigenveil.audit import baseline
from eigenveil.audit.algebra import Symmetric
from eigenveil.audit.attacks import covariance, eigenpairs
from eigenveil.audit.attacks.rounds import read_rounds
from eigenveil.audit.findings import Exhibit, Finding
from eigenveil.audit.metrics import matrices
from eigenveil.audit.truth import Truth
from eigenveil.audit.view import NotApplicableError, View
from eigenveil.data.dataset import Floats

CORNER = 64
_POINTS = 14
_LONG_SIDE = 4096


def exhibit(
    view: View, truth: Truth, results: Mapping[str, tuple[Finding, Mapping[str, Any]]]
) -> Exhibit | None:
    """None for an observer with nothing to show."""
    best = {
        secret: tried[found.attack] for secret, (found, tried) in results.items() if found.attack
    }
    if results["covariance"][0].error is None or not (view.parties or "covariance" in best):
        return None
    guesses = best.get("decoys", {})
    decoys = (
        [(t, decoy, bool(guesses.get(t))) for t, (_, decoy) in truth.rounds.items()]
        if guesses
        else []
    )
    curves = _curves(view, truth) if view.setting.protocol.name == "paper" else {}
    return Exhibit(
        view.observers, view.others, _matrices(view, truth, best.get("covariance")), curves, decoys
    )


def _matrices(view: View, truth: Truth, estimate: Symmetric | Floats | None) -> dict[str, Floats]:
    k = view.setting.shared_side
    axes = np.eye(k, min(k, CORNER))
    guess = min(baseline.covariance_guesses(view), key=matrices.covariance(view, truth).error)
    products = {"true": truth.times(view.others, axes)}
    if estimate is not None:
        products["reconstructed"] = estimate @ axes
    products["from the result alone"] = guess @ axes
    return {name: product[:CORNER] for name, product in products.items()}


def _curves(view: View, truth: Truth) -> dict[str, list[tuple[int, float]]]:
    """The error of the attacks when they may use only the first rounds, and the outputs."""
    last = max((seen.number for part in read_rounds(view) or [] for seen in part.rounds), default=0)
    if last < 3:
        return {}
    points = _POINTS if view.setting.shared_side <= _LONG_SIDE else 3
    stops = sorted({round(stop) for stop in np.geomspace(2, last, points)})
    error, curves = matrices.covariance(view, truth).error, {}
    fits = {
        stop: (covariance.least_squares(view, stop), covariance.low_rank(view, stop))
        for stop in stops
    }
    curves["covariance"] = [
        (stop, min(error(fit) for fit in pair if fit)) for stop, pair in fits.items() if any(pair)
    ]
    with suppress(NotApplicableError):
        angle = matrices.further_eigenvectors(view, truth).error
        pairs = {stop: eigenpairs.ritz(view, stop) for stop in stops}
        curves["next eigenvectors"] = [
            (stop, angle(pair[1])) for stop, pair in pairs.items() if pair
        ]
    return curves
