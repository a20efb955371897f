"""The entries of the pooled matrix, the others' or one party's, whole or as a triangle."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from eigenveil.audit import baseline
from eigenveil.audit.attacks.noisy_sums import declared_matrices
from eigenveil.audit.findings import Sighting
from eigenveil.audit.scan import matching
from eigenveil.audit.scan.strands import Strands
from eigenveil.audit.scan.tables import moments, per_truth, tables_of, whose
from eigenveil.audit.scoring.truth import Truth
from eigenveil.audit.views.view import View
from eigenveil.matrix.types import Floats

_MOST_ENTRIES = 2**12


class _Matrices:
    """The first rows of each party's matrix, in the forms that add up over the parties."""

    def __init__(self, truth: Truth) -> None:
        side, tables = truth.setting.shared_side, tables_of(truth)
        self.corner = np.eye(side, _height(side))
        self.parts = {party: [truth.times([party], self.corner).T] for party in tables.raw}
        self._sums: dict[str, tuple[int, Floats]] = {}
        if truth.setting.data.split == "samples" and not tables.skipped:
            mean, _ = moments(np.vstack(list(tables.raw.values())))
            for party, raw in tables.raw.items():
                self.parts[party] += [(x @ self.corner).T @ x for x in (raw, raw - mean)]
                self._sums[party] = len(raw), (raw - mean).sum(axis=0)

    def forms(self, parties: tuple[str, ...]) -> Floats:
        """As the run prepares the data, raw, about the pooled mean and about their own mean."""
        forms = list(np.sum([self.parts[party] for party in parties], axis=0))
        if self._sums:
            count = sum(self._sums[party][0] for party in parties)
            total = np.sum([self._sums[party][1] for party in parties], axis=0)
            forms.append(forms[2] - np.outer(total @ self.corner, total) / count)
            if len(total) == self.corner.shape[1]:
                size = np.sqrt(np.diag(forms[3]))
                forms.append(np.nan_to_num(forms[3] / np.outer(size, size), posinf=0, neginf=0))
        return np.array(forms)

    @cached_property
    def single(self) -> dict[str, Floats]:
        return {party: self.forms((party,)) for party in self.parts}


@per_truth
def _matrices(truth: Truth) -> _Matrices:
    return _Matrices(truth)


def _height(side: int) -> int:
    return min(side, max(2, _MOST_ENTRIES // side))


def _layouts(side: int) -> list[np.ndarray]:
    """Which entries of those rows are sent: all, or either triangle with or without a diagonal."""
    row, column = np.indices((_height(side), side))
    return [row >= 0, row <= column, row >= column, row < column, row > column]


def find(view: View, truth: Truth, strands: Strands) -> Sighting | None:
    return min(_sightings(view, truth, strands), key=_order, default=None)


def _order(sighting: Sighting) -> tuple[float, int]:
    return max(sighting.error, matching.EXACT), sighting.place.seq


def _sightings(view: View, truth: Truth, strands: Strands) -> Iterator[Sighting]:
    layouts = [x for x in _layouts(view.setting.shared_side) if x.sum() <= strands.longest]
    if not layouts:
        return
    matrices = _matrices(truth)
    theirs = matrices.forms(view.others)
    targets = [(f"{whose(view.others)} covariance", theirs)]
    if view.parties:
        targets.append(("the pooled covariance", matrices.forms(view.setting.parties)))
    elif len(view.others) > 1:
        targets = [("the pooled covariance", theirs)]
    if len(view.others) > 1:
        targets += [(f"{whose([p])} covariance", matrices.single[p]) for p in view.others]
    stacked = np.concatenate([forms for _, forms in targets])

    for layout in layouts:
        patterns = stacked[:, layout]
        found = matching.search(strands, patterns, "the entries of a covariance")
        if not len(found.starts):
            continue
        known = [matrix[layout] for matrix in _held(view, matrices)]
        sines = matching.known_sines(patterns[found.patterns], known)
        for match in np.flatnonzero(
            sines > np.maximum(matching.GAIN * found.sines, matching.EXACT)
        ):
            target, form = divmod(int(found.patterns[match]), len(theirs))
            name, forms = targets[target]
            # The pooled matrix is a secret only for the others' part of it.
            secret = theirs[form] if view.parties and target == 1 else forms[form]
            size = np.sqrt(np.mean(secret[layout] ** 2))
            if (error := float(found.residuals[match] / size)) <= matching.LOOSEST:
                place = strands.place(int(found.starts[match]), patterns.shape[1])
                yield Sighting("covariance", f"the entries of {name}", place, error)


def _held(view: View, matrices: _Matrices) -> list[Floats]:
    """The first rows of matrices that the observers can write down without any message."""
    corner = matrices.corner
    if not view.parties:
        return [corner.T]
    own = list(matrices.forms(view.parties))
    guesses = [(guess @ corner).T for guess in baseline.covariance_guesses(view)]
    vectors, adjustment = view.outputs.vectors, view.outputs.adjustment
    held = [corner.T, *own, *guesses, *(own[0] + guess for guess in guesses)]
    if view.outputs.eigenvalues is not None:
        held.append((corner.T @ vectors * view.outputs.eigenvalues) @ vectors.T)
    held += declared_matrices(view, corner)
    if adjustment and view.setting.data.split == "samples":
        held.append(np.outer(adjustment.fill @ corner, adjustment.fill))
    return held + [np.outer(vector @ corner, vector) for vector in vectors.T[:1]]
