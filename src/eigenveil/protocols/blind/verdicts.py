"""The block iteration's two questions. Each is worked out on shares, and opens one bit."""

import math

from eigenveil.crypto.ring import Ring
from eigenveil.protocols.blind import scalars
from eigenveil.protocols.blind.arithmetic import FRACTION, Arithmetic, Masked, inner
from eigenveil.protocols.blind.small_matrices import PROJECTOR_FRACTION

_SHARP = 2.0**-36
"""How nearly X·P must be a projection of rank m. It is tuned."""
_FLOOR_BITS = 9
"""μ counts as at least 2⁻⁹ of the trace. Any less would ask for more than rounding allows."""

# The residual must be this many times below the tolerance, beside T's trace and beside μ. Both are
# tuned. The first is the stricter because the error is the residual over the gap at the cut, and
# that gap may be a small part of the trace.
_TRACE_MARGIN = 256
_MU_MARGIN = 4
_FINEST = 2.0**-45
"""The least residual that is asked for beside the trace, whatever the tolerance. It is tuned."""
_ROUNDING = 2.0 ** (5 - FRACTION)
"""An entry of the residual counts as rounding up to 32 units of its last place. That is tuned."""


async def settled(
    arithmetic: Arithmetic, residual: Masked, trace: Ring, mu: Ring, rank: int
) -> bool:
    """Whether the residual of the span is small beside both T's trace and μ, or down to rounding.

    The trace keeps the error small where the spectrum is flat. μ is below every eigenvalue of the
    span, so it keeps a weak component from failing the last check, after the basis is open.
    """
    side, tolerance = arithmetic.triangle.side, arithmetic.setting.protocol.tolerance
    # Dividing on shares is dear, and a threshold needs no exact quotient, so the residual is
    # multiplied by rough reciprocals. The trace is at least about 1/(2·side), which is 4·side below
    # the target of 2. The other 2 is a margin.
    per_trace, _ = await scalars.magnifier(arithmetic, trace, FRACTION + 1, 8 * side)
    per_mu, _ = await scalars.magnifier(
        arithmetic, (mu << _FLOOR_BITS) + trace, FRACTION + 1 + _FLOOR_BITS, 8 * side << _FLOOR_BITS
    )
    factors = Ring.concatenate([per_trace, per_mu])  # each is about 2 over its number
    (square,) = await arithmetic.settle(arithmetic.term(inner, residual, residual))
    relative = await arithmetic.multiply(await arithmetic.multiply(factors, factors), square)
    limits = [
        (relative[:1], max(tolerance / _TRACE_MARGIN, _FINEST)),
        (relative[1:], max(tolerance / _MU_MARGIN, _FINEST * 2**_FLOOR_BITS)),
        (square, _ROUNDING * math.sqrt(side * rank)),
    ]
    over_trace, over_mu, over_rounding = [
        await scalars.excess(arithmetic, value, _bits(limit)) for value, limit in limits
    ]
    # A sum of counts acts as "or", and a product as "and". Opening only the combined answer hides
    # which of the three tests decided it.
    count = await arithmetic.multiply(over_trace + over_mu, over_rounding)
    return await scalars.decide(arithmetic, count)


async def is_sharp(arithmetic: Arithmetic, z: Masked, trace: Ring, rank: int) -> bool:
    """Whether trace(P) and ‖Z‖² are both m. A tie at the cut, or too low a rank, spoils that."""
    size = arithmetic.term(inner, z, z) - arithmetic.constant(rank << 2 * FRACTION)
    (size,) = await arithmetic.truncate(FRACTION, size)
    gaps = Ring.concatenate([size, trace - arithmetic.constant(rank << PROJECTOR_FRACTION)])
    square = await arithmetic.multiply(gaps, gaps, inner)
    return await scalars.decide(arithmetic, await scalars.excess(arithmetic, square, _bits(_SHARP)))


def _bits(size: float) -> int:
    """The place of the leading bit in the square of a number of this size, on shares."""
    return 2 * FRACTION + math.floor(2 * math.log2(size))
