"""Functions of small shared matrices, from products alone and on schedules fixed beforehand."""

import math
from collections.abc import Iterator, Sequence
from operator import matmul

import numpy as np

from eigenveil.crypto.ring import Ring
from eigenveil.crypto.triangle import Triangle
from eigenveil.protocols.blind import scalars, squaring
from eigenveil.protocols.blind.arithmetic import FRACTION, Arithmetic

PROJECTOR_FRACTION = FRACTION + 1
"""With one more bit, a product of two entries of at most 1 is still under truncation's 2¹²⁶."""
_COEFFICIENT_BITS = 12
"""A step's a and b are whole numbers over 2¹². That leaves `whitener` 114 of those 126 bits."""
_LOWEST_FLOOR = 0.03
"""Tuned. A step made for this σ sends σ = 1 to 0.077, and one for a lower σ nearer to 0."""
_TRACE_BITS = 6
"""The trace is compared with m to within 2⁻⁶."""
_RIDGE = 2 ** (PROJECTOR_FRACTION - 44)
"""Keeps rounding from making an eigenvalue negative, which the steps would blow up.

A multiple of I changes no eigenvector. Its size is tuned.
"""


def newton_schulz(low: float, until: float) -> Iterator[tuple[int, int]]:
    """Steps σ ← aσ − bσ³ that take every σ in [low, 1] into [until, 1]. Each gains up to 2.56.

    This is the Newton–Schulz iteration σ ← (3σ − σ³)/2, scaled as by Chen and Chow.
    """
    while low < until:
        floor = max(low, _LOWEST_FLOOR)
        # The plain step gains only 1.5. Stretching σ first gains more, and this stretch sends both
        # ends of [floor, 1] to the same value. Close to 1 the plain step is better, because its
        # coefficients are exact and it squares the error.
        stretch = 1.0 if low > 0.99 else math.sqrt(3 / (1 + floor + floor**2))
        a, b = 1.5 * stretch, 0.5 * stretch**3
        # Rounding a down and b up keeps every σ at or below 1.
        yield math.floor(a * 2**_COEFFICIENT_BITS), math.ceil(b * 2**_COEFFICIENT_BITS)
        low = a * low - b * low**3


async def whitener(
    arithmetic: Arithmetic, gram: Ring, fraction: int, steps: Sequence[tuple[int, int]]
) -> Ring:
    """For G = YᵀY, the W for which Y·W has taken these steps. It tends to G^(−1/2).

    Twice the fraction and the bits of the steps' whole gain must stay under 114.
    """
    side, bits = gram.shape[0], fraction + _COEFFICIENT_BITS
    w = arithmetic.public(Ring.encode(np.eye(side), fraction))
    for number, (a, b) in enumerate(steps, 1):  # with H = a − bG: W ← WH, and G ← HᵀGH
        # G and W are both multiplied by H, so side by side they need only one opening.
        both = Ring(np.concatenate([gram.words, w.words], axis=1))
        (masked,) = await arithmetic.hide(both)
        g = masked.map(lambda ring: Ring(ring.words[:, :side]))
        h = g.subtracted_from(Ring.encode(a * np.eye(side), fraction), b)
        (both,) = await arithmetic.truncate(bits, arithmetic.term(matmul, masked, h))
        half, w = Ring(both.words[:, :side]), Ring(both.words[:, side:])
        if number < len(steps):
            (masked,) = await arithmetic.hide(half)
            (gram,) = await arithmetic.truncate(bits, arithmetic.term(matmul, masked.T, h))
    return w


async def projector(
    arithmetic: Arithmetic, t: Ring, triangle: Triangle, rank: int, *, rough: bool
) -> Ring:
    """On the top `rank` eigenvectors of a packed matrix whose trace is between 0.45 and 1.

    Unless it is rough, it separates any two eigenvalues that `protocol.squarings` would.
    """
    squarings = arithmetic.setting.protocol.squarings
    if rank == 1:  # squaring takes less than half the rounds
        # Halving takes off the extra bit of `PROJECTOR_FRACTION`, and the last shift restores it.
        # The counts of squarings are tuned.
        (halved,) = await arithmetic.truncate(1, t)
        count = 3 if rough else squarings + 2
        return await squaring.power(arithmetic, halved, triangle, count) << 1
    # Three steps widen the gap about as much as one squaring, since 1.25³ is nearly 2. The other
    # numbers are tuned.
    steps, polish = (10 + 3 * rank.bit_length(), 0) if rough else (12 + 3 * squarings, 5)
    return await _purified(arithmetic, t, triangle, rank, steps, polish)


async def _purified(
    arithmetic: Arithmetic, p: Ring, triangle: Triangle, rank: int, steps: int, polish: int
) -> Ring:
    """Niklasson's purification: P ← P² lowers the trace, and P ← 2P − P² raises it.

    Either pushes the eigenvalues towards 0 and 1, and nobody learns which is taken. A step widens
    the gap at the cut by about a quarter; once that is wide, each `polish` pair squares the error.
    """
    p += triangle.diagonal(arithmetic.constant(_RIDGE))
    bits, shift = triangle.side.bit_length() + _TRACE_BITS, PROJECTOR_FRACTION - _TRACE_BITS
    for step in range(steps + 2 * polish):
        (masked,) = await arithmetic.hide(p)
        chosen = await arithmetic.square(masked, triangle)
        # `chosen` is 2P², and adding `rise` turns it into 2(2P − P²). So multiplying `rise` by a
        # shared bit picks the step without a branch that anyone could see.
        rise = ((p << PROJECTOR_FRACTION + 1) - chosen) << 1
        if step < steps:
            trace = masked.map(triangle.trace)
            low = await scalars.is_below(arithmetic, trace, rank << _TRACE_BITS, shift, bits)
            chosen += arithmetic.term(Ring.__mul__, *await arithmetic.hide(rise, low))
        # Polishing takes the two steps in turn, which needs no comparison.
        elif (step - steps) % 2:
            chosen += rise
        (p,) = await arithmetic.truncate(PROJECTOR_FRACTION + 1, chosen)
    return p
