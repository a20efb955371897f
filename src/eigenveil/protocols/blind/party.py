"""A party's role in the blind protocol."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from eigenveil.crypto.ring import Ring
from eigenveil.crypto.triangle import Triangle
from eigenveil.matrix.blocks import Block
from eigenveil.matrix.types import Floats
from eigenveil.protocols import release
from eigenveil.protocols.blind import program
from eigenveil.protocols.blind.arithmetic import FRACTION
from eigenveil.protocols.blind.messages import Deal, Width
from eigenveil.protocols.blind.program import PROBE_FRACTION, RESIDUAL_FRACTION
from eigenveil.protocols.blind.shares import Shares
from eigenveil.protocols.interface import Component, Outcome, Party
from eigenveil.scenario import TRENT, ProtocolOptions

SUM_FRACTION = 100
"""Of plain sums of local results, which are never multiplied."""
_ROUNDING = 1e-13


@dataclass(frozen=True)
class _Probe:
    """A direction on the shared side that came from y = S·g, with g·y and y·y.

    If S is vvᵀ the two products are equal. If it is the mean of m such, their ratio is m.
    """

    direction: Floats
    g_dot_y: float
    y_dot_y: float

    @property
    def tied(self) -> bool:
        return self.g_dot_y > 1.5 * self.y_dot_y

    @property
    def error(self) -> float:
        """About the sine of the angle that the lesser eigenvectors still add."""
        return abs(self.g_dot_y - self.y_dot_y) / math.sqrt(self.y_dot_y) if self.y_dot_y > 0 else 1


async def run(me: Party) -> Outcome:
    options = me.setting.protocol
    await me.endpoint.send(TRENT, "width", Width(me.block.shape[1]))
    deal = await me.endpoint.receive(TRENT, "deal", Deal)
    shares = Shares(me, deal)
    block, shortfall = me.block, None
    found: list[Component] = []
    bounds: list[float] = []
    for number in range(1, options.components + 1):
        me.endpoint.enter("statistics")
        bounds.append(await me.sums.bound(block.squared_norm))
        # Past the data's rank the same steps run on zeros, so that Trent sees no difference.
        live = not release.exhausted(bounds, options.tolerance)
        weight = 1 / bounds[-1] if live else 0.0

        me.endpoint.enter("iteration")
        me.endpoint.progress(number, 0.0)
        if deal.split_side < me.setting.shared_side:
            probe = await _probe_split_side(me, shares, block, weight, deal, number)
        else:
            probe = await _probe_shared_side(me, shares, block, weight, number)
        v = release.tidy(probe.direction, found)
        eigenvalue, residual = await _measure(shares, block.compact(), weight, v, options.tolerance)
        if not live:
            continue

        error = residual if probe.tied else max(residual, probe.error)
        if error > options.tolerance and not shortfall:
            shortfall = _shortfall(number, probe, error, options)
        share = release.unit_share(block.project(v), eigenvalue)
        found.append(Component(v, share, eigenvalue, not probe.tied or error > options.tolerance))
        if number < options.components:
            block = block.deflate(v)
    await release.hand_over(me, found)
    return Outcome(tuple(found), shortfall)


def _shortfall(number: int, probe: _Probe, error: float, options: ProtocolOptions) -> str:
    """A wider tolerance is advised only for a settled vector.

    In a near tie the residual is as small as the gap, however far off the vector is.
    """
    if probe.tied:
        return (
            f"component {number} may be far off: its eigenvalue is so close to the next that "
            f"{options.squarings} squarings did not separate them. Raise protocol.squarings"
        )
    settled = probe.error <= _ROUNDING
    return (
        f"component {number} is off by about {error:.1e} after {options.squarings} squarings, "
        f"against a tolerance of {options.tolerance:g}. "
        + ("That is rounding. Raise protocol.tolerance" if settled else "Raise protocol.squarings")
    )


async def _probe_shared_side(
    me: Party, shares: Shares, block: Block, weight: float, number: int
) -> _Probe:
    """Square MMᵀ, and open S·g for a g that all parties know."""
    triangle = Triangle(block.shape[0])
    s = Ring.encode(triangle.pack(block.gram()) * weight, FRACTION)
    on_share = partial(me.endpoint.progress, number)
    s = await program.power(shares, s, triangle, me.setting.protocol.squarings, on_share)
    g = me.group_random.child(f"probe {number}").normal(triangle.side)
    me.endpoint.record("secret", "probe", g)
    opened = await shares.reveal(triangle.times(s, Ring.encode(g, PROBE_FRACTION)))
    y = opened.decode(FRACTION + PROBE_FRACTION)
    return _Probe(y, float(g @ y), float(y @ y))


async def _probe_split_side(
    me: Party, shares: Shares, block: Block, weight: float, deal: Deal, number: int
) -> _Probe:
    """Square MᵀM. Its eigenvector holds every party's share, so each may see only its own slice.

    Each party draws its slice of g in secret: a public g would give away g·v, and so one
    combination of the others' slices. Then M·y is the direction on the shared side.
    """
    triangle, width = Triangle(deal.split_side), block.shape[1]
    pieces = _even_pieces(block, program.piece_heights(block.shape[0], triangle.side))
    encoded = (Ring.encode(piece * math.sqrt(weight), FRACTION) for piece in pieces)
    s = await program.halve(shares, await shares.gram(encoded, triangle))
    on_share = partial(me.endpoint.progress, number)
    s = await program.power(shares, s, triangle, me.setting.protocol.squarings, on_share)

    g, cover = (
        me.random.normal(width),
        Ring.random((width,), me.random, f"cover {me.endpoint.round}"),
    )
    me.endpoint.record("secret", "probe", g, cover=cover.words)
    g_share = Ring.encode(g, PROBE_FRACTION).placed(deal.start, triangle.side)
    product = await shares.multiply(s, g_share, triangle.times)
    covered = await shares.reveal(product + cover.placed(deal.start, triangle.side))
    y = (covered[deal.start : deal.start + width] - cover).decode(FRACTION + PROBE_FRACTION)
    sums = await _add_up(shares, np.append(block.combine(y) * math.sqrt(weight), [g @ y, y @ y]))
    return _Probe(sums[:-2], float(sums[-2]), float(sums[-1]))


async def _measure(
    shares: Shares, block: Block, weight: float, v: Floats, tolerance: float
) -> tuple[float, float]:
    """λ = vᵀCv, and ‖Cv − λv‖/λ. Both are sums of local terms, but the residual stays shared."""
    projection = block.project(v)
    own = float(projection @ projection)
    (total,) = await _add_up(shares, np.array([own * weight]))
    eigenvalue = float(total) / weight if total > 0 else 0.0
    part = (block.combine(projection) - own * v) / eigenvalue if eigenvalue else np.zeros_like(v)
    squared = await program.squared_residual(
        shares, Ring.encode(part, RESIDUAL_FRACTION), tolerance
    )
    return eigenvalue, math.sqrt(abs(squared))


async def _add_up(shares: Shares, part: Floats) -> Floats:
    return (await shares.reveal(Ring.encode(part, SUM_FRACTION))).decode(SUM_FRACTION)


def _even_pieces(block: Block, heights: Iterator[int]) -> Iterator[Floats]:
    """The block's rows, cut as every party cuts them."""
    pieces, spare = block.rows(), np.zeros((0, block.shape[1]))
    for height in heights:
        while len(spare) < height:
            spare = np.vstack([spare, next(pieces)]) if len(spare) else next(pieces)
        yield spare[:height]
        spare = spare[height:]
