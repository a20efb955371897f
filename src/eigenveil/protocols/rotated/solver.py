"""The solver's work: LAPACK on the rotated matrix, and the choice of what to hand back."""

from dataclasses import dataclass

import numpy as np

from eigenveil.crypto.generator import Generator
from eigenveil.crypto.triangle import Triangle
from eigenveil.matrix.types import Floats
from eigenveil.protocols.rotated.messages import FLOOR, Answer
from eigenveil.scenario import ProtocolOptions

_ERROR = 2.0**-48
"""About how far the noise moves the matrix times a unit vector, beside the trace."""
_TIED = 1e-8
_SMALL_SIDE = 256


def precision(options: ProtocolOptions) -> float:
    """What the passes aim at. A looser tolerance would save no work, and leave room to cheat."""
    return min(options.tolerance, 1e-10)


@dataclass
class Solver:
    options: ProtocolOptions
    random: Generator
    found: int = 0
    explained: float = 0.0

    def solve(self, triangle: Floats, side: int, scale: float) -> tuple[Answer, Floats]:
        """For one pass. The vectors are columns."""
        matrix, options = np.zeros((side, side)), self.options
        matrix[Triangle(side).is_upper] = triangle
        trace, wanted = float(matrix.trace()), min(options.components, side) - self.found
        every = options.scree or options.explain is not None
        values, vectors = _largest(matrix, side if every else min(wanted + 1, side))
        tails = trace - np.cumsum(values)

        reached = np.zeros(len(values), bool)
        if options.explain is not None:
            reached = tails < (1 - options.explain) * (trace + self.explained / scale)
        # A component that the noise would spoil waits for a pass without the larger ones, if that
        # gains enough. So nothing is handed back past the rank.
        margins = np.maximum(tails[:-1] / 2, 1 / 32)
        weak = (values[1:] * precision(options) * margins < _ERROR) & (tails[:-1] < trace / 2)
        count = 1 + int(np.argmax(np.append(weak, True) | reached))
        count = min(count, wanted)

        rest = values[count : side - self.found] if options.scree else values[:0]
        self.found += count
        self.explained += scale * float(values[:count].sum())
        answer = Answer(
            tuple(np.clip(values[:count], FLOOR, 2).tolist()),
            tuple(np.where(rest > FLOOR, np.minimum(rest, 2), 0.0).tolist()),
            tied=bool((values[count : count + 1] >= (1 - _TIED) * values[count - 1]).any()),
            more=self.found < options.components and not reached[count - 1],
        )
        # The signs that LAPACK chooses depend on the rest of the matrix.
        return answer, vectors[:, :count] * np.copysign(1.0, self.random.normal(count))


def _largest(matrix: Floats, count: int) -> tuple[Floats, Floats]:
    """Eigenpairs from the upper triangle, the largest first."""
    side = len(matrix)
    if side <= _SMALL_SIDE or 8 * count > side:
        values, vectors = np.linalg.eigh(matrix, "U")
    else:
        from scipy.linalg import eigh

        wanted = (side - count, side - 1)
        values, vectors = eigh(
            matrix.T, overwrite_a=True, check_finite=False, subset_by_index=wanted
        )
    return values[::-1][:count], vectors[:, ::-1][:, :count]
