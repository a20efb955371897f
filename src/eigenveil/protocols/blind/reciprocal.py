"""A y with y·t in a known range, for a shared t in a known range. Two rounds a step.

Each step multiplies both y and t by 2ʲ(m − t). With m = 2 and j = 0 that is Goldschmidt's step,
which doubles a small t and converges on 1. With m = low + high it quadruples low/high, and so
needs half the steps where any scale near 1 will do. The steps depend on the ranges alone.
"""

import math
from typing import NamedTuple

from eigenveil.crypto.ring import Ring
from eigenveil.protocols.blind.arithmetic import FRACTION, Arithmetic

RECIPROCAL_FRACTION = 49
"""Of y, which reaches 2¹⁶."""
_SLACK = 1e-6


class Range(NamedTuple):
    low: float
    high: float


async def rough(arithmetic: Arithmetic, t: Ring, known: Range) -> tuple[Ring, Range]:
    """A y for which y·t lies in a range, also returned, that is below 1 and at most twofold."""
    y = arithmetic.constant(1 << RECIPROCAL_FRACTION)
    low, high = known
    while 2 * low < high:
        m = low + high
        doublings = math.floor(-math.log2(m * m / 4))
        y, t = await _step(arithmetic, y, t, m, doublings)
        low = math.ldexp(low * high, doublings) * (1 - _SLACK)
        high = math.ldexp(m * m / 4, doublings) * (1 + _SLACK)
    return y, Range(low, high)


async def exact(arithmetic: Arithmetic, t: Ring, known: Range) -> Ring:
    """1/t, to the last bits."""
    y = arithmetic.constant(1 << RECIPROCAL_FRACTION)
    for _ in range(math.ceil(math.log2(-40 / math.log1p(-known.low)))):
        y, t = await _step(arithmetic, y, t, 2, 0)
    return y


async def _step(
    arithmetic: Arithmetic, y: Ring, t: Ring, m: float, doublings: int
) -> tuple[Ring, Ring]:
    factor = arithmetic.constant(round(math.ldexp(m, FRACTION))) - t
    products = await arithmetic.multiply(Ring.concatenate([y, t]), factor, Ring.__mul__)
    products = await arithmetic.truncate(products, FRACTION - doublings)
    return products[:1], products[1:]
