"""The passes of a run, and the parties' check of each answer.

One pass is usually all. Where the eigenvalues spread so far that the noise would spoil the smaller
ones, the parties take the larger components out, and rotate what is left afresh at its own scale.
"""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from eigenveil.crypto.generator import Generator
from eigenveil.errors import MalformedError
from eigenveil.matrix.blocks import Block, Dense
from eigenveil.matrix.types import Floats
from eigenveil.network import wire
from eigenveil.protocols import release
from eigenveil.protocols.interface import Arbitrator, Component, Outcome, Party
from eigenveil.protocols.rotated.messages import Answer, Scale
from eigenveil.protocols.rotated.route import Route, TrentsRoute
from eigenveil.protocols.rotated.solver import FLOOR, Solver
from eigenveil.scenario import TRENT

PROBES = 32
"""A residual looks a tenth as long as it is to this many secret directions once in 10²⁵ times."""
_NOT_ROUNDING = 1e-6
"""A larger residual is blamed on the solver."""
_SCALE_BITS = 8


async def components(me: Party, route: Route) -> Outcome:
    endpoint, options, block = me.endpoint, me.setting.protocol, me.block
    assert me.variance is not None
    found: list[Component] = []
    traces, rest, shortfall = [me.variance], np.zeros(0), None
    while True:
        endpoint.enter("iteration")
        endpoint.next_round()
        scale = 0.0 if release.exhausted(traces, options.tolerance) else _rounded_up(traces[-1])
        await endpoint.send(TRENT, "scale", Scale(scale))
        if not scale:
            rest = np.zeros(route.side - len(found))
            break
        group = me.group_random.child(f"pass {len(traces)}")
        endpoint.progress(0, 0.0)
        await route.send(block, scale, group)
        check = partial(_check_answer, me, route.side, found, traces[-1] / scale, scale)
        answer = await endpoint.receive(TRENT, "answer", Answer, check)
        me.sums.bind(wire.encode(answer).data)
        values = scale * np.array(answer.values)
        vectors = _tidied(me, await route.directions(block, len(values), group), found)
        projection = block.project(vectors)
        errors = await _residuals(me, block.combine(projection) / values, vectors, group)
        shortfall = shortfall or _judged(me, errors, values, len(found))
        for number, value in enumerate(values.tolist(), 1):
            own_slice = release.unit_slice(projection[:, number - 1], value)
            unique = not (answer.tied and number == len(values))
            found.append(Component(vectors[:, number - 1], own_slice, value, unique))
        endpoint.progress(0, 1.0)
        if not answer.more:
            rest = scale * np.array(answer.rest[: route.side - len(found)])
            break
        endpoint.next_round()
        for vector in vectors.T:
            block = block.deflate(vector)
        traces.append(await me.sums.measure("variance", _squared_norm(block, route.side)))
    spectrum = np.append([each.eigenvalue for each in found], rest) if options.scree else None
    return Outcome(tuple(found), shortfall, spectrum=spectrum, enough=bool(scale))


async def serve(me: Arbitrator, route: TrentsRoute) -> None:
    endpoint, parties = me.endpoint, me.setting.parties
    solver = Solver(me.setting.protocol, me.random)
    while True:
        endpoint.enter("iteration")
        endpoint.next_round()
        scale = (await endpoint.gather(parties, "scale", Scale))[0].trace
        if not scale:
            return
        triangle = await route.receive()
        answer, vectors = await endpoint.compute(partial(solver.solve, triangle, route.side, scale))
        await endpoint.broadcast(parties, "answer", answer)
        await route.hand_back(vectors)
        endpoint.next_round()
        await me.sums.total("residual", PROBES * len(answer.values))
        if not answer.more:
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


def _check_answer(
    me: Party, side: int, found: Sequence[Component], trace: float, scale: float, answer: Answer
) -> None:
    """What can be seen from the values alone. `trace` is in their units."""
    options, every = me.setting.protocol, answer.values + answer.rest
    count, slack = len(found) + len(answer.values), side * FLOOR + 2.0**-36
    explained = sum(each.eigenvalue or 0.0 for each in found) / scale + sum(answer.values)
    share = explained * scale / (me.variance or 1.0)
    enough = count == options.components or share > (options.explain or 2) - 1e-9
    if count > min(options.components - answer.more, side) or not (answer.more or enough):
        raise MalformedError("it does not hold as many components as were asked for")
    if (np.diff(every) > 0).any():
        raise MalformedError("its eigenvalues are not in order")
    if len(every) != (side if options.scree else len(answer.values)):
        raise MalformedError("it does not hold the eigenvalues that were due")
    if options.scree and abs(math.fsum(every) - trace) > slack:
        raise MalformedError("its eigenvalues do not add up to the total variance")


def _tidied(me: Party, directions: Floats, earlier: Sequence[Component]) -> Floats:
    """Orthonormal, with the conventional signs. A column that is left at zero loads nothing."""
    if me.setting.data.split == "samples":
        directions = directions * (me.statistics.adjustment.weight != 0)[:, None]
    return release.tidy_all(directions, earlier)


async def _residuals(me: Party, images: Floats, vectors: Floats, group: Generator) -> Floats:
    """The length of each (Cv − λv)/λ, from its products with secret Gaussian directions.

    The noise is a small part of the tolerance. It covers the rounding, and in a run that converges
    it is most of what the parties see.
    """
    me.endpoint.next_round()
    parties, count = len(me.setting.parties), vectors.shape[1]
    probes = group.child("probes").many_normal(PROBES * len(vectors)).reshape(PROBES, -1)
    part = probes @ (images - vectors / parties)
    size = me.setting.protocol.tolerance / 8 / math.sqrt(parties)
    part += size * me.random.many_normal(part.size).reshape(part.shape)
    total = await me.sums.total("residual", np.nan_to_num(part).clip(-1e90, 1e90).ravel().tolist())
    return np.asarray(np.sqrt(np.mean(np.reshape(total, (PROBES, count)) ** 2, axis=0)))


def _judged(me: Party, residuals: Floats, values: Floats, before: int) -> str | None:
    """Refuse a false answer, or say which component rounding has left outside the tolerance."""
    tolerance = me.setting.protocol.tolerance
    if (worst := residuals.max()) > max(4 * tolerance, _NOT_ROUNDING):
        error = MalformedError(
            f"component {before + 1 + residuals.argmax()} is not an eigenpair of the pooled data "
            f"(its residual is {worst:.0e}), so a message was changed or the answer is false"
        )
        raise me.endpoint.refusal(TRENT, "answer", error)
    # The data's own rounding is in the matrix that was checked, so no residual shows it.
    spread = (me.variance or 0.0) / values
    errors = np.maximum(residuals, 2.0**-53 * np.sqrt(spread))
    if (errors <= tolerance).all():
        return None
    first = int(np.argmax(errors > tolerance))
    cause, advice = "That is rounding", "Raise protocol.tolerance"
    if spread[first] > 1e6:
        cause = f"The eigenvalues spread too far: its own is {1 / spread[first]:.0e} of their sum"
        advice = "Standardize the data, ask for fewer components, or raise protocol.tolerance"
    return (
        f"component {before + first + 1} may be off by about {errors[first]:.1e}, against a "
        f"tolerance of {tolerance:g}. {cause}. {advice}"
    )
