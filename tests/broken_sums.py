"""Secure sums of plain float64 parts, with no noise: correct, and leaking in their last bits."""

import numpy as np

from eigenveil.crypto.ring import Ring
from eigenveil.matrix.exact import Totals, column_totals
from eigenveil.protocols.blind.shares import Shares


def bare(patch, statistics=True, add_up=True):
    def float_totals(values, term, fraction, size=None):
        totals = np.nansum(term(values, slice(None)), axis=0)
        counts, _, lengths = column_totals(values, term, fraction, size)
        return Totals(counts, [round(total * 2.0**fraction) for total in totals], lengths)

    if statistics:
        patch.setattr("eigenveil.protocols.blur.BLUR", 0.0)
        patch.setattr("eigenveil.protocols.statistics.column_totals", float_totals)
    if add_up:
        patch.setattr(
            Shares, "own_share", lambda self, part, bits: Ring.encode(part.sum(0).ravel(), bits)
        )
