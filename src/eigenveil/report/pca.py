"""The page of the components themselves, `pca.html`. It reads the result and the scores alone."""

import base64
import math
import random
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from eigenveil.errors import InputError
from eigenveil.folder.records import Result
from eigenveil.folder.run import SCORES, Run, scores_path
from eigenveil.folder.scores import ScoredRow, component_names, read_scores
from eigenveil.matrix.types import Floats
from eigenveil.report import figures, page
from eigenveil.report.summary import describe
from eigenveil.text import listed, printable

_POINTS = 100_000
_AXES = 10
_SCREE = 30
_COLUMNS = 4
_LOADINGS = 20
_CONTRIBUTIONS = 5_000
_ARROWS = 8
_LONGEST_TEXT = 200


def pca_page(run: Run) -> bytes:
    result = run.require_components()
    present = [party for party in result.parties if scores_path(run.path, party).is_file()]
    squares, shares = result.components**2, result.explained_variance_ratio
    weights = shares if shares is not None and shares.any() else np.ones(len(squares))
    overall = weights @ squares / weights.sum()
    order = np.argsort(-overall, kind="stable")[:_CONTRIBUTIONS]
    shown = result.components[:_COLUMNS]
    heaviest = np.argsort(-np.abs(shown).max(axis=0), kind="stable")[:_LOADINGS]
    return page.render(
        "pca.html",
        title=run.path.resolve().name,
        description=describe(run),
        result=result,
        split=run.manifest.split,
        parties=listed(result.parties),
        absent=listed(party for party in result.parties if party not in present),
        scree=_scree(result),
        spectrum=figures.spectrum(result),
        columns=component_names(len(shown)),
        loadings=[(result.features[i], shown[:, i].tolist()) for i in heaviest],
        largest=np.abs(shown).max() or 1.0,
        contributions=[(result.features[i], overall[i], squares[:_COLUMNS, i]) for i in order],
        scores=_scores(run, present) if present else None,
    )


def _scree(result: Result) -> list[dict[str, float]]:
    variances, shares = result.explained_variance, result.explained_variance_ratio
    if (every := result.spectrum) is not None:
        variances, shares = every / max(result.samples - 1, 1), every / (every.sum() or 1.0)
    if variances is None or shares is None:
        return []
    rows = zip(variances[:_SCREE], shares, np.cumsum(shares), strict=False)
    return [{"variance": v, "share": share, "cumulative": total} for v, share, total in rows]


def _scores(run: Run, present: list[str]) -> dict[str, Any] | None:
    """What the page's script draws."""
    result, headings = run.result, run.manifest.label_columns
    labelled = [party for party in present if party in headings]
    by_samples = run.manifest.split == "samples"
    # In a feature split every file has the same rows, and only the labels differ.
    files = {
        party: _sample(run, party) for party in (present if by_samples else labelled or present[:1])
    }
    drawn = list(files.values())[: None if by_samples else 1]
    rows = [row for own, _ in drawn for row in own]
    if not rows:
        return None
    if by_samples:
        name = listed(dict.fromkeys(headings[party] for party in labelled))
        groups = [_grouping(name, [row.label for row in rows])] if labelled else []
        groups.append(_grouping("party", [party for party in files for _ in files[party][0]]))
    else:
        groups = [
            _grouping(f"{headings[party]} ({party})", [row.label for row in files[party][0]])
            for party in labelled
            if len(files[party][0]) == len(rows)
        ] or [_grouping("nothing", ["all samples"] * len(rows))]
    try:
        table = np.array([row.scores for row in rows], np.float64).T
        np.asarray_chkfinite(table)
    except ValueError as error:
        raise InputError(f"a file in {run.path / SCORES} is damaged: {error}") from None
    shares = result.explained_variance_ratio
    names = component_names(len(table))
    notes = [""] * len(names) if shares is None else [f" ({share:.1%})" for share in shares]
    return {
        "count": len(rows),
        "total": sum(total for _, total in drawn),
        "axes": list(map(_axis, names, notes, table)),
        "ids": [_short(row.id or "") for row in rows] if any(row.id for row in rows) else None,
        "groups": groups,
        "arrows": _arrows(result),
    }


def _sample(run: Run, party: str) -> tuple[list[ScoredRow], int]:
    """The rows to draw, and how many there are. A fixed seed picks the same ones each time."""
    share, draw = _POINTS / run.result.samples, random.Random(0).random
    rows, total = [], 0
    for row in read_scores(run, party):
        total += 1
        if draw() < share:
            rows.append(ScoredRow(row.id, row.label, row.scores[:_AXES]))
    return rows, total


def _axis(name: str, note: str, column: Floats) -> dict[str, Any]:
    """Single precision is enough for a picture, once the largest value is the unit."""
    unit = float(np.abs(column).max()) or 1.0
    values = base64.b64encode((column / unit).astype("<f4").tobytes()).decode()
    return {"name": name + note, "short": name, "unit": unit, "values": values}


def _grouping(name: str, labels: Sequence[str | None]) -> dict[str, Any]:
    """The distinct labels, commonest first, and each row's place among them: -1 if it has none."""
    counts = Counter(filter(None, labels))
    names = sorted(counts, key=lambda label: (-counts[label], label))
    place = {label: index for index, label in enumerate(names)}
    try:
        numbers = [float(label) for label in names]
    except ValueError:
        numbers = []
    return {
        "name": _short(name),
        "names": list(map(_short, names)),
        "counts": [counts[label] for label in names],
        "numbers": numbers if numbers and all(map(math.isfinite, numbers)) else None,
        "codes": [place[label] if label else -1 for label in labels],
    }


def _arrows(result: Result) -> list[dict[str, Any]]:
    """The features that weigh most in some component, from which the script picks for each pair."""
    shown = result.components[:_AXES]
    chosen = np.unique(np.argsort(-np.abs(shown), axis=1, kind="stable")[:, : 2 * _ARROWS])
    return [{"name": _short(result.features[i]), "loadings": shown[:, i].tolist()} for i in chosen]


def _short(text: str) -> str:
    return printable(text if len(text) <= _LONGEST_TEXT else text[: _LONGEST_TEXT - 1] + "…")
