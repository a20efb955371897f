"""The records behind Trent's scores, once the result is published.

His eigenvector times √λ is each record's score: one equation, to about 48 bits, in that record's
whole numbers. The published mean gives the step.
"""

import numpy as np

from eigenveil.audit.attacks.outputs.grid import decimal_steps, distinct_steps
from eigenveil.audit.maths.lattices import Decoder, Problem
from eigenveil.audit.views.view import NotApplicableError, Published, View, WrongSeatError
from eigenveil.matrix.types import Floats
from eigenveil.scenario import TRENT

MOST_ROWS = 5_000
_ROUNDING = 2e-16
_SHORTFALL = 6
"""With the equations this many bits short, a few records in a hundred still come out right."""
_MOST_COLUMNS = 128
_SAMPLE = 48


def from_scores(view: View) -> Floats | None:
    if not view.has_trent or view.setting.data.split != "samples":
        raise WrongSeatError("it is for Trent in a sample split")
    vector, result = view.first(TRENT, "output", "eigenvector"), view.published
    if vector is None or result is None:
        raise NotApplicableError("Trent has no scores, or no eigenvalue was released")
    scores = np.asarray(vector[:MOST_ROWS], np.longdouble) * np.sqrt(result.eigenvalues[0])
    varies = np.flatnonzero(result.components[0])
    if len(varies) > _MOST_COLUMNS:
        raise NotApplicableError(f"one score cannot hold a record of {len(varies):,} values")
    mean, weight = result.mean[varies], result.components[0, varies] / result.scale[varies]
    deviations = _deviations(result, varies, view.setting.data.standardize is True)
    noise = _ROUNDING * float(np.linalg.norm(weight * (np.abs(mean) + deviations)))
    noise += view.setting.privacy.dither * float(np.linalg.norm(weight * deviations))

    obstacle, best = NotApplicableError("the data is not recorded to a fixed step"), None
    for step in _steps(mean * (not view.setting.privacy.dither), len(vector)):
        problem = Problem(np.diag(np.maximum(deviations / step, 0.3)), (weight * step)[None])
        given, needed = problem.given_bits(noise), problem.unknown_bits
        if given < needed - _SHORTFALL:
            obstacle = NotApplicableError(
                f"a score carries about {given:.0f} bits on a record that takes {needed:.0f}"
            )
            continue
        guesses = np.tile(mean / step, (len(scores), 1))
        for level in problem.noises(noise):
            decoder = Decoder(problem, level)
            for sign in (1, -1):
                products = (sign * scores + weight.astype(np.longdouble) @ mean)[:, None]
                fit = np.median(decoder.decode(guesses[:_SAMPLE], products[:_SAMPLE])[1][:, 0])
                if best is None or fit < best[0]:
                    best = fit, decoder, guesses, products, step
    if best is None:
        raise obstacle
    _, decoder, guesses, products, step = best
    records = np.tile(result.mean, (len(scores), 1))
    records[:, varies] = decoder.decode(guesses, products)[0][:, 0] * step
    return records


def _deviations(result: Published, varies: np.ndarray, standardized: bool) -> Floats:
    """Of each column about the published mean. Unless it is the scale, it is a guess."""
    if standardized and result.mean.any():
        return np.asarray(result.scale[varies])
    rest = max(result.total_variance - result.eigenvalues.sum(), 0) / len(varies)
    squares = result.eigenvalues @ result.components[:, varies] ** 2 + rest
    return np.asarray(np.sqrt(squares / result.samples) * result.scale[varies])


def _steps(mean: Floats, count: int) -> list[Floats]:
    if not mean.any():  # not centred, or dithered, so there is only habit to go by
        return [np.full(len(mean), step) for step in (1, 0.1, 0.01)]
    each = decimal_steps(count * mean[None], 1e-14 * count * np.abs(mean))
    return list(distinct_steps(np.full(len(mean), each.min()), each))
