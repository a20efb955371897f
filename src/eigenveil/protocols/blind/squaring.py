"""One component, by squaring the shared matrix. The traffic depends on the shapes alone."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from eigenveil.crypto.ring import Ring
from eigenveil.crypto.triangle import Triangle
from eigenveil.matrix import exact
from eigenveil.matrix.blocks import Block
from eigenveil.matrix.types import Floats
from eigenveil.protocols.blind import scalars
from eigenveil.protocols.blind.arithmetic import FRACTION, Arithmetic

PROBE_FRACTION = 56
"""Of the Gaussian vector g, whose length stays below 2⁷."""


@dataclass(frozen=True)
class Probe:
    """A direction on the shared side that came from y = S·g, with g·y and y·y.

    If S is vvᵀ the two products are equal. If it is the mean of m such, their ratio is m.
    """

    direction: Floats
    g_dot_y: float = 1.0
    y_dot_y: float = 1.0

    @property
    def tied(self) -> bool:
        # The ratio is 1 for a single top eigenvalue and at least 2 for a tie, so the line is
        # halfway.
        return self.g_dot_y > 1.5 * self.y_dot_y

    @property
    def error(self) -> float:
        """About the sine of the angle that the lesser eigenvectors still add."""
        return abs(self.g_dot_y - self.y_dot_y) / math.sqrt(self.y_dot_y) if self.y_dot_y > 0 else 1


async def power(
    arithmetic: Arithmetic,
    s: Ring,
    triangle: Triangle,
    squarings: int,
    progress: Callable[[float], None] = lambda done: None,
) -> Ring:
    """S ← S² / trace(S²), repeated.

    This is the power method by repeated squaring: n squarings do the work of 2ⁿ plain steps.
    Each division only has to keep the trace between 0.45 and 1. One more at the end is exact, so
    that the length of S·g carries no trace of the steps before.
    """
    for done in range(squarings):
        (masked,) = await arithmetic.hide(s)
        square = await arithmetic.square(masked, triangle)
        # `square` holds 2S², so this top stands for trace(S²) = 2. That trace is at least
        # 0.45²/side, which is just under 10·side times smaller.
        top = 2 * FRACTION + 2
        factor, _ = await scalars.magnifier(
            arithmetic, triangle.trace(square), top, 10 * triangle.side
        )
        (s,) = await arithmetic.truncate(FRACTION + 2, await arithmetic.multiply(square, factor))
        progress((done + 1) / squarings)
    scaled = await arithmetic.multiply(s, await scalars.reciprocal(arithmetic, triangle.trace(s)))
    return (await arithmetic.truncate(scalars.RECIPROCAL_FRACTION, scaled))[0]


async def combined(
    arithmetic: Arithmetic, block: Block, weight: float, y: Floats, more: Floats
) -> Floats:
    """√weight·M·Y on top of `more`·Y, from each party's own rows of Y and columns of `more`."""
    terms = [exact.product(piece, y, math.sqrt(weight)) for piece in block.rows()]
    return await arithmetic.add_up(np.hstack([*terms, exact.product(more, y)]))


async def probe(arithmetic: Arithmetic, s: Ring, block: Block, weight: float) -> Probe:
    """Open S·g for a Gaussian g.

    On the split side, S's eigenvector is made of the parties' slices, so each may see only its own
    one. Each also draws its slice of g in secret: a public g would give away g·v, and so one
    combination of the others' slices. Then M·y is the direction on the shared side.
    """
    triangle, fraction = arithmetic.triangle, FRACTION + PROBE_FRACTION
    if not arithmetic.on_split_side:
        g = arithmetic.normal(1, triangle.side, secret=False)[0]
        y = (await arithmetic.reveal(triangle.times(s, Ring.encode(g, PROBE_FRACTION)))).decode(
            fraction
        )
        return Probe(y, float(g @ y), float(y @ y))
    g = arithmetic.normal(1, block.shape[1], secret=True)[0]
    share = Ring.encode(g, PROBE_FRACTION).placed(arithmetic.start, triangle.side)
    product = await arithmetic.multiply(s, share, triangle.times)
    y = (await arithmetic.reveal_own(product, len(g))).decode(fraction)
    sums = (await combined(arithmetic, block, weight, y[:, None], np.array([g, y])))[:, 0]
    return Probe(sums[:-2], float(sums[-2]), float(sums[-1]))
