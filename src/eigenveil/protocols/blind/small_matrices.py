"""Functions of small shared matrices, from products alone and on schedules fixed beforehand."""

import math
from collections.abc import Iterator

import numpy as np

from eigenveil.crypto.ring import Ring
from eigenveil.crypto.triangle import Triangle
from eigenveil.protocols.blind import scalars
from eigenveil.protocols.blind.arithmetic import FRACTION, Arithmetic

PROJECTOR_FRACTION = FRACTION + 1
_COEFFICIENT_BITS = 12
_TRACE_BITS = 6
"""The trace is compared with m to within 2⁻⁶."""
_RIDGE = 2 ** (PROJECTOR_FRACTION - 44)
"""Keeps rounding from making an eigenvalue negative, which the steps would blow up."""


def newton_schulz(low: float, until: float) -> Iterator[tuple[int, int]]:
    """Steps σ ← aσ − bσ³ that take every σ in [low, 1] into [until, 1]. Each gains up to 2.56."""
    while low < until:
        floor = max(low, 0.03)  # any lower, and σ = 1 would be sent too close to zero
        stretch = 1.0 if low > 0.99 else math.sqrt(3 / (1 + floor + floor**2))
        a, b = 1.5 * stretch, 0.5 * stretch**3
        yield math.floor(a * 2**_COEFFICIENT_BITS), math.ceil(b * 2**_COEFFICIENT_BITS)
        low = a * low - b * low**3


async def whitener(
    arithmetic: Arithmetic, gram: Ring, fraction: int, factor: Ring, low: float, until: float
) -> Ring:
    """For G = YᵀY, about factor · G^(−1/2), in the fraction of `factor`.

    Y times it has singular values in [until, 1], where Y's were in [low, 1].
    """
    side = gram.shape[0]
    identity = Ring.signed(np.eye(side, dtype=np.int64))
    w, steps = identity * factor, list(newton_schulz(low, until))
    for number, (a, b) in enumerate(steps, 1):  # with H = a − bG: W ← WH, and G ← HᵀGH
        both = Ring(np.concatenate([gram.words, w.words], axis=1))
        (masked,) = await arithmetic.hide(both)
        g = masked.map(lambda ring: Ring(ring.words[:, :side]))
        term = both.times(a << fraction) - arithmetic.term(Ring.__matmul__, masked, g).times(b)
        (both,) = await arithmetic.truncate(fraction + _COEFFICIENT_BITS, term)
        half, w = Ring(both.words[:, :side]), Ring(both.words[:, side:])
        if number < len(steps):
            (masked,) = await arithmetic.hide(half)
            term = half.times(a << fraction) - arithmetic.term(Ring.__matmul__, g.T, masked).times(
                b
            )
            (gram,) = await arithmetic.truncate(fraction + _COEFFICIENT_BITS, term)
    return w


async def projector(
    arithmetic: Arithmetic, p: Ring, triangle: Triangle, rank: int, steps: int, polish: int
) -> Ring:
    """The projector on the top `rank` eigenvectors of a packed matrix with trace below 1.

    Niklasson's purification: P ← P² lowers the trace and P ← 2P − P² raises it, and either pushes
    the eigenvalues towards 0 and 1. Nobody learns which is taken. A step widens the gap at the cut
    by about a quarter; once that is wide, each of the `polish` pairs squares the error.
    """
    p += triangle.diagonal(arithmetic.constant(_RIDGE))
    bits, shift = triangle.side.bit_length() + _TRACE_BITS, PROJECTOR_FRACTION - _TRACE_BITS
    for step in range(steps + 2 * polish):
        doubled = await arithmetic.square(p, triangle)
        (square,) = await arithmetic.truncate(PROJECTOR_FRACTION + 1, doubled)
        rise = (p - square) << 1
        if step < steps:
            low = await scalars.is_below(
                arithmetic, triangle.trace(p), rank << _TRACE_BITS, shift, bits
            )
            p = square + await arithmetic.multiply(rise, low)
        else:
            p = square + rise if (step - steps) % 2 else square
    return p
