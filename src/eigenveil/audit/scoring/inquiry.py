"""One view against one secret: every attack on it, the scan, and what was left unchecked."""

from collections.abc import Mapping, Sequence
from typing import Any

import msgspec
from numpy.linalg import LinAlgError

from eigenveil.audit.attacks.openings import has_covers
from eigenveil.audit.findings import DEPARTED, EXPOSING, Attack, Finding, Scan
from eigenveil.audit.scan import scan
from eigenveil.audit.scoring import covers, rotations, sentences
from eigenveil.audit.scoring.truth import Truth
from eigenveil.audit.scoring.verdicts import score
from eigenveil.audit.views.view import NotApplicableError, UncheckedError, View, WrongSeatError

Result = tuple[Finding, dict[str, Any]]
"""A finding, and each attack's estimate."""

_SCANNED = ("covariance", "records")
_UNKNOWN = "this protocol has no such secret, or no attack on it is known"


def inquire(
    view: View,
    truths: Mapping[int, Truth],
    secret: str,
    attacks: Sequence[Attack],
    names: Sequence[str],
) -> Result:
    estimates: dict[Attack, Any] = {}
    obstacles: list[NotApplicableError] = []
    untried = []
    try:
        if not view.others and secret not in ("scale_factors", "decoys", DEPARTED):
            raise NotApplicableError("the observers hold all of the data")
        for attack in (attack for attack in attacks if attack.secret == secret):
            try:
                estimates[attack] = attack.run(view)
            except WrongSeatError:
                continue
            except (LinAlgError, OverflowError):  # as on the result of a run that was tampered with
                obstacles.append(UncheckedError(f"{attack.name} broke down on this run's numbers"))
            except NotApplicableError as error:
                if secret in EXPOSING or not attack.outputs_only:  # the rest only follow from these
                    obstacles.append(error)
                    untried += [(attack.name, error)] * attack.outputs_only
        truth, sightings = truths[view.attempt - (secret == DEPARTED)], None
        if secret in _SCANNED and (view.parties or view.has_trent):
            seen = _scan(view, truth)
            sightings = [sighting for sighting in seen.sightings if sighting.secret == secret]
            obstacles += map(UncheckedError, seen.skipped)
        try:
            if secret == "contributions" and has_covers(view):
                sightings = covers.failures(view, truth)
            elif secret in ("contributions", "covariance") and rotations.applies(view):
                sightings = (sightings or []) + rotations.failures(view, truth, secret)
        except UncheckedError as error:
            obstacles.append(error)
        if not estimates and sightings is None:
            raise obstacles[-1] if obstacles else NotApplicableError(_UNKNOWN)
        finding = score(view, truth, secret, estimates, sightings)
    except NotApplicableError as error:
        obstacles.append(error)
        gravest = next((each for each in obstacles if isinstance(each, UncheckedError)), error)
        finding = Finding(
            observer=[],
            secret=secret,
            verdict="not_applicable",
            sentence=sentences.inapplicable(
                str(gravest), scored=not isinstance(gravest, UncheckedError)
            ),
            attempt=view.attempt,
        )
    unchecked = list({str(each): 0 for each in obstacles if isinstance(each, UncheckedError)})
    if finding.verdict in ("leaked", "implied"):  # nothing that was skipped could undo it
        unchecked = []
    finding = msgspec.structs.replace(
        finding,
        observer=list(names),
        untried=[f"{name}: {why}" for name, why in untried],
        untried_attacks=[name for name, _ in untried],
        unchecked=unchecked,
        scored=not unchecked,
    )
    return finding, {attack.name: estimate for attack, estimate in estimates.items()}


def _scan(view: View, truth: Truth) -> Scan:
    if scan not in view.memo:
        try:
            view.memo[scan] = scan(view, truth)
        except NotApplicableError as error:
            view.memo[scan] = Scan([], [str(error)] * isinstance(error, UncheckedError))
    found: Scan = view.memo[scan]
    return found
