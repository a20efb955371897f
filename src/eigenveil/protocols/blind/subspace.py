"""The span of the top m eigenvectors of the shared matrix S, by one block iteration on shares.

    Y ← (S − μ/2)·X − (μ/4)²·X₋₁    Chebyshev's recurrence, which damps all that lies in [0, μ]
    X ← Y·W,  X₋₁ ← X·W              with W ≈ (YᵀY + (μ/4)²·XᵀX)^(−1/2), to keep the columns apart

After each stage of such passes, T = XᵀSX and its projector P on the top m give the span X·P, a
verdict on it, and a better μ: the mean of T's other eigenvalues. Only the verdicts are opened.

This is subspace iteration with a Chebyshev filter, and a Rayleigh–Ritz step after each stage. The
usual QR factorisation and small eigensolver divide and branch on their data, which is costly on
shares, so `small_matrices` does their work with products alone.

A number called tuned is a choice that works in the tests, and follows from no bound.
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
"""`whitener` has 114 bits for twice this and its gain, which is 15.7 bits in the longest pass."""
_FINE_FRACTION = 53
"""The most that `whitener` allows beside the 6.8 bits that `_STEPS_A_GRAM` steps can gain."""
_STEPS_A_GRAM = 5
"""Rounding in XᵀX grows with each step and mixes the columns, so it is then formed afresh."""

# A pass restores every direction that is at least this strong beside the whole block. The three
# values are tuned, and cost 3, 8 and 12 steps. They limit how far below the first eigenvalue the
# last one may lie, since each pass weakens its direction by about that ratio.
_WEAKEST_FOR_ONE = 0.08
_WEAKEST_FOR_SEVERAL = 5e-4
_WEAKEST_PAST_SQUARING = 2e-5
_RESTORED = 0.6
"""Tuned. A pass only has to keep the columns apart, so it need not bring them to length 1."""

# The weakest direction that `orthonormal` restores, and the length that it reaches. The weakest
# are tuned. A rough stage only estimates μ, but a verdict needs nearly all of a float64's digits.
_ROUGH_RANGE = (0.1, 1 - 1e-3)
_FINE_RANGE = (2e-4, 1 - 1e-15)

_DAMPING_SPAN = 2.0**30
"""Two values of μ/4 are compared to three digits if their sum is over 2⁻³⁰, a chosen limit."""
_LEFT_AFTER_A_STAGE = 0.6
"""Nobody knows how many stages remain, so each fills 40% of what the progress bar has left."""


def block_width(components: int, side: int) -> int:
    """Spare columns speed up the last component. Where they would fill the side, take it whole."""
    # The last component converges by its gap to the first eigenvalue outside the block, so a wider
    # block needs fewer passes but makes each dearer. This width is tuned.
    width = components + max(components, 5)
    return width if 2 * width <= side else side


def pass_steps(components: int, side: int) -> list[tuple[int, int]]:
    """The steps that restore the weaker columns after each pass.

    One component may let the others fade, but several must survive. Each step costs four rounds,
    which is little on a side too large for squaring to fall back on.
    """
    several = _WEAKEST_FOR_SEVERAL if side <= limits.SQUARED_SIDE else _WEAKEST_PAST_SQUARING
    return list(newton_schulz(_WEAKEST_FOR_ONE if components == 1 else several, _RESTORED))


def gram_span(side: int) -> int:
    """How far a pass's Gram matrix may lie below the trace of 16 to which it is magnified.

    S has a trace of at least 1/2, so its top eigenvalue is at least 1/(2·side). A unit column along
    that eigenvector comes out with a squared length of at least 1/(4·side²), which is 2⁶·side²
    below 16. The other 2⁴ is a margin for shorter columns and for the shift by μ/2.
    """
    return 2**10 * side**2


def rough_stages(components: int) -> tuple[int, ...]:
    """The passes in each of the first stages, which only find μ and end in no verdict."""
    # The lengths are tuned. A second stage gives several components a better μ.
    return (4,) if components == 1 else (5, 7)


def stages(options: ProtocolOptions, side: int) -> Iterator[int]:
    """The passes in each stage.

    Chebyshev's recurrence does in about √n passes what n plain steps do, and `squarings` stands
    for 2^squarings of those. Where squaring is possible, it takes over before that.
    """
    most = 2 ** (options.squarings / 2 + 1)
    if side <= limits.SQUARED_SIDE and options.method == "auto":
        # A pass costs about side² and a squaring side³, so the limit grows with the side. The
        # quarter is tuned.
        most = min(most, side / 4)
    # The first verdict comes after 16 passes, or 23 for several components. Both are tuned.
    first = (*rough_stages(options.components), 12 if options.components == 1 else 11)
    yield from first
    done = sum(first)
    while done < most:
        # Each verdict tells everyone a little about the gaps in the spectrum. Stages that grow with
        # the work done keep the verdicts few.
        yield (length := max(12, done // 2))
        done += length


async def top_span(
    arithmetic: Arithmetic, s: Ring, rank: int, progress: Callable[[float], None]
) -> Masked | None:
    """Z for which ZZᵀ projects on the span. None if it did not settle, or has no clear edge."""
    side, options = arithmetic.triangle.side, arithmetic.setting.protocol
    width = block_width(rank, side)
    if width == side:
        # A block as wide as the side spans everything, so S itself can stand for T.
        p = await _top_projector(arithmetic, s, arithmetic.triangle, rank, rough=False)
        (masked,) = await arithmetic.hide(*await arithmetic.truncate(1, p))
        masked = masked.map(arithmetic.triangle.unpack)
        sharp = await verdicts.is_sharp(arithmetic, masked, arithmetic.triangle.trace(p), rank)
        return masked if sharp else None

    (matrix,) = await arithmetic.hide(s)
    # S may take gigabytes, so each form of it is dropped as soon as the next one exists.
    del s
    iteration = _Iteration(arithmetic, matrix.on_the_left(arithmetic.triangle.unpack), rank, width)
    del matrix
    triangle = Triangle(width)
    for number, passes in enumerate(stages(options, side)):
        for done in range(passes):
            await iteration.advance()
            progress(1 - _LEFT_AFTER_A_STAGE ** (number + done / passes))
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
    """The block X, and what the recurrence remembers from one pass to the next."""

    def __init__(self, arithmetic: Arithmetic, matrix: Masked, rank: int, width: int) -> None:
        self._arithmetic, self._side = arithmetic, arithmetic.triangle.side
        self._matrix = matrix.on_the_left(Factor)
        # The start may be public, since it does not depend on the data. Each column has a length of
        # about 1/2, which keeps its entries in the range of the fixed-point numbers.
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
            quarter = await scalars.larger(arithmetic, self._quarter, quarter, _DAMPING_SPAN)
        square = await arithmetic.rounded(FRACTION, quarter, quarter)
        self._quarter, self._damping = quarter, await arithmetic.hide(quarter, square)

    async def advance(self) -> None:
        """One pass: the two lines at the top of this file."""
        arithmetic, term = self._arithmetic, self._arithmetic.term
        x, *tail = await arithmetic.hide(self._x, *(self._before or ())[1:])
        terms = term(matmul, self._matrix, x)
        if self._damping:
            # The shift doubles μ/4 into μ/2, the centre of the interval that is damped.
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
        # Newton–Schulz steps need singular values of at most 1, and are quickest near 1. So the
        # block is scaled by a shared f, and its Gram matrix by f², until the trace is just under 1.
        f, f_squared = await scalars.magnifier(arithmetic, trace, top, gram_span(self._side), 2)
        gram = await arithmetic.rounded(top - _PASS_FRACTION, gram, f_squared)
        w = await whitener(arithmetic, gram, _PASS_FRACTION, self._steps)

        (masked,) = await arithmetic.hide(await arithmetic.multiply(w, f))
        products = [term(matmul, y, masked)]
        if self._damping:
            products.append(term(Ring.__mul__, masked, self._damping[1]))
        # The two extra bits divide by 4, the root of the 16 to which the trace was magnified.
        self._x, *scaled_w = await arithmetic.truncate(_PASS_FRACTION + 2, *products)
        self._before = (x, scaled_w[0]) if scaled_w else None

    async def orthonormal(self, *, fine: bool) -> tuple[Masked, Ring]:
        """An orthonormal X with the block's span, and S·X.

        A spare column may have faded. Left short of unit length, it puts a floor under the residual
        that no further pass lowers, so the fine schedule reaches far down.
        """
        arithmetic, x = self._arithmetic, self._x
        steps = list(newton_schulz(*(_FINE_RANGE if fine else _ROUGH_RANGE)))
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
    # T's trace comes near S's top eigenvalue or above it, and that is at least 1/(2·side). The
    # target is 2 in T's units, which is 4·side times as much. The other 2 is a margin.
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
    # The trace of I − P is below the width, and so below 2^bits, as `quotient` needs.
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
