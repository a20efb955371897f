"""Reading the pooled matrix out of the blind protocol's first openings.

Trent knows the masks and a party knows the pads, so together they can. Anyone else can only if
the protocol is broken.
"""

import math
from itertools import takewhile

import numpy as np

from eigenveil.audit.algebra import Symmetric
from eigenveil.audit.attacks.openings import is_unmasked, residues
from eigenveil.audit.attacks.plaintexts import first_bound
from eigenveil.audit.view import View, per_view
from eigenveil.crypto.triangle import Triangle
from eigenveil.matrix.types import Floats
from eigenveil.protocols.blind.arithmetic import FRACTION


@per_view
def others_covariance(view: View) -> Symmetric | None:
    if (columns := others_block(view)) is not None:
        return Symmetric.of_factor(columns)
    first, bound = next((ring for _, ring in residues(view)), None), first_bound(view)
    if first is None or bound is None or len(first.shape) > 1 or not is_unmasked(first):
        return None
    k = view.setting.shared_side
    pooled = Triangle(k).unpack(first).decode(FRACTION) * bound
    return Symmetric.dense(pooled - view.own_times(np.eye(k)))


@per_view
def others_block(view: View) -> Floats | None:
    """Where the split side is the smaller, the first openings are M itself, by rows."""
    pieces = takewhile(lambda ring: len(ring.shape) == 2, (ring for _, ring in residues(view)))
    first, bound = next(pieces, None), first_bound(view)
    if first is None or bound is None or not is_unmasked(first):
        return None
    columns = np.vstack([piece.decode(FRACTION) for piece in (first, *pieces)]) * math.sqrt(bound)
    theirs = np.ones(columns.shape[1], bool)
    for party, block in zip(view.parties, view.blocks, strict=True):
        start = view.first(party, "received", "deal")["start"]
        theirs[start : start + block.shape[1]] = False
    return columns[:, theirs] if len(columns) == view.setting.shared_side else None


def others_records(view: View) -> Floats | None:
    block, adjustment = others_block(view), view.outputs.adjustment
    if block is None or view.setting.data.split == "features":
        return block
    return adjustment.undo(block.T) if adjustment else None
