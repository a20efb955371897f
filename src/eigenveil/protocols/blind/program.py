"""The computation on shares. Both roles run it, each with its own `Arithmetic`."""

import math
from collections.abc import Iterator

from eigenveil.crypto.ring import EXACT_TERMS, Ring
from eigenveil.crypto.triangle import Triangle
from eigenveil.protocols.blind.arithmetic import Arithmetic

FRACTION = 60
"""Of matrix entries. They stay below 1, so twice a product is under truncation's 2¹²⁶."""
PROBE_FRACTION = 56
"""Of the Gaussian vector g, whose length stays below 2⁷."""
RESIDUAL_FRACTION = 54
_RECIPROCAL_FRACTION = 50
"""Of 1/trace(S²), which reaches 2¹⁴."""


async def power(arithmetic: Arithmetic, s: Ring, triangle: Triangle, squarings: int) -> Ring:
    """S ← S² / trace(S²), repeated. S starts with a trace between 1/2 and 1."""
    steps = math.ceil(math.log2(triangle.side)) + 3
    for _ in range(squarings):
        square = await halve(arithmetic, await arithmetic.square(s, triangle))
        reciprocal = await _reciprocal(arithmetic, triangle.trace(square), steps)
        scaled = await arithmetic.multiply(square, reciprocal, Ring.__mul__)
        s = await arithmetic.truncate(scaled, _RECIPROCAL_FRACTION)
    return s


async def halve(arithmetic: Arithmetic, doubled_product: Ring) -> Ring:
    """Bring what `square` or `gram` gives back to the scale of its factors."""
    return await arithmetic.truncate(doubled_product, FRACTION + 1)


async def _reciprocal(arithmetic: Arithmetic, t: Ring, steps: int) -> Ring:
    """Goldschmidt: 1/t = (1 + e)(1 + e²)(1 + e⁴)… for e = 1 − t.

    At the least t, 1/(4k), this falls 14% short, and the next squaring makes up for it. Near t = 1,
    where a converged run ends, it is exact to the last bits.
    """
    y = arithmetic.constant(1 << _RECIPROCAL_FRACTION)
    e = arithmetic.constant(1 << FRACTION) - t
    for _ in range(steps):
        products = await arithmetic.multiply(Ring.concatenate([y, e]), e, Ring.__mul__)
        products = await arithmetic.truncate(products, FRACTION)
        y, e = y + products[:1], products[1:]
    return y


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
