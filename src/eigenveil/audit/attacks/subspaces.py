"""The others' column space, its complement, and the records that lie in it."""

from collections.abc import Callable
from typing import Any

import numpy as np

from eigenveil.audit.attacks import covariance, unmasking
from eigenveil.audit.attacks.decoys import real_rounds
from eigenveil.audit.maths.algebra import DENSE_SIDE, Symmetric, outside, span
from eigenveil.audit.views.view import NotApplicableError, View, per_view
from eigenveil.matrix import vectors
from eigenveil.matrix.types import Floats

_INSIDE = 1e-4


@per_view
def column_space(view: View) -> Floats | None:
    if view.setting.protocol.name == "paper":
        return covariance.product_span(view)
    others = unmasking.others_covariance(view)
    return span_given(view, others) if others else None


def span_given(view: View, others: Symmetric) -> Floats:
    return others.basis @ span(others.core, 1e-13, view.others_columns)


def own_null_projection(view: View) -> Floats | None:
    """The paper's attack: what the vectors have in the observers' own null space is the others'.

    Whatever is orthogonal to those parts and to the observers' data is null for the others too.
    Padding does defeat this.
    """
    k = view.setting.shared_side
    if not view.parties or sum(block.shape[1] for block in view.blocks) >= min(k, DENSE_SIDE):
        raise NotApplicableError("the observers have no null space of their own to project on")
    real = [vectors.unit(seen.w) for chain in real_rounds(view)[:1] for seen in chain]
    if not real:
        return None
    own = span(np.hstack([piece for block in view.blocks for piece in block.columns()]), 1e-10)
    return span(np.hstack([own, outside(own, np.array(real).T)]), 1e-12)


def membership(view: View) -> Callable[[Floats], Any] | None:
    basis = column_space(view)
    return None if basis is None else _lies_in(basis)


def membership_given(view: View, others: Symmetric) -> Callable[[Floats], Any]:
    return _lies_in(span_given(view, others))


def _lies_in(basis: Floats) -> Callable[[Floats], Any]:
    """A candidate is the others' if it lies in their column space."""

    def test(candidates: Floats) -> Any:
        away = np.linalg.norm(outside(basis, candidates), axis=0)
        return away <= _INSIDE * np.linalg.norm(candidates, axis=0)

    return test
