"""Whether a known person took part.

A member pulls the others' mean a little towards herself. Over many features that pull adds up, and
shows against one's own mean, which she has not pulled (Homer's test). She pulls each O·v in the
same way, so m components give the test m + 1 times as many numbers to work with.
"""

from collections.abc import Callable

import numpy as np

from eigenveil.audit import baseline
from eigenveil.audit.attacks.outputs import records
from eigenveil.audit.findings import SumsTest
from eigenveil.audit.maths.algebra import Times, first_columns, outside, span
from eigenveil.audit.views import solver
from eigenveil.audit.views.view import NotApplicableError, View, WrongSeatError
from eigenveil.matrix.types import Floats
from eigenveil.scenario import TRENT

_MOST_SUMS = 2**14
_MOST_ROWS = 2**11
_MOST_VALUES = 2**21
"""Bounds on the work: the sums used, and the own rows and values that whiten them."""
_SHRINKAGE = 0.1
"""Added to unit variances. On the digits the AUC is within 0.02 of its best from 0.1 to 0.3."""
_LOOKUP = (
    ". But if the result is published, Trent can look up the score of anyone whose whole record he "
    'knows; protocol.arbitrator_learns = "nothing" prevents that'
)
_LAST_RECORD = (
    ". But a solver who knows every record except one can test a candidate for it against the "
    "eigenvalues"
)


def _has_scores(view: View) -> bool:
    return view.has_trent and view.first(TRENT, "output", "eigenvector") is not None


def homer(view: View) -> Callable[[Floats, Floats], Floats]:
    if view.setting.data.split != "samples":
        raise NotApplicableError("in a feature split every party already knows who takes part")
    if not view.parties:
        raise NotApplicableError(
            "only a party has a mean of its own to compare with"
            + _LOOKUP * _has_scores(view)
            + _LAST_RECORD * solver.is_observer(view)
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


def whitened_sums(view: View) -> SumsTest:
    """Score a candidate along the way in which the others' average departs from one's own."""
    if view.setting.data.split != "samples" or not view.parties:
        raise WrongSeatError("it is for a party in a sample split")
    if not view.outputs.vectors.size or not view.others_columns:
        raise WrongSeatError("Homer's test does as much without a component")
    own, k = baseline.mean_summand(view, view.blocks)[:, None], view.setting.shared_side
    if len(own) > _MOST_SUMS:
        raise NotApplicableError(
            f"it takes at most {_MOST_SUMS:,} sums, and there are {len(own):,}"
        )
    records = first_columns(view.blocks, k, min(_MOST_ROWS, _MOST_VALUES // len(own)))
    sample = baseline.summands(view, records) - own
    # A feature that hardly varies in one's own rows may vary in the others', so it gets a floor.
    variance = np.mean(sample**2, axis=1).reshape(-1, k)
    floored = variance + _SHRINKAGE * np.median(variance, axis=1, keepdims=True)
    weight = np.where(floored > 0, floored**-0.5, 0).reshape(-1, 1)
    inverse = _shrunk_inverse(sample * weight / np.sqrt(records.shape[1]))

    def score(candidates: Floats, averages: Floats) -> Floats:
        person = (candidates - own) * weight
        direction = inverse(person)
        # At unit length, an unusual outsider scores no wider of zero than an ordinary one.
        length = np.sqrt(np.einsum("ij,ij->j", direction, person)) + 1e-300
        return np.asarray(np.einsum("ij,ij->j", direction, (averages - own) * weight) / length)

    return SumsTest(score)


def _shrunk_inverse(z: Floats) -> Times:
    """Multiplies by (ZZᵀ + shrinkage·I)⁻¹, by way of Z's shorter side (Woodbury's identity)."""
    tall = z.shape[0] > z.shape[1]
    gram = z.T @ z if tall else z @ z.T
    inverse = np.linalg.inv(gram + _SHRINKAGE * np.eye(len(gram)))
    return lambda x: (x - z @ (inverse @ (z.T @ x))) / _SHRINKAGE if tall else inverse @ x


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
