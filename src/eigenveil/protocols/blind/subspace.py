"""The span of the top m eigenvectors of the shared matrix S, by one block iteration on shares.

    Y ← (S − μ/2)·X − (μ/4)²·X₋₁    Chebyshev's recurrence, which damps all that lies in [0, μ]
    X ← Y·W,  X₋₁ ← X·W              with W ≈ (YᵀY + (μ/4)²·XᵀX)^(−1/2), to keep the columns apart

After each stage of such passes, T = XᵀSX and its projector P on the top m give the span X·P, a
verdict on it, and a better μ: the mean of T's other eigenvalues. Only the verdicts are opened.
"""

import math
from collections.abc import Callable, Iterator
from operator import matmul

import numpy as np

from eigenveil import limits
from eigenveil.crypto.ring import Factor, Ring
from eigenveil.crypto.triangle import Triangle
from eigenveil.protocols.blind import scalars, verdicts
from eigenveil.protocols.blind.arithmetic import FRACTION, Arithmetic, Masked, inner
from eigenveil.protocols.blind.small_matrices import (
    PROJECTOR_FRACTION,
    newton_schulz,
    projector,
    whitener,
)
from eigenveil.scenario import ProtocolOptions

_PASS_FRACTION = 48
_FINE_FRACTION = 53
_STEPS_A_GRAM = 5
"""Rounding in XᵀX grows with each step and mixes the columns, so it is then formed afresh."""


def block_width(components: int, side: int) -> int:
    """Spare columns speed up the last component. Where they would fill the side, take it whole."""
    width = components + max(components, 5)
    return width if 2 * width <= side else side


def pass_steps(components: int, side: int) -> list[tuple[int, int]]:
    """The steps that restore the weaker columns after each pass.

    One component may let the others fade, but several must survive. Each step costs four rounds,
    which is little on a side too large for squaring to fall back on.
    """
    weakest = 0.08 if components == 1 else 5e-4 if side <= limits.SQUARED_SIDE else 2e-5
    return list(newton_schulz(weakest, 0.6))


def rough_stages(components: int) -> tuple[int, ...]:
    """The passes in each of the first stages, which only find μ and end in no verdict."""
    return (4,) if components == 1 else (5, 7)


def stages(options: ProtocolOptions, side: int) -> Iterator[int]:
    """The passes in each stage.

    Chebyshev's recurrence does in about √n passes what n plain steps do, and `squarings` stands
    for 2^squarings of those. Where squaring is possible, it takes over before that.
    """
    most = 2 ** (options.squarings / 2 + 1)
    if side <= limits.SQUARED_SIDE and options.method == "auto":
        most = min(most, side / 4)
    first = (*rough_stages(options.components), 12 if options.components == 1 else 11)
    yield from first
    done = sum(first)
    while done < most:
        yield (length := max(12, done // 2))
        done += length


async def top_span(
    arithmetic: Arithmetic, s: Ring, rank: int, progress: Callable[[float], None]
) -> Masked | None:
    """Z for which ZZᵀ projects on the span. None if it did not settle, or has no clear edge."""
    side, options = arithmetic.triangle.side, arithmetic.setting.protocol
    width = block_width(rank, side)
    if width == side:
        p = await _top_projector(arithmetic, s, arithmetic.triangle, rank, rough=False)
        (masked,) = await arithmetic.hide(*await arithmetic.truncate(1, p))
        masked = masked.map(arithmetic.triangle.unpack)
        sharp = await verdicts.is_sharp(arithmetic, masked, arithmetic.triangle.trace(p), rank)
        return masked if sharp else None

    (matrix,) = await arithmetic.hide(s)
    del s
    iteration = _Iteration(arithmetic, matrix.on_the_left(arithmetic.triangle.unpack), rank, width)
    del matrix
    triangle = Triangle(width)
    for number, passes in enumerate(stages(options, side)):
        for done in range(passes):
            await iteration.advance()
            progress(1 - 0.6 ** (number + done / passes))
        rough = number < len(rough_stages(options.components))
        x, image = await iteration.orthonormal(fine=not rough)
        doubled = triangle.fold(arithmetic.term(matmul, x.T, *await arithmetic.hide(image)))
        (t,) = await arithmetic.truncate(FRACTION + 1, doubled)
        p = await _top_projector(arithmetic, t, triangle, rank, rough=rough)
        mu = await _mean_of_the_rest(arithmetic, t, p, triangle)
        if not rough:
            small = (each.map(triangle.unpack) for each in await arithmetic.hide(t, p))
            z, residual = await _span_and_residual(arithmetic, x, image, *small)
            if await verdicts.settled(arithmetic, residual, triangle.trace(t), mu, rank):
                sharp = await verdicts.is_sharp(arithmetic, z, triangle.trace(p), rank)
                return z if sharp else None
        await iteration.damp(mu)
    return None


class _Iteration:
    def __init__(self, arithmetic: Arithmetic, matrix: Masked, rank: int, width: int) -> None:
        self._arithmetic, self._side = arithmetic, arithmetic.triangle.side
        self._matrix = matrix.on_the_left(Factor)
        start = arithmetic.normal(self._side, width, secret=False) / (2 * math.sqrt(self._side))
        self._x = arithmetic.public(Ring.encode(start, FRACTION))
        self._identity = Ring.signed(np.eye(width, dtype=np.int64))
        self._steps = pass_steps(rank, self._side)
        self._quarter: Ring | None = None
        self._damping: list[Masked] | None = None
        """μ/4 and its square."""
        self._before: tuple[Masked, Ring] | None = None
        """The last X, and (μ/4)²·W."""

    async def damp(self, mu: Ring) -> None:
        """Raise μ. Columns that μ damps lower the next estimate, so it never goes down."""
        arithmetic = self._arithmetic
        (quarter,) = await arithmetic.truncate(2, mu)
        if self._quarter is not None:
            quarter = await scalars.larger(arithmetic, self._quarter, quarter, 2.0**30)
        square = await arithmetic.rounded(FRACTION, quarter, quarter)
        self._quarter, self._damping = quarter, await arithmetic.hide(quarter, square)

    async def advance(self) -> None:
        arithmetic, term = self._arithmetic, self._arithmetic.term
        x, *tail = await arithmetic.hide(self._x, *(self._before or ())[1:])
        terms = term(matmul, self._matrix, x)
        if self._damping:
            terms -= term(Ring.__mul__, x, self._damping[0]) << 1
        if self._before:
            terms -= term(matmul, self._before[0], tail[0])
        # The pair of blocks is scaled as one. Scaled by Y alone, slow columns would dwindle away.
        x_gram = [self._doubled_gram(x)] if self._damping else []
        y, *own = await arithmetic.hide(*await arithmetic.truncate(FRACTION, terms, *x_gram))
        terms = self._doubled_gram(y)
        if self._damping:
            terms += term(Ring.__mul__, own[0], self._damping[1])
        (gram,) = await arithmetic.settle(terms)

        top = 2 * FRACTION + 5  # for a trace of 16, so that f is seldom as coarse as 1 or 2
        trace = inner(gram, self._identity)
        f, f_squared = await scalars.magnifier(arithmetic, trace, top, 2**10 * self._side**2, 2)
        gram = await arithmetic.rounded(top - _PASS_FRACTION, gram, f_squared)
        w = await whitener(arithmetic, gram, _PASS_FRACTION, self._steps)

        (masked,) = await arithmetic.hide(await arithmetic.multiply(w, f))
        products = [term(matmul, y, masked)]
        if self._damping:
            products.append(term(Ring.__mul__, masked, self._damping[1]))
        self._x, *scaled_w = await arithmetic.truncate(_PASS_FRACTION + 2, *products)
        self._before = (x, scaled_w[0]) if scaled_w else None

    async def orthonormal(self, *, fine: bool) -> tuple[Masked, Ring]:
        """An orthonormal X with the block's span, and S·X.

        A spare column may have faded. Left short of unit length, it puts a floor under the residual
        that no further pass lowers, so the fine schedule reaches far down.
        """
        arithmetic, x = self._arithmetic, self._x
        steps = list(newton_schulz(2e-4, 1 - 1e-15) if fine else newton_schulz(0.1, 1 - 1e-3))
        for start in range(0, len(steps), _STEPS_A_GRAM):
            (masked,) = await arithmetic.hide(x)
            doubled = self._doubled_gram(masked)
            (gram,) = await arithmetic.truncate(2 * FRACTION + 1 - _FINE_FRACTION, doubled)
            w = await whitener(arithmetic, gram, _FINE_FRACTION, steps[start:][:_STEPS_A_GRAM])
            product = arithmetic.term(matmul, masked, *await arithmetic.hide(w))
            (x,) = await arithmetic.truncate(_FINE_FRACTION, product)
        (masked,) = await arithmetic.hide(x)
        (image,) = await arithmetic.truncate(
            FRACTION, arithmetic.term(matmul, self._matrix, masked)
        )
        return masked, image

    def _doubled_gram(self, x: Masked) -> Ring:
        half = self._arithmetic.gram_term(x)
        return half + half.T


async def _top_projector(
    arithmetic: Arithmetic, t: Ring, triangle: Triangle, rank: int, *, rough: bool
) -> Ring:
    """A rough one is only good enough to find μ."""
    span = 8 * arithmetic.triangle.side
    factor, _ = await scalars.magnifier(arithmetic, triangle.trace(t), PROJECTOR_FRACTION, span)
    scaled = await arithmetic.multiply(t, factor)
    return await projector(arithmetic, scaled, triangle, rank, rough=rough)


async def _mean_of_the_rest(arithmetic: Arithmetic, t: Ring, p: Ring, triangle: Triangle) -> Ring:
    """Of T's eigenvalues, weighted by I − P.

    A rough P need not have trace m. Taken as m, it could put μ above the components for good.
    """
    rest = triangle.diagonal(arithmetic.constant(1 << PROJECTOR_FRACTION)) - p
    both = (each.map(triangle.unpack) for each in await arithmetic.hide(t, rest))
    bits = PROJECTOR_FRACTION + triangle.side.bit_length()
    (total,) = await arithmetic.truncate(bits, arithmetic.term(inner, *both))
    return await scalars.quotient(arithmetic, total, triangle.trace(rest), bits)


async def _span_and_residual(
    arithmetic: Arithmetic, x: Masked, image: Ring, t: Masked, p: Masked
) -> list[Masked]:
    """Z = X·P, and (S·X − X·T)·P."""
    term = arithmetic.term
    (off,) = await arithmetic.truncate(FRACTION, (image << FRACTION) - term(matmul, x, t))
    (masked,) = await arithmetic.hide(off)
    products = term(matmul, x, p), term(matmul, masked, p)
    return await arithmetic.hide(*await arithmetic.truncate(PROJECTOR_FRACTION, *products))
