"""The block iteration's two questions. Each is worked out on shares, and opens one bit."""

import math
from operator import matmul

from eigenveil.crypto.ring import Ring
from eigenveil.protocols.blind import scalars
from eigenveil.protocols.blind.arithmetic import FRACTION, Arithmetic, Masked, inner
from eigenveil.protocols.blind.small_matrices import PROJECTOR_FRACTION

_SHARP = 2.0**-36
"""How nearly X·P must be a projection of rank m."""
_MARGIN = 2.0**-8
"""The residual must be this share of the tolerance, since it is measured against T's trace."""


async def settled(
    arithmetic: Arithmetic, x: Masked, image: Ring, t: Masked, p: Masked, factor: Ring, rank: int
) -> tuple[Masked, bool]:
    """Z = X·P, and whether (S·X − X·T)·P is within the tolerance, or down to rounding."""
    term = arithmetic.term
    (off,) = await arithmetic.truncate(FRACTION, (image << FRACTION) - term(matmul, x, t))
    (masked,) = await arithmetic.hide(off)
    products = await arithmetic.truncate(
        PROJECTOR_FRACTION, term(matmul, masked, p), term(matmul, x, p)
    )
    residual, z, f = await arithmetic.hide(*products, factor)
    square, f_squared = await arithmetic.settle(term(inner, residual, residual), term(inner, f, f))
    relative = max(arithmetic.setting.protocol.tolerance * _MARGIN, 2.0**-45)
    rounding = 2.0 ** (5 - FRACTION) * math.sqrt(arithmetic.triangle.side * rank)
    counts = (
        await scalars.excess(
            arithmetic, await arithmetic.multiply(square, f_squared), _bits(relative)
        ),
        await scalars.excess(arithmetic, square, _bits(rounding)),
    )
    return z, await scalars.decide(arithmetic, await arithmetic.multiply(*counts))


async def is_sharp(arithmetic: Arithmetic, z: Masked, trace: Ring, rank: int) -> bool:
    """Whether trace(P) and ‖Z‖² are both m. A tie at the cut, or too low a rank, spoils that."""
    size = arithmetic.term(inner, z, z) - arithmetic.constant(rank << 2 * FRACTION)
    (size,) = await arithmetic.truncate(FRACTION, size)
    gaps = Ring.concatenate([size, trace - arithmetic.constant(rank << PROJECTOR_FRACTION)])
    square = await arithmetic.multiply(gaps, gaps, inner)
    return await scalars.decide(arithmetic, await scalars.excess(arithmetic, square, _bits(_SHARP)))


def _bits(size: float) -> int:
    """Of the square of a number of this size."""
    return 2 * FRACTION + math.floor(2 * math.log2(size))
