"""Running every attack on every chosen view of a run folder."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager

import numpy as np

from eigenveil.audit.attacks import ATTACKS
from eigenveil.audit.findings import (
    DEPARTED,
    PERSONAL,
    SECRETS,
    Attack,
    Audit,
    Exhibit,
    Finding,
    Recovery,
)
from eigenveil.audit.scoring import doubts
from eigenveil.audit.scoring.exhibits import exhibit
from eigenveil.audit.scoring.inquiry import Result, inquire
from eigenveil.audit.scoring.recoveries import recovery
from eigenveil.audit.scoring.truth import Truth
from eigenveil.audit.views import solver
from eigenveil.audit.views.formats import FORMATS
from eigenveil.audit.views.view import Published, View
from eigenveil.errors import InputError, MalformedError
from eigenveil.folder.run import Run, coalition, transcript_path
from eigenveil.folder.wholeness import extent
from eigenveil.scenario import AUTHORITY, TRENT
from eigenveil.text import people
from eigenveil.transcript.reader import Transcript

_EXHIBITS = 3
_GRAVITY = ("not_applicable", "not_found", "implied", "leaked")


def open_view(run: Run, observers: Iterable[str], attempt: int = 1) -> View:
    own = {name: Transcript(transcript_path(run.path, name)) for name in observers}
    return View(own, len(run.manifest.features), attempt, format=FORMATS[run.manifest.format])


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
    extents = {name: extent(run, name) for name in run.recorded}
    present = {
        name: Transcript(transcript_path(run.path, name), limit=each.events)
        for name, each in extents.items()
    }
    solving = _solving_party(run, present)
    # Where a party solves, any party may run Trent.
    host = [TRENT] if solving and TRENT in present else []
    usual = [[*host, name] for name in present]
    asked = [observers] if isinstance(observers, str) else observers or usual
    coalitions = list(
        {frozenset(names): names for names in (coalition(run.actors, o) for o in asked)}.values()
    )
    if not coalitions:
        raise InputError(f"{run.path} has no transcripts")
    protocol = run.manifest.protocol
    attacks = [a for a in (*ATTACKS, *extra) if a.protocols is None or protocol in a.protocols]
    # A plug-in that borrows a built-in name is not the protocol that those attacks were made for.
    known = not run.manifest.plugin and any(protocol in (a.protocols or ()) for a in ATTACKS)
    tailored = {a.name for a in extra if protocol in (a.protocols or ())}

    findings, estimates, unattacked = [], {}, []
    exhibits: list[Exhibit] = []
    recoveries: list[Recovery] = []
    truths: dict[int, Truth] = {}
    for done, names in enumerate(coalitions):
        if on_progress:
            on_progress(done, len(coalitions))
        gravest: dict[str, Result] = {}
        shown = recovered = None
        with _damage_as_input_error(run, strict=not extra):
            for view in _views(run, names, present):
                if view.observers and view.attempt not in truths:
                    truths[view.attempt] = Truth(present, view.features, view.attempt, view.setting)
                restarted = bool(view.earlier and view.earlier.observers)
                secrets = (*SECRETS, *PERSONAL, *[DEPARTED] * restarted)
                results = {s: inquire(view, truths, s, attacks, names) for s in secrets}
                for secret, result in results.items():
                    gravest[secret] = max(result, gravest.get(secret, result), key=_gravity)
                if illustrate and view.observers and len(exhibits) < _EXHIBITS:
                    shown = exhibit(view, truths[view.attempt], results) or shown
                wanted = illustrate and len(recoveries) < _EXHIBITS
                if wanted and view.observers and gravest["records"] is results["records"]:
                    truth, features = truths[view.attempt], run.manifest.features
                    recovered = recovery(view, truth, features, *results["records"])
        exhibits += filter(None, [shown])
        recoveries += filter(None, [recovered])
        for secret, (finding, tried) in gravest.items():
            findings.append(finding)
            estimates[frozenset(names), secret] = tried
        ran = {name for _, tried in gravest.values() for name in tried}
        if not (known or ran & tailored or names == (AUTHORITY,)):
            unattacked.append(names)

    incomplete = list(doubts.about_the_folder(run, extents))
    return Audit(
        findings,
        [*_warnings(run, coalitions, solving), *incomplete],
        exhibits,
        estimates,
        [
            *incomplete,
            *doubts.about_the_filters(run),
            *doubts.about_the_protocol(run, unattacked),
            *doubts.about_the_findings(findings),
        ],
        run.manifest.statement,
        run.manifest.plugin,
        recoveries,
    )


def _solving_party(run: Run, present: Mapping[str, Transcript]) -> str | None:
    with _damage_as_input_error(run, strict=True):
        view = View(present, len(run.manifest.features), min(_attempts(present), default=1))
        return solver.name(view) if view.observers and solver.is_a_party(view) else None


def _views(run: Run, names: Sequence[str], present: Mapping[str, Transcript]) -> Iterator[View]:
    """The first attempt's, and that of each later one in which an observer took part."""
    own = {name: present.get(name) or run.transcript(name) for name in names}
    features, published = len(run.manifest.features), _published(run)
    format = FORMATS[run.manifest.format]
    for attempt in sorted({1, *_attempts(own)}):
        yield View(own, features, attempt, published, format=format)


def _attempts(transcripts: Mapping[str, Transcript]) -> set[int]:
    """One that ends while the parties agree on their keys has no setting, and no data in it."""
    begun = (each.select("secret", "setting", values=False) for each in transcripts.values())
    return {event.attempt for events in begun for event in events}


def _published(run: Run) -> Published | None:
    if not run.finished:
        return None
    result = run.result
    values, ratios = result.eigenvalues, result.explained_variance_ratio
    if values is None or ratios is None or result.mean is None or result.scale is None:
        return None
    total = float(values[0] / ratios[0]) if len(ratios) and ratios[0] else 0.0
    components, mean, scale = result.components, result.mean, result.scale
    if run.manifest.split == "samples" and len(result.features) < len(run.manifest.features):
        # The transcripts still have a place for each variant that a filter left out.
        kept = np.isin(run.manifest.features, result.features)
        components = np.zeros((len(values), len(kept)))
        mean, scale = np.zeros(len(kept)), np.ones(len(kept))
        components[:, kept], mean[kept], scale[kept] = result.components, result.mean, result.scale
    return Published(components, values, total, mean, scale, result.samples)


def _gravity(result: Result) -> tuple[int, bool, float]:
    finding: Finding = result[0]
    return _GRAVITY.index(finding.verdict), not finding.scored, -(finding.error or 0)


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


def _warnings(run: Run, coalitions: Iterable[Sequence[str]], solving: str | None) -> Iterator[str]:
    for names in coalitions:
        if solving in names and 1 < len(set(names) - {TRENT}) < len(run.manifest.parties):
            yield (
                f"{people(names)} together are outside the threat model, in which the solver "
                "colludes with no other party."
            )
    if run.manifest.encryption == "simulated":
        yield "Encryption was simulated in this run: its ciphertexts are taken to be opaque."
