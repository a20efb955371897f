"""The parties' true tables, and what the observers know of them without any message."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import wraps
from typing import TypeVar
from weakref import WeakKeyDictionary

import numpy as np

from eigenveil.audit.scoring.truth import Truth
from eigenveil.audit.views.view import View
from eigenveil.data.pooled import dense
from eigenveil.matrix.moments import CONSTANT
from eigenveil.matrix.selection import slice_rows
from eigenveil.matrix.types import Floats
from eigenveil.protocols.statistics import needs_mean
from eigenveil.text import people

T = TypeVar("T")

MOST_ENTRIES = 2**22


def per_truth(step: Callable[[Truth], T]) -> Callable[[Truth], T]:
    """Work out a step once for all the views of an attempt."""
    memo: WeakKeyDictionary[Truth, T] = WeakKeyDictionary()

    @wraps(step)
    def remembered(truth: Truth) -> T:
        if truth not in memo:
            memo[truth] = step(truth)
        return memo[truth]

    return remembered


@dataclass(frozen=True)
class Tables:
    raw: dict[str, Floats]
    """Each party's rows as they were read, with missing values filled in."""
    skipped: list[str]


@per_truth
def tables_of(truth: Truth) -> Tables:
    """Of data that is too large, each party's first rows."""
    held = {party: truth.of(party).data(party) for party in truth.setting.parties}
    share = min(1.0, MOST_ENTRIES / max(1, sum(v.shape[0] * v.shape[1] for v in held.values())))
    raw = {}
    for party, values in held.items():
        table = dense(slice_rows(values, 0, max(1, int(share * values.shape[0]))))
        adjustment = truth.of(party).outputs.adjustment if np.isnan(table).any() else None
        raw[party] = np.where(np.isnan(table), adjustment.fill if adjustment else 0.0, table)
    clause = f"the data is so large that only the first {share:.0%} of the records were sought"
    return Tables(raw, [clause] if share < 1 else [])


def moments(table: Floats) -> tuple[Floats, Floats]:
    """Each column's mean, and one over its deviation (zero if it is constant)."""
    mean = table.mean(axis=0)
    deviation = np.sqrt(np.sum((table - mean) ** 2, axis=0) / max(len(table) - 1, 1))
    return mean, 1 / np.where(deviation > CONSTANT * np.abs(mean), deviation, np.inf)


def declared_scores(view: View, truth: Truth, party: str) -> list[Floats]:
    """The party's slice of Trent's eigenvector, if he is an observer and is meant to learn it.

    It is worked out from the data, so no message is let through for its name.
    """
    if not (view.has_trent and view.setting.protocol.arbitrator_learns == "eigenvector"):
        return []
    own = truth.of(party)
    return [own.blocks[0].project(vector) for vector in own.outputs.vectors.T[:1]]


def all_scores(view: View, truth: Truth) -> list[Floats]:
    """The observers' own scores, and Trent's eigenvector in slices and whole."""
    slices = [s for party in view.setting.parties for s in declared_scores(view, truth, party)]
    own = [block.project(vector) for block in view.blocks for vector in view.outputs.vectors.T]
    return [*own, *slices, np.concatenate([np.zeros(0), *slices])]


def declared_rows(view: View, truth: Truth) -> list[Floats]:
    """The declared outputs of a sample split that have the shape of a record."""
    if not view.parties:
        return []
    known = list(view.outputs.vectors.T)
    if needs_mean(view.setting.data):
        raw = tables_of(truth).raw
        mean, weight = moments(np.vstack(list(raw.values())))
        theirs = np.vstack([raw[party] for party in view.others]).mean(axis=0)
        known += [mean, theirs, theirs * weight, theirs - mean, (theirs - mean) * weight]
        if view.setting.data.standardize is True:
            deviation = np.divide(1, weight, out=np.zeros_like(weight), where=weight > 0)
            known += [weight, deviation, deviation**2]
    return known


def whose(parties: list[str] | tuple[str, ...]) -> str:
    return f"{people(parties)}'s" if len(parties) < 4 else f"{len(parties)} other parties'"
