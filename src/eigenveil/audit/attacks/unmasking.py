"""Reading the pooled matrix out of the blind protocol's first openings.

Trent knows the masks and a party knows the pads, so together they can. Anyone else can only if
the protocol is broken. `unrotating` does the same reading for the rotated protocol.
"""

import math
from itertools import takewhile

import numpy as np

from eigenveil.audit.attacks import solvers_seat, unrotating
from eigenveil.audit.attacks.openings import (
    first_matrix,
    is_unmasked,
    lacks_own_columns,
    own_columns,
    residues,
)
from eigenveil.audit.attacks.plaintexts import first_bound
from eigenveil.audit.maths.algebra import Symmetric
from eigenveil.audit.views import solver
from eigenveil.audit.views.formats import MATRIX_FRACTION
from eigenveil.audit.views.view import View, per_view
from eigenveil.crypto.triangle import Triangle
from eigenveil.matrix.types import Floats


@per_view
def others_covariance(view: View) -> Symmetric | None:
    if solver.is_a_party(view):
        return solvers_seat.others_covariance(view)
    if (columns := others_block(view)) is not None:
        return Symmetric.of_factor(columns)
    if view.setting.protocol.name == "rotated":
        return unrotating.others_covariance(view)
    found, bound, k = first_matrix(view), first_bound(view), view.setting.shared_side
    if found is None or bound is None or len(found[1].shape) > 1 or not is_unmasked(found[1]):
        return None
    triangle = Triangle(k)
    pooled = triangle.unpack(found[1][: triangle.size]).decode(MATRIX_FRACTION) * bound
    return Symmetric.dense(pooled - view.own_times(np.eye(k)))


@per_view
def others_block(view: View) -> Floats | None:
    """Where the split side is the smaller, the first openings are M itself, by rows."""
    if view.setting.protocol.name == "rotated":
        return unrotating.others_block(view)
    pieces = takewhile(lambda ring: len(ring.shape) == 2, (ring for _, ring in residues(view)))
    first, bound = next(pieces, None), first_bound(view)
    if first is None or bound is None or not is_unmasked(first):
        return None
    columns = np.vstack([piece.decode(MATRIX_FRACTION) for piece in (first, *pieces)]) * math.sqrt(
        bound
    )
    spans = [own_columns(view, party) for party in view.parties]
    if lacks_own_columns(view):
        columns = np.insert(columns, [spans[0].start] * (spans[0].stop - spans[0].start), 0, axis=1)
    theirs = np.ones(columns.shape[1], bool)
    for own in spans:
        theirs[own] = False
    return columns[:, theirs] if len(columns) == view.setting.shared_side else None


def others_records(view: View) -> Floats | None:
    block, adjustment = others_block(view), view.outputs.adjustment
    if block is None or view.setting.data.split == "features":
        return block
    if adjustment:
        return adjustment.undo(block.T)
    # Trent and the authority can decrypt the pooled mean and scale, which the result repeats.
    return block.T * view.published.scale + view.published.mean if view.published else None
