"""A few of the records that an attack recovered, beside the true ones, in the data's own units."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from eigenveil.audit.findings import Finding, Groups, Recovery
from eigenveil.audit.metrics.people import rows_found, values_found
from eigenveil.audit.scoring.truth import Truth
from eigenveil.audit.views.view import View
from eigenveil.matrix.selection import column, dense_blocks, slice_rows
from eigenveil.matrix.types import Floats

_PEOPLE = 4
_FEATURES = 16


def recovery(
    view: View, truth: Truth, features: Sequence[str], finding: Finding, tried: Mapping[str, Any]
) -> Recovery | None:
    """None unless an attack returned values. The scan and the grouping of people return none."""
    estimate = tried.get(finding.attack or "")
    if not finding.recovered or estimate is None or isinstance(estimate, Groups):
        return None
    of_split = _rows if view.setting.data.split == "samples" else _columns
    return of_split(view, truth, features, finding, np.asarray(estimate, np.float64))


def _rows(
    view: View, truth: Truth, features: Sequence[str], finding: Finding, estimate: Floats
) -> Recovery:
    pairs = rows_found(view, truth, estimate).pairs
    owner = pairs[0][0]
    by_guess = {guess: row for party, row, guess in pairs if party == owner}
    guesses = _spread(list(by_guess))
    rows, table = [by_guess[guess] for guess in guesses], truth.of(owner).data(owner)
    true = [next(dense_blocks(slice_rows(table, row, row + 1))) for row in rows]
    return Recovery(
        finding,
        owners=[owner],
        rows=[row + 1 for row in rows],
        features=list(features[:_FEATURES]),
        true=np.vstack(true)[:, :_FEATURES],
        recovered=estimate.reshape(-1, len(features))[guesses, :_FEATURES],
    )


def _columns(
    view: View, truth: Truth, features: Sequence[str], finding: Finding, estimate: Floats
) -> Recovery:
    places = [
        (party, index)
        for party in view.setting.parties
        for index in range(truth.blocks([party])[0].shape[1])
    ]
    if len(places) != len(features):  # a party left, and the names do not say which were its own
        features = [f"column {index + 1} of {party}" for party, index in places]
    names = dict(zip(places, features, strict=True))
    theirs = [(party, index) for party, index in places if party in view.others]
    prepared = np.hstack([each for block in truth.blocks(view.others) for each in block.columns()])
    right, guesses = values_found(prepared, estimate)
    kept = np.flatnonzero(right.any(axis=0))[:_FEATURES]
    rows = _spread(np.flatnonzero(right[:, kept].any(axis=1)).tolist())
    shown = [theirs[at] for at in kept]
    tables = {party: truth.of(party).data(party) for party in dict(shown)}
    true = np.column_stack([column(tables[party], index) for party, index in shown])
    mean = np.nanmean(true, axis=0)
    deviation = np.where(np.isnan(true), mean, true).std(axis=0)  # a gap is filled with the mean
    return Recovery(
        finding,
        owners=list(tables),
        rows=[row + 1 for row in rows],
        features=[names[place] for place in shown],
        true=true[rows],
        recovered=mean + deviation * guesses[rows][:, kept],
    )


def _spread(people: list[int]) -> list[int]:
    """A few from all over the table, since neighbours in a sorted file are alike."""
    return people[:: max(1, len(people) // _PEOPLE)][:_PEOPLE]
