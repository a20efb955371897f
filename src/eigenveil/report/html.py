"""The audit's page, `report.html`."""

import csv
import itertools
from typing import Any

import numpy as np

from eigenveil.audit.findings import Audit, Exhibit, Recovery
from eigenveil.audit.scoring.exhibits import FROM_MESSAGES, FROM_RESULT, TRUE
from eigenveil.folder import run as layout
from eigenveil.folder.records import Result
from eigenveil.folder.run import Run
from eigenveil.matrix import vectors
from eigenveil.matrix.types import Floats
from eigenveil.report import figures, page, scoreboard
from eigenveil.report.heatmaps import heatmaps
from eigenveil.report.summary import describe
from eigenveil.report.timeline import timeline
from eigenveil.scenario import TRENT
from eigenveil.text import people, printable

_LOADINGS = 30
_COMPONENTS = 4
_SCORED_PARTIES = 9
_SCORED_ROWS = 2_000


def report(run: Run, audit: Audit) -> bytes:
    result = run.result if run.finished else None
    present = run.recorded
    with page.drawing():
        exhibits = [_exhibit(run, audit, exhibit) for exhibit in audit.exhibits]
        points = _convergence(run, present)
        convergence = figures.convergence(points) if len(points) > 1 else None
        scores = figures.scores(by_party) if result and (by_party := _scores(run, result)) else None
    return page.render(
        "report.html",
        title=run.path.resolve().name,
        description=describe(run),
        manifest=run.manifest,
        result=result,
        audit=audit,
        scoreboard=scoreboard,
        groups=scoreboard.groups(run, audit),
        trouble=scoreboard.trouble(run),
        coverage=scoreboard.coverage(run, audit),
        exhibits=exhibits,
        recoveries=[_recovery(each) for each in audit.recoveries],
        convergence=convergence,
        scores=scores,
        spectrum=figures.spectrum(result) if result else None,
        loadings=_loadings(result) if result else [],
        actors=[printable(name) for name in run.actors],
        timeline=timeline(run, present),
    )


def _exhibit(run: Run, audit: Audit, exhibit: Exhibit) -> dict[str, Any]:
    # After a dropout, an exhibit may be of only some of a coalition's members.
    candidates = (
        each
        for each in audit.findings
        if each.secret == "covariance" and set(exhibit.observer) <= set(each.observer)
    )
    finding = min(candidates, key=lambda each: len(each.observer))
    leaked = finding.verdict == "leaked"
    titles = {
        TRUE: "the truth",
        FROM_MESSAGES: f"{'rebuilt' if leaked else 'guessed'} from the messages",
        FROM_RESULT: "rebuilt from the result alone"
        if finding.exposed
        else "guessed from the result",
    }
    matrices = {titles[name]: matrix for name, matrix in exhibit.matrices.items()}
    side = len(exhibit.matrices[TRUE])
    if run.manifest.split == "samples":
        pictures = heatmaps(matrices, run.manifest.features, "feature")
    else:
        pictures = heatmaps(matrices, [str(row + 1) for row in range(side)], "sample (row number)")
    return {
        "observer": people(exhibit.observer),
        "others": people(exhibit.others),
        "sentence": finding.sentence,
        "side": side,
        "matrices": pictures,
        "leakage": figures.leakage(exhibit.curves) if any(exhibit.curves.values()) else None,
        "decoys": figures.decoys(exhibit.decoys) if exhibit.decoys else None,
    }


def _recovery(recovery: Recovery) -> dict[str, Any]:
    """Two tables with a line for each feature. A cell is its text, and a shade from 0 to 1."""
    low, high = np.fmin.reduce(recovery.true), np.fmax.reduce(recovery.true)

    def lines(table: Floats) -> list[tuple[str, list[tuple[str, float]]]]:
        shades = np.nan_to_num((table - low) / np.where(high > low, high - low, np.inf)).clip(0, 1)
        table = np.where((recovery.true == 0) & (np.abs(table) < 1e-9), 0, table)  # not 3e-16
        return [
            (
                name,
                [
                    ("none" if np.isnan(x) else f"{x:.5g}", shade)
                    for x, shade in zip(*pair, strict=True)
                ],
            )
            for name, *pair in zip(recovery.features, table.T, shades.T, strict=True)
        ]

    return {
        "finding": recovery.finding,
        "owners": people(recovery.owners),
        "rows": recovery.rows,
        "tables": {"the truth": lines(recovery.true), "recovered": lines(recovery.recovered)},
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
            if table.size and np.isfinite(table).all():
                by_party[party if run.manifest.split == "samples" else "all parties"] = table
    return by_party


def _loadings(result: Result) -> list[tuple[str, list[float]]]:
    """The features that weigh most in the first components, in their own order."""
    if not len(result.components):
        return []
    shown = result.components[:_COMPONENTS]
    heaviest = np.sort(np.argsort(-np.abs(shown).max(axis=0), kind="stable")[:_LOADINGS])
    return [(result.features[index], shown[:, index].tolist()) for index in heaviest]
