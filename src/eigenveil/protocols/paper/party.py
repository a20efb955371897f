"""A party's role in the paper's protocol.

The paper is Pathak and Raj, "Privacy-Preserving Protocols for Eigenvector Computation". It runs the
power method on MᵀM, where M = [A₁ … A_N] and party i holds the slice αᵢ of the iterate. A round is:

    send E(Aᵢαᵢ),       and decrypt w = r · Σ Aᵢαᵢ, where r is Trent's secret
    send E(‖Aᵢᵀw‖²),    and decrypt their sum n
    αᵢ ← Aᵢᵀw / √n,     in which r cancels

The paper stops at one eigenvector. Further ones come from deflation: each party takes the last
component out of its own data, and they start again.
"""

import math
from collections import deque

import numpy as np

from eigenveil.crypto.ciphers import Numbers
from eigenveil.matrix import vectors
from eigenveil.matrix.types import Floats
from eigenveil.protocols import release
from eigenveil.protocols.blur import blurred
from eigenveil.protocols.interface import Component, Outcome, Party
from eigenveil.protocols.paper.messages import FRACTION, NORM, VECTOR, Norm, Proceed, unit_of
from eigenveil.protocols.paper.padding import Padded, draw_padding
from eigenveil.protocols.sums import exact
from eigenveil.scenario import TRENT

_RECENT = 32
"""A party cannot tell which vectors were decoys, so it compares each with this many before it. The
last real one is among them unless that many decoys came in a row."""
_LIKELY_ROUNDS = 150
"""A guess at a component's rounds. It only sizes the tables that speed up encryption."""


async def run(me: Party) -> Outcome:
    options = me.setting.protocol
    block, shortfall = me.block, None
    found: list[Component] = []
    bounds: list[float] = []
    for number in range(1, options.components + 1):
        me.endpoint.enter("statistics")
        if found:
            block = block.deflate(found[-1].vector)
        padding = draw_padding(block, me.random) if options.padding else 0.0
        # Stored transcripts call the paper's padding "pad". It is no one-time pad.
        me.endpoint.record("secret", "pad", padding)
        padded = Padded(block.compact(), padding)
        bounds.append(await me.sums.bound(padded.squared_norm))
        proceed = not shortfall and not release.exhausted(bounds, options.tolerance)
        rounds_ahead = min(_LIKELY_ROUNDS, options.max_rounds) * (options.components - len(found))
        me.sums.cipher.expect(proceed * rounds_ahead, block.shape[0] + 1, VECTOR)
        await me.endpoint.send(TRENT, "proceed", Proceed(proceed))
        if not proceed:
            break

        w, norm, change = await _iterate(me, padded, unit_of(bounds[-1]), number)
        if change > options.tolerance and not shortfall:
            shortfall = (
                f"component {number} was still turning by {change:.1e} a round when it reached "
                f"max_rounds = {options.max_rounds}, against a tolerance of {options.tolerance:g}. "
                "Raise protocol.max_rounds, or try the blind protocol (protocol.name=blind), "
                "which separates close eigenvalues much sooner"
            )

        me.endpoint.enter("statistics")
        v = release.tidy(w, found)
        projection = block.project(v)
        if options.release_variance:
            eigenvalue = await me.sums.measure("eigenvalue", float(projection @ projection))
            found.append(Component(v, release.unit_slice(projection, eigenvalue), eigenvalue))
        else:  # α without its padding's coordinates; Trent renormalises
            found.append(Component(v, release.unit_slice(projection, norm / float(w @ w))))
    await release.hand_over(me, found)
    return Outcome(tuple(found), shortfall)


async def _iterate(
    me: Party, padded: Padded, unit: float, number: int
) -> tuple[Floats, float, float]:
    """The last vector w, its norm sum, and how far it lies from the nearest recent one."""
    me.endpoint.enter("iteration")
    # Each slice has length 1/√N, so the whole iterate starts at length 1 without an exchange.
    alpha = me.random.direction(padded.columns) / math.sqrt(len(me.setting.parties))
    me.endpoint.record("secret", "start", alpha)
    recent: deque[Floats] = deque(maxlen=_RECENT)
    tolerance, least = me.setting.protocol.tolerance, 1.0
    while True:
        me.endpoint.next_round()
        w = await _exchange_vector(me, padded.combine(alpha), unit)
        change = _distance(vectors.unit(w), recent)
        recent.append(vectors.unit(w))
        projection = padded.project(w)
        settled = change <= tolerance
        # The change falls by a steady factor a round, so its logarithm measures the way left.
        least = max(min(least, change), tolerance)
        me.endpoint.progress(number, math.log(least) / math.log(tolerance))
        norm, stop = await _exchange_norm(me, float(projection @ projection), unit, settled)
        if stop:
            return w, norm, change
        alpha = release.unit_slice(projection, norm)


def _distance(direction: Floats, recent: deque[Floats]) -> float:
    """The sine of the angle to the nearest recent direction, which decoys cannot hide."""
    if not recent:
        return 1.0
    others = np.array(recent)
    across = others - np.outer(np.einsum("ij,j->i", others, direction), direction)
    return math.sqrt(np.einsum("ij,ij->i", across, across).min())


async def _exchange_vector(me: Party, contribution: Floats, unit: float) -> Floats:
    # The sum is exact, so the last bits of a plain float would show through it. Noise covers them.
    part = blurred(contribution / unit, FRACTION, me.sums.random)
    me.endpoint.record("secret", "contribution", contribution, **exact(part, VECTOR, unit))
    await me.endpoint.send(TRENT, "contribution", me.sums.cipher.encrypt(part, VECTOR))
    reply = await me.endpoint.receive(
        TRENT, "vector", Numbers, me.sums.validator(len(part), VECTOR)
    )
    integers = await me.sums.decrypt("vector", reply, VECTOR)
    w = np.ldexp(np.array(integers, np.float64), -FRACTION) * unit
    me.endpoint.record("decrypted", "vector", w, **exact(integers, VECTOR, unit), unit=unit)
    return w


async def _exchange_norm(me: Party, part: float, unit: float, settled: bool) -> tuple[float, bool]:
    # w is in units of s, and Aᵀ can stretch it by s again, so the squared norm is in units of s⁴.
    whole = blurred([part / unit**4], NORM.fraction, me.sums.random)
    me.endpoint.record("secret", "norm_part", part, **exact(whole, NORM, unit**4))
    numbers = me.sums.cipher.encrypt(whole, NORM)
    await me.endpoint.send(TRENT, "norm_part", Norm(numbers, settled))
    check = me.sums.validator(1, NORM)
    reply = await me.endpoint.receive(TRENT, "norm", Norm, lambda message: check(message.numbers))
    total = await me.sums.decrypt("norm", reply.numbers, NORM)
    norm = NORM.decode(total)[0] * unit**4
    me.endpoint.record("decrypted", "norm", [norm], **exact(total, NORM, unit**4))
    return norm, reply.stop
