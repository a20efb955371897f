"""Whether a known person took part (Homer's test).

A member pulls the others' mean a little towards herself. Over many features that pull adds up, and
shows against one's own mean, which she has not pulled.
"""

from collections.abc import Callable

import numpy as np

from eigenveil.audit import baseline
from eigenveil.audit.algebra import outside, span
from eigenveil.audit.attacks.outputs import records
from eigenveil.audit.view import NotApplicableError, View, WrongSeatError
from eigenveil.matrix.types import Floats
from eigenveil.scenario import TRENT

_LOOKUP = (
    ". But if the result is published, Trent can look up the score of anyone whose whole record he "
    'knows; protocol.arbitrator_learns = "nothing" prevents that'
)


def _has_scores(view: View) -> bool:
    return view.has_trent and view.first(TRENT, "output", "eigenvector") is not None


def homer(view: View) -> Callable[[Floats, Floats], Floats]:
    if view.setting.data.split != "samples":
        raise NotApplicableError("in a feature split every party already knows who takes part")
    if not view.parties:
        raise NotApplicableError(
            "only a party has a mean of its own to compare with" + _LOOKUP * _has_scores(view)
        )
    pull = baseline.others_pull(view)
    pieces = (piece for block in view.blocks for piece in block.columns())
    squares = sum(np.einsum("ij,ij->i", piece, piece) for piece in pieces)
    total, weight = pull.over(view.blocks)
    own = (total / (weight or 1))[:, None]
    count = sum(block.shape[1] for block in view.blocks)
    variance = np.maximum(squares - weight * own[:, 0] ** 2, 0)
    deviation = np.sqrt(variance + 2 * np.median(variance) / count + 1e-300)[:, None]
    # Along the components, populations differ by far more than one person's pull.
    components = span(view.outputs.vectors / deviation, 1e-9)

    def test(candidates: Floats, centres: Floats) -> Floats:
        weights = pull.weights(candidates)
        person = outside(components, (candidates - own * weights) / deviation)
        return np.asarray(weights * np.einsum("ij,ij->j", person, (centres - own) / deviation))

    return test


def among_the_records(view: View) -> Callable[[Floats, Floats], Floats] | None:
    """Where the result gives the records, look the person up. They add up to their centre."""
    if view.setting.data.split != "samples" or not view.parties:
        raise WrongSeatError("it is for a party in a sample split")
    try:
        found, adjustment = records.from_outputs(view), view.outputs.adjustment
    except NotApplicableError as error:  # the finding on records says why
        raise WrongSeatError(error) from None
    if found is None or not len(found) or adjustment is None:
        return None
    known, pull = adjustment.apply(found).T, baseline.others_pull(view)
    reach = 1e-6 * float(np.abs(known).max())

    def test(candidates: Floats, centres: Floats) -> Floats:
        listed = np.min([np.abs(candidates.T - each).max(axis=1) for each in known.T], axis=0)
        moved = np.abs(centres.T - pull.total / pull.weight).max(axis=1)
        return np.asarray(np.maximum(listed, moved) <= reach, np.float64)

    return test
