"""Attacks on the noisy protocol. `game --neighbours` is the test of its guarantee."""

from contextlib import suppress

import numpy as np

from eigenveil.audit.attacks.plaintexts import reader
from eigenveil.audit.findings import Term
from eigenveil.audit.views.formats import NOISY
from eigenveil.audit.views.view import NotApplicableError, View
from eigenveil.errors import MalformedError
from eigenveil.matrix.selection import Indices
from eigenveil.matrix.types import Floats
from eigenveil.scenario import TRENT


def read_parts(view: View) -> dict[Term, Floats] | None:
    """Each party's own noisy sums, which the pads should keep from Trent."""
    if not view.has_trent:
        raise NotApplicableError("only Trent receives the parties' messages")
    terms = {}
    for event in view.events(TRENT, "received", "noisy_sum_part"):
        if event.peer in view.others:
            with suppress(MalformedError):
                values = np.array(reader(view)(event, NOISY), np.float64)
                terms[Term(event.round, (event.peer,), event.kind)] = values
    return terms or None


def subtract_own(view: View) -> Floats | None:
    """The noisy matrix is a declared output. Less one's own, it estimates the others'."""
    if not view.parties:
        raise NotApplicableError("only the parties learn the noisy matrix")
    pooled = view.first(view.parties[0], "output", "matrix")
    if pooled is None:
        return None
    return np.asarray(pooled - view.own_times(np.eye(view.setting.shared_side)))


def declared_matrices(view: View, corner: Floats) -> list[Floats]:
    """The first rows of a party's noisy matrix, if any. It is a declared output, in any units."""
    adjustment = view.outputs.adjustment
    if not (view.setting.bounds and adjustment):
        return []
    noisy = corner.T @ np.asarray(view.first(view.parties[0], "output", "matrix"))
    mean = (adjustment.fill - adjustment.mean) * adjustment.weight
    centred = noisy - (view.outputs.count or 0) * np.outer(mean @ corner, mean)
    units = [1 / adjustment.weight, 1 / adjustment.weight / np.diff(view.setting.bounds)[:, 0]]
    return [noisy, centred, *(centred * np.outer(each @ corner, each) for each in units)]


def held_at_a_bound(view: View) -> Indices:
    """The features whose noisy mean is held at a bound, so that nobody's leaving moves it."""
    if not (view.setting.bounds and view.outputs.adjustment):
        return np.zeros(0, np.intp)
    low, high = np.array(view.setting.bounds).T
    mean, margin = view.outputs.adjustment.fill, 1e-6 * (high - low)
    return np.flatnonzero((mean < low + margin) | (mean > high - margin))
