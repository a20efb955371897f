"""`audit.json` and `report.html`."""

import csv
import itertools
from typing import Any

import msgspec
import numpy as np

from eigenveil import vectors
from eigenveil.audit.findings import FORMAT, Audit, Exhibit
from eigenveil.data.dataset import Floats
from eigenveil.folder import run as layout
from eigenveil.folder.files import to_json, write_bytes
from eigenveil.folder.records import Result
from eigenveil.folder.run import Run
from eigenveil.report import figures, page
from eigenveil.report.summary import describe
from eigenveil.report.timeline import timeline
from eigenveil.report.verdicts import by_observer, label, secrets_of
from eigenveil.scenario import TRENT
from eigenveil.text import people, printable

_LOADINGS = 30
_COMPONENTS = 4
_SCORED_PARTIES = 9
_SCORED_ROWS = 2_000


def write_reports(run: Run, audit: Audit) -> None:
    record = {
        "format": FORMAT,
        "protocol": run.manifest.protocol,
        "encryption": run.manifest.encryption,
        "declared_outputs": run.manifest.declared_outputs,
        "findings": audit.findings,
        "warnings": audit.warnings,
    }
    write_bytes(run.path / layout.AUDIT, msgspec.json.format(to_json(record)) + b"\n")
    write_bytes(run.path / layout.REPORT, _report(run, audit))


def _report(run: Run, audit: Audit) -> bytes:
    result = run.result if run.finished else None
    present = run.recorded
    with page.drawing():
        exhibits = [_exhibit(exhibit) for exhibit in audit.exhibits]
        points = _convergence(run, present)
        convergence = figures.convergence(points) if points else None
        scores = figures.scores(by_party) if result and (by_party := _scores(run, result)) else None
    return page.render(
        "report.html",
        title=run.path.resolve().name,
        description=describe(run),
        manifest=run.manifest,
        result=result,
        audit=audit,
        grid=by_observer(audit),
        secrets=secrets_of(audit),
        label=label,
        exhibits=exhibits,
        convergence=convergence,
        scores=scores,
        loadings=_loadings(result) if result else [],
        actors=[printable(name) for name in run.actors],
        timeline=timeline(run, present),
    )


def _exhibit(exhibit: Exhibit) -> dict[str, Any]:
    return {
        "observer": people(exhibit.observer),
        "others": people(exhibit.others),
        "side": len(exhibit.matrices["true"]),
        "reconstructed": "reconstructed" in exhibit.matrices,
        "matrices": figures.matrices(exhibit.matrices),
        "leakage": figures.leakage(exhibit.curves) if any(exhibit.curves.values()) else None,
        "decoys": figures.decoys(exhibit.decoys) if exhibit.decoys else None,
    }


def _convergence(run: Run, present: list[str]) -> list[tuple[int, float, bool]]:
    """From the last attempt of a party that saw the vectors. Two passes, to keep none of them."""
    stayed = run.result.parties if run.finished else run.manifest.parties
    party = next((name for name in stayed if name in present), None)
    if party is None or TRENT not in present:
        return []
    rounds = run.transcript(TRENT).select("secret", "round")
    is_decoy = {(event.attempt, event.round): event.values["decoy"] for event in rounds}
    attempt = max((number for number, _ in is_decoy), default=0)
    finals: dict[int, Floats] = {}
    points = []
    for drawing in (False, True):
        component = 0
        for event in run.transcript(party).select(
            "decrypted", ("bound", "vector"), attempt=attempt
        ):
            decoy = is_decoy.get((attempt, event.round), False)
            if event.kind == "bound":
                component += 1
            elif not drawing and not decoy:
                finals[component] = np.asarray(event.values)
            elif drawing and component in finals:
                sine = vectors.sine(np.asarray(event.values), finals[component])
                points += [(event.round, sine, decoy)] * (sine > 1e-15)
    return points


def _scores(run: Run, result: Result) -> dict[str, Floats]:
    parties = result.parties[: _SCORED_PARTIES if run.manifest.split == "samples" else 1]
    count, by_party = len(result.components), {}
    for party in parties:
        path = layout.scores_path(run.path, party)
        if count and path.exists():
            with path.open(encoding="utf-8", errors="replace", newline="") as file:
                rows = itertools.islice(csv.reader(file), 1, 1 + _SCORED_ROWS // len(parties))
                try:
                    table = np.array([row[-count:] for row in rows], np.float64)
                except (ValueError, csv.Error):  # edited since the run; the report can do without
                    continue
            if table.size:
                by_party[party if run.manifest.split == "samples" else "all parties"] = table
    return by_party


def _loadings(result: Result) -> list[tuple[str, list[float]]]:
    """The features that weigh most in the first components, in their own order."""
    if not len(result.components):
        return []
    shown = result.components[:_COMPONENTS]
    heaviest = np.sort(np.argsort(-np.abs(shown).max(axis=0), kind="stable")[:_LOADINGS])
    return [(result.features[index], shown[:, index].tolist()) for index in heaviest]
