"""Running every attack on every chosen view of a run folder."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import msgspec
import numpy as np

from eigenveil.audit import sentences
from eigenveil.audit.attacks import ATTACKS
from eigenveil.audit.exhibits import exhibit
from eigenveil.audit.findings import DEPARTED, SECRETS, Attack, Audit, Exhibit, Finding
from eigenveil.audit.scoring import score
from eigenveil.audit.truth import Truth
from eigenveil.audit.view import NotApplicableError, UnrecordedError, View
from eigenveil.errors import InputError, MalformedError
from eigenveil.folder.run import Run, coalition, transcript_path
from eigenveil.text import listed
from eigenveil.transcript.reader import Transcript

Result = tuple[Finding, dict[str, Any]]
"""A finding, and each attack's estimate."""

_EXHIBITS = 3
_GRAVITY = ("not_applicable", "not_found", "implied", "leaked")


def open_view(run: Run, observers: Iterable[str], attempt: int = 1) -> View:
    own = {name: Transcript(transcript_path(run.path, name)) for name in observers}
    return View(own, len(run.manifest.features), attempt)


def audit(
    run: Run,
    observers: Iterable[str | Sequence[str]] | None,
    extra: Sequence[Attack] = (),
    *,
    illustrate: bool = True,
    on_progress: Callable[[int, int], None] | None = None,
) -> Audit:
    """After a dropout each attempt is attacked, and the gravest finding stands."""
    if run.manifest.transcript != "full":
        raise InputError(
            f'{run.path} has digest transcripts. To audit, run with transcript = "full"'
        )
    present = {name: run.transcript(name) for name in run.recorded}
    asked = [observers] if isinstance(observers, str) else observers or present
    coalitions = list(
        {frozenset(names): names for names in (coalition(run.actors, o) for o in asked)}.values()
    )
    if not coalitions:
        raise InputError(f"{run.path} has no transcripts")
    attacks = [
        a for a in (*ATTACKS, *extra) if a.protocols is None or run.manifest.protocol in a.protocols
    ]

    findings, estimates = [], {}
    exhibits: list[Exhibit] = []
    truths: dict[int, Truth] = {}
    for done, names in enumerate(coalitions):
        if on_progress:
            on_progress(done, len(coalitions))
        gravest: dict[str, Result] = {}
        shown = None
        with _damage_as_input_error(run, strict=not extra):
            for view in _views(run, names):
                if view.observers and view.attempt not in truths:
                    truths[view.attempt] = Truth(present, view.features, view.attempt, view.setting)
                secrets = (*SECRETS, DEPARTED) if view.attempt > 1 else SECRETS
                results = {secret: _try(view, truths, secret, attacks, names) for secret in secrets}
                for secret, result in results.items():
                    gravest[secret] = max(result, gravest.get(secret, result), key=_gravity)
                if illustrate and view.observers and len(exhibits) < _EXHIBITS:
                    shown = exhibit(view, truths[view.attempt], results) or shown
        exhibits += filter(None, [shown])
        for secret, (finding, tried) in gravest.items():
            findings.append(finding)
            estimates[frozenset(names), secret] = tried
    return Audit(findings, list(_warnings(run, present, findings)), exhibits, estimates)


def _views(run: Run, names: Sequence[str]) -> Iterator[View]:
    view = open_view(run, names)
    yield view
    while (view := open_view(run, names, view.attempt + 1)).observers:
        yield view


def _try(
    view: View,
    truths: Mapping[int, Truth],
    secret: str,
    attacks: Sequence[Attack],
    names: Sequence[str],
) -> Result:
    estimates: dict[str, Any] = {}
    obstacle = NotApplicableError("this protocol has no such secret, or no attack on it is known")
    try:
        if not view.others and secret not in ("scale_factors", "decoys", DEPARTED):
            raise NotApplicableError("the observers hold all of the data")
        for attack in (attack for attack in attacks if attack.secret == secret):
            try:
                estimates[attack.name] = attack.run(view)
            except NotApplicableError as error:
                obstacle = obstacle if isinstance(obstacle, UnrecordedError) else error
        if not estimates:
            raise obstacle
        finding = score(view, truths[view.attempt - (secret == DEPARTED)], secret, estimates)
    except NotApplicableError as error:
        scored = not isinstance(error, UnrecordedError)
        sentence = sentences.inapplicable(str(error), scored=scored)
        finding = Finding(
            observer=[],
            secret=secret,
            verdict="not_applicable",
            sentence=sentence,
            attempt=view.attempt,
            scored=scored,
        )
    return msgspec.structs.replace(finding, observer=list(names)), estimates


def _gravity(result: Result) -> tuple[int, float]:
    return _GRAVITY.index(result[0].verdict), -(result[0].error or 0)


@contextmanager
def _damage_as_input_error(run: Run, *, strict: bool) -> Iterator[None]:
    """Valid lines may still hold the wrong values. With a user's attack in play, let it raise."""
    try:
        with np.errstate(all="ignore"):
            yield
    except (ArithmeticError, LookupError, TypeError, ValueError, MalformedError) as error:
        if isinstance(error, InputError) or not strict:
            raise
        raise InputError(f"the transcripts in {run.path} do not make sense: {error!r}") from error


def _warnings(
    run: Run, present: Mapping[str, Transcript], findings: list[Finding]
) -> Iterator[str]:
    if run.manifest.encryption == "simulated":
        yield "Encryption was simulated in this run: its ciphertexts are taken to be opaque."
    if not run.finished:
        yield "The run was interrupted. This audit goes as far as its last whole event."
    if missing := [name for name in run.actors if name not in present]:
        yield f"There is no transcript for {listed(missing)}."
    if unscored := sum(not finding.scored for finding in findings):
        yield f"{unscored} findings could not be scored and may hide leaks; each says why."
