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
from eigenveil.protocols.blind.arithmetic import FRACTION


@per_view
def others_covariance(view: View) -> Symmetric | None:
    openings, bound = (ring for _, ring in residues(view)), first_bound(view)
    first, k = next(openings, None), view.setting.shared_side
    if first is None or bound is None or not is_unmasked(first):
        return None
    if len(first.shape) == 1:  # C itself
        pooled = Triangle(k).unpack(first).decode(FRACTION) * bound
        return Symmetric.dense(pooled - view.own_times(np.eye(k)))

    pieces = [first, *takewhile(lambda ring: len(ring.shape) == 2, openings)]  # M, by rows
    columns = np.vstack([piece.decode(FRACTION) for piece in pieces]) * math.sqrt(bound)
    theirs = np.ones(columns.shape[1], bool)
    for party, block in zip(view.parties, view.blocks, strict=True):
        start = view.first(party, "received", "deal")["start"]
        theirs[start : start + block.shape[1]] = False
    return Symmetric.of_factor(columns[:, theirs]) if len(columns) == k else None
