"""The eigenvalues and eigenvectors beyond those released. Estimates list them from the top."""

import math

import numpy as np

from eigenveil.audit import baseline
from eigenveil.audit.attacks.decoys import real_rounds
from eigenveil.audit.attacks.products import noise_over_doubt, products, rayleigh_ritz
from eigenveil.audit.attacks.rounds import read_rounds
from eigenveil.audit.maths.algebra import Symmetric, outside
from eigenveil.audit.views.view import View
from eigenveil.matrix import vectors
from eigenveil.matrix.types import Floats

_MARGIN = 100
"""How far above the noise a direction must stand to join the Ritz basis."""


def ritz(view: View, last_round: float = math.inf) -> tuple[Floats, Floats] | None:
    """Rayleigh-Ritz on the last component's products, below the components that came before."""
    found = [each for each in products(view) if each.rounds[0] <= last_round]
    if not found:
        return None
    earlier = (read_rounds(view) or [])[: len(found) - 1]
    removed = (
        np.array([vectors.unit(each.rounds[-1].w) for each in earlier])
        .reshape(-1, len(found[0].x))
        .T
    )
    x, y = (outside(removed, each) for each in found[-1].until(last_round))
    values, axes = rayleigh_ritz(
        x, y + outside(removed, view.own_times(x)), _MARGIN * noise_over_doubt(view, found[-1])
    )
    known = [each.eigenvalue or 0.0 for each in earlier]
    return np.concatenate([known, values]), np.hstack([removed, axes]).T


def ritz_values(view: View) -> Floats | None:
    return pairs[0] if (pairs := ritz(view)) else None


def ritz_vectors(view: View) -> Floats | None:
    return pairs[1] if (pairs := ritz(view)) else None


def deflated_sequence(view: View) -> Floats | None:
    """The paper's attack: take the limit out of the stored vectors, and see where the rest tend."""
    chains = [chain for chain in real_rounds(view) if chain]
    if not chains:
        return None
    found = [vectors.unit(chain[-1].w) for chain in chains]
    sequence = np.array([vectors.unit(seen.w) for seen in chains[-1]]).T
    for floor in (1e-6, 1e-4):  # each step leaves more error for the next to stay above
        rest = outside(np.array(found).T, sequence)
        clear = np.flatnonzero(np.linalg.norm(rest, axis=0) > floor)
        if len(clear):
            found.append(vectors.unit(rest[:, clear[-1]]))
    return np.array(found)


def values_given(view: View, others: Symmetric) -> Floats:
    return baseline.pooled_eigenpairs(view, others)[0]


def vectors_given(view: View, others: Symmetric) -> Floats:
    return baseline.pooled_eigenpairs(view, others)[1].T
