"""Metrics for the others' column space and null space, and for membership."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from eigenveil.audit import baseline
from eigenveil.audit.maths.algebra import DENSE_SIDE, outside, span
from eigenveil.audit.metrics.scale import Scale
from eigenveil.audit.scoring.truth import Truth
from eigenveil.audit.views.view import NotApplicableError, View
from eigenveil.matrix.types import Floats

_CANDIDATES = 200
_LOOKALIKES = 9
_LOOKALIKE_NOISE = 0.02


def column_space(view: View, truth: Truth) -> Scale:
    return _subspace(view, truth, lambda rank: rank)


def null_space(view: View, truth: Truth) -> Scale:
    """An estimate is a basis for the complement, since the null space itself may be huge."""
    return _subspace(view, truth, lambda rank: view.setting.shared_side - rank)


def _subspace(view: View, truth: Truth, dimension: Callable[[int], int]) -> Scale:
    true = _deficient_space(view, truth)

    def error(estimate: Floats) -> float:
        """The root mean square sine of the principal angles; each dimension amiss counts as 1."""
        smaller, larger = sorted([np.asarray(estimate), true], key=lambda basis: basis.shape[1])
        amiss = larger.shape[1] - smaller.shape[1]
        squares = float(np.sum(outside(larger, smaller) ** 2)) + amiss
        return math.sqrt(squares / max(dimension(smaller.shape[1]), dimension(larger.shape[1]), 1))

    nothing = np.zeros((len(true), 0))
    return Scale(error, min(map(error, [nothing, *_guessed_spaces(view, true.shape[1])])))


def membership(view: View, truth: Truth) -> Scale:
    """An estimate is a test: it takes candidates as columns and says which are the others'."""
    k, blocks = view.setting.shared_side, truth.blocks(view.others)
    if sum(block.shape[1] for block in blocks) >= k:
        raise NotApplicableError(
            "the others hold too many columns for a subspace to single any out"
        )
    most = max(1, min(_CANDIDATES, 2**20 // k))
    members = truth.some_columns(view.others, most)
    if not members.size:
        raise NotApplicableError("the others' data is all zeros")
    noise = np.random.default_rng(0).normal(size=(k, members.shape[1] * _LOOKALIKES)) / math.sqrt(k)
    originals = np.repeat(members, _LOOKALIKES, axis=1)
    lookalikes = originals + _LOOKALIKE_NOISE * np.linalg.norm(originals, axis=0) * noise
    candidates = np.hstack([members, lookalikes, truth.some_columns(view.parties, most)])
    order = np.random.default_rng(1).permutation(candidates.shape[1])
    candidates, is_member = candidates[:, order], order < members.shape[1]

    def error(test: Callable[[Floats], Any]) -> float:
        picked = np.asarray(test(candidates), bool)
        return float(1 - np.sum(picked & is_member) / np.sum(picked | is_member))

    def nearest(basis: Floats) -> float:
        away = np.linalg.norm(outside(basis, candidates), axis=0) / np.linalg.norm(
            candidates, axis=0
        )
        return error(lambda _: away <= np.sort(away)[members.shape[1] - 1])

    return Scale(error, min(1.0, *map(nearest, _guessed_spaces(view, members.shape[1]))))


def _deficient_space(view: View, truth: Truth) -> Floats:
    true = truth.column_space(view.others)
    if true.shape[1] == view.setting.shared_side:
        raise NotApplicableError("the others' data has full rank, so it has no subspace to hide")
    return true


def _guessed_spaces(view: View, rank: int) -> list[Floats]:
    """What the outputs give; then that, filled up to the true rank from each covariance guess."""
    known = span(baseline.known_factor(view), 1e-6)
    k = view.setting.shared_side
    if k > DENSE_SIDE or not view.parties:
        return [known]
    guesses = (guess.core for guess in baseline.covariance_guesses(view))
    own = span(view.own_times(np.eye(k)), 1e-13)
    return [known, own, *(np.linalg.eigh(guess)[1][:, k - rank :] for guess in guesses)]
