"""The passes of a run.

One pass is usually all. Where the eigenvalues spread so far that the noise would spoil the smaller
ones, the parties take the larger components out, and rotate what is left afresh at its own scale.
"""

import math
from collections.abc import Awaitable, Callable
from dataclasses import replace

import numpy as np

from eigenveil.matrix.blocks import Block, Dense
from eigenveil.matrix.vectors import unit
from eigenveil.network import wire
from eigenveil.protocols import release
from eigenveil.protocols.interface import Arbitrator, Component, Outcome, Party
from eigenveil.protocols.rotated.checks import PROBES, Checks
from eigenveil.protocols.rotated.messages import Handed, Scale
from eigenveil.protocols.rotated.route import Route
from eigenveil.protocols.rotated.solver import precision

_SCALE_BITS = 8


async def components(me: Party, route: Route) -> Outcome:
    endpoint, options, block = me.endpoint, me.setting.protocol, me.block
    assert me.variance is not None
    found: list[Component] = []
    traces, rest, shortfall = [me.variance], np.zeros(0), None
    checks = Checks(me, route.side, me.variance, found)
    while True:
        endpoint.enter("iteration")
        endpoint.next_round()
        exhausted = len(found) == route.side or release.exhausted(traces, precision(options))
        scale = 0.0 if exhausted else _rounded_up(traces[-1])
        await route.announce(scale)
        if not scale:
            rest = np.zeros(route.side - len(found))
            break
        group = me.group_random.child(f"pass {len(traces)}")
        endpoint.progress(0, 0.0)
        await route.send(block, scale, group)
        answer = await route.answer()
        me.sums.bind(wire.encode(answer).data)
        values = checks.values(answer, traces[-1], scale)
        vectors = checks.orthonormal(await route.directions(block, len(values), group))
        projection = block.project(vectors)
        endpoint.next_round()
        residuals = await checks.residuals(block.combine(projection) / values, vectors, group)
        verdict = checks.shortfall(residuals, values)
        shortfall = shortfall or verdict
        for number, value in enumerate(values.tolist(), 1):
            own_slice = release.unit_slice(projection[:, number - 1], value)
            unique = not (answer.tied and number == len(values))
            found.append(Component(vectors[:, number - 1], own_slice, value, unique))
        endpoint.progress(0, 1.0)
        if not answer.more:
            rest = scale * np.array(answer.rest)
            break
        endpoint.next_round()
        for vector in vectors.T:
            block = block.deflate(vector)
        traces.append(await me.sums.measure("variance", _squared_norm(block, route.side)))
    spectrum = np.append([each.eigenvalue for each in found], rest) if options.scree else None
    return Outcome(
        tuple(_tidied(me, each) for each in found), shortfall, spectrum=spectrum, enough=bool(scale)
    )


async def serve(me: Arbitrator, one_pass: Callable[[float], Awaitable[Handed]]) -> None:
    endpoint, parties = me.endpoint, me.setting.parties
    while True:
        endpoint.enter("iteration")
        endpoint.next_round()
        scale = (await endpoint.gather(parties, "scale", Scale))[0].trace
        if not scale:
            return
        handed = await one_pass(scale)
        endpoint.next_round()
        await me.sums.total("residual", PROBES * handed.count)
        if not handed.more:
            return
        endpoint.next_round()
        await me.sums.total("variance")


def _rounded_up(trace: float) -> float:
    """To a few bits, which leaves out the noise in the last ones."""
    fraction, exponent = math.frexp(trace * (1 + 2.0**-30))
    return math.ldexp(math.ceil(math.ldexp(fraction, _SCALE_BITS)), exponent - _SCALE_BITS)


def _squared_norm(block: Block, side: int) -> float:
    """Entry by entry. A block's own figure is a difference, which cancels when little is left."""
    pieces = block.columns() if side == block.shape[0] else block.rows()
    return sum(Dense(piece).squared_norm for piece in pieces)


def _tidied(me: Party, component: Component) -> Component:
    """A column that is left at zero loads nothing. Before a check, this would show Trent it."""
    if me.setting.data.split == "features":
        return component
    return replace(
        component, vector=unit(component.vector * (me.statistics.adjustment.weight != 0))
    )
