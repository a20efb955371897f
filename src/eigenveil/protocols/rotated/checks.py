"""The parties' checks of the solver's answer. docs/design/threat-model.md says what they catch."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from eigenveil.crypto.generator import Generator
from eigenveil.errors import MalformedError, ProtocolError
from eigenveil.matrix import vectors
from eigenveil.matrix.types import Floats
from eigenveil.protocols.interface import Component, Party
from eigenveil.protocols.rotated.messages import FLOOR, Answer
from eigenveil.protocols.rotated.solver import precision

PROBES = 32
"""A residual looks a tenth as long as it is to this many secret directions once in 10²⁵ times."""
_NOT_ROUNDING = 1e-6
"""A larger residual is blamed on the solver, unless the eigenvalue is too small for that."""


@dataclass
class Checks:
    """One party's, over all the passes. `found` is the run's own list, which grows."""

    me: Party
    side: int
    variance: float
    found: Sequence[Component]
    left_behind: float = 0.0
    """The most variance that the earlier components' errors can have left in the data."""

    def values(self, answer: Answer, trace: float, scale: float) -> Floats:
        """The eigenvalues, after what can be checked from them alone."""
        options, values = self.me.setting.protocol, scale * np.array(answer.values)
        every, unknown = (
            np.append(values, scale * np.array(answer.rest)),
            self.side - len(self.found),
        )
        count, slack = len(self.found) + len(values), (self.side * FLOOR + 2.0**-36) * scale
        earlier = sum(each.eigenvalue or 0.0 for each in self.found)
        *_, before, after = np.cumsum([earlier, *values]) / self.variance - (options.explain or 2)
        too_many = count > min(options.components - answer.more, self.side) or before > 1e-9
        if too_many or not (answer.more or count == options.components or after > -1e-9):
            raise self._refusal("it does not hold as many components as were asked for")
        if (np.diff(every) > 0).any() or values[0] * unknown < trace - slack:
            raise self._refusal("its eigenvalues cannot be the largest, in order")
        if len(every) != (unknown if options.scree else len(values)):
            raise self._refusal("it does not hold the eigenvalues that were due")
        if options.scree and abs(math.fsum(every) - trace) > slack:
            raise self._refusal("its eigenvalues do not add up to the total variance")
        return np.asarray(values)

    def orthonormal(self, directions: Floats) -> Floats:
        """With the conventional signs.

        QR would turn a dependent column into an axis of the data, which the solver could then learn
        about. So each must be nearly orthogonal to the others already.
        """
        columns = [each.vector for each in self.found] + list(map(vectors.unit, directions.T))
        basis, triangle = np.linalg.qr(np.column_stack(columns))
        if not (np.abs(triangle.diagonal()) > 0.5).all():
            raise self._refusal("its vectors are not orthogonal")
        own = basis[:, len(self.found) :]
        return np.asarray(own * [vectors.sign(column) for column in own.T])

    async def residuals(self, images: Floats, own: Floats, group: Generator) -> Floats:
        """The length of each (Cv − λv)/λ, from its products with secret Gaussian directions.

        The noise is a small part of the tolerance. It covers the rounding, and in a run that
        converges it is most of what the parties see.
        """
        me, parties = self.me, len(self.me.setting.parties)
        probes = group.child("probes").many_normal(PROBES * len(own)).reshape(PROBES, -1)
        part = probes @ (images - own / parties)
        size = precision(me.setting.protocol) / 16 / math.sqrt(parties)
        part += size * me.random.normal_like(part)
        total = np.reshape(await me.sums.total("residual", part.ravel().tolist()), part.shape)
        return np.asarray(np.sqrt(np.mean(total**2, axis=0)))

    def shortfall(self, residuals: Floats, values: Floats) -> str | None:
        """Refuse a false answer, or say which component is not within the tolerance."""
        tolerance, before = self.me.setting.protocol.tolerance, len(self.found)
        # The data's own rounding, and what the earlier passes left, are in the matrix that was
        # checked. So no residual shows them.
        spread = self.variance / values
        rounding = 2.0**-53 * np.sqrt(spread)
        false = residuals > np.maximum(max(4 * tolerance, _NOT_ROUNDING), 2**9 * rounding)
        if false.any():
            raise self._refusal(
                f"component {before + 1 + false.argmax()} is not an eigenpair of the pooled data "
                f"(its residual is {residuals[false][0]:.0e}), so a message was changed or the "
                "answer is false"
            )
        errors = np.max([residuals, rounding, self.left_behind / values], axis=0)
        self.left_behind += float(residuals**2 @ values)
        if (errors <= tolerance).all():
            return None
        first = int(np.argmax(errors > tolerance))
        cause, advice = "That is rounding", "Raise protocol.tolerance"
        if spread[first] > 1e6:
            cause = (
                f"The eigenvalues spread too far: its own is {1 / spread[first]:.0e} of their sum"
            )
            advice = "Standardize the data, ask for fewer components, or raise protocol.tolerance"
        return (
            f"component {before + first + 1} may be off by about {errors[first]:.1e}, against a "
            f"tolerance of {tolerance:g}. {cause}. {advice}"
        )

    def _refusal(self, reason: str) -> ProtocolError:
        return self.me.endpoint.refusal(
            self.me.setting.protocol.solver, "answer", MalformedError(reason)
        )
