"""The computation on shares. Both roles run it, each with its own `Arithmetic`."""

import math
from collections.abc import Callable, Iterator

from eigenveil.crypto.ring import EXACT_TERMS, Ring
from eigenveil.crypto.triangle import Triangle
from eigenveil.protocols.blind import reciprocal
from eigenveil.protocols.blind.arithmetic import FRACTION, Arithmetic
from eigenveil.protocols.blind.reciprocal import RECIPROCAL_FRACTION, Range

PROBE_FRACTION = 56
"""Of the Gaussian vector g, whose length stays below 2⁷."""
RESIDUAL_FRACTION = 54
_FIRST_TRACE = Range(0.49, 1.1)
"""The bound puts it between 1/2 and 1. The margin allows for a norm known only roughly."""


async def power(
    arithmetic: Arithmetic,
    s: Ring,
    triangle: Triangle,
    squarings: int,
    on_share: Callable[[float], None] = lambda share: None,
) -> Ring:
    """S ← S² / trace(S²), repeated.

    Until the last time, the division only has to keep S in range. The last is exact, so that the
    length of S·g carries no trace of the steps before. `on_share` hears how much is done.
    """
    trace = _FIRST_TRACE
    for left in reversed(range(squarings)):
        square = await halve(arithmetic, await arithmetic.square(s, triangle))
        known = Range(trace.low**2 / triangle.side, trace.high**2)
        if left:
            factor, trace = await reciprocal.rough(arithmetic, triangle.trace(square), known)
        else:
            factor = await reciprocal.exact(arithmetic, triangle.trace(square), known)
        scaled = await arithmetic.multiply(square, factor, Ring.__mul__)
        s = await arithmetic.truncate(scaled, RECIPROCAL_FRACTION)
        on_share(1 - left / squarings)
    return s


async def halve(arithmetic: Arithmetic, doubled_product: Ring) -> Ring:
    """Bring what `square` or `gram` gives back to the scale of its factors."""
    return await arithmetic.truncate(doubled_product, FRACTION + 1)


async def squared_residual(arithmetic: Arithmetic, residual: Ring, tolerance: float) -> float:
    """Open ‖residual‖² in steps of about tolerance²/256.

    Finer steps would show rounding noise whose size depends on the rest of the spectrum. At this
    resolution a run that has converged opens zero.
    """
    square = await arithmetic.multiply(residual, residual, lambda x, y: (x * y).sum())
    dropped = max(1, 2 * RESIDUAL_FRACTION + math.floor(2 * math.log2(tolerance)) - 8)
    coarse = await arithmetic.reveal(await arithmetic.truncate(square, dropped))
    return float(coarse.decode(2 * RESIDUAL_FRACTION - dropped)[0])


def piece_heights(rows: int, width: int) -> Iterator[int]:
    """How M is cut into messages when the Gram matrix of its columns is formed."""
    step = max(256, min(8 * EXACT_TERMS, 2**19 // width))
    return (min(step, rows - start) for start in range(0, rows, step))
