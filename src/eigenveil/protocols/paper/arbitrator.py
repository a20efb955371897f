"""Trent's role in the paper's protocol. `party` sets out a round.

He adds the parties' ciphertexts and scales the sum, and cannot read either. Sometimes he holds the
real sum back and sends a decoy, which the paper calls obfuscation.
"""

from functools import partial

from eigenveil.crypto.integers import Integers
from eigenveil.matrix.types import Floats
from eigenveil.protocols import release
from eigenveil.protocols.interface import Arbitrator
from eigenveil.protocols.paper.disguises import Disguises, Real
from eigenveil.protocols.paper.messages import NORM, VECTOR, Norm, Proceed


async def run(me: Arbitrator) -> Floats | None:
    for number in range(me.setting.protocol.components):
        me.endpoint.enter("statistics")
        await me.sums.bound()
        answers = await me.endpoint.gather(me.setting.parties, "proceed", Proceed)
        if not all(answer.proceed for answer in answers):
            break
        await _iterate(me, Disguises(me.setting, me.random.child(f"component {number}")))
        me.endpoint.enter("statistics")
        if me.setting.protocol.release_variance:
            await me.sums.total("eigenvalue")
    return await release.assemble(me)


async def _iterate(me: Arbitrator, disguises: Disguises) -> None:
    endpoint, parties, cipher = me.endpoint, me.setting.parties, me.sums.cipher
    check = me.sums.validator(1, NORM)
    endpoint.enter("iteration")
    held: Real | None = None
    for rounds_left in reversed(range(me.setting.protocol.max_rounds)):
        endpoint.next_round()
        total = await me.sums.collect("contribution", me.setting.shared_side, VECTOR)
        held = held or disguises.real(total)  # what answers a decoy is ignored

        # The parties take their result from the last round, so that one must be real.
        is_decoy = rounds_left > 0 and disguises.decoy_due()
        if is_decoy:
            decoy = disguises.decoy()
            endpoint.record("secret", "round", {"scale": decoy.scale, "decoy": True})
            endpoint.record("secret", "noise", Integers.of(decoy.noise, VECTOR.width, signed=True))
            vector = await me.sums.work(partial(decoy.encrypted, cipher))
        else:
            endpoint.record("secret", "round", {"scale": held.scale, "decoy": False})
            vector, held = cipher.scale(held.total, held.scale), None
        await endpoint.broadcast(parties, "vector", vector)

        # The parties' norms are of w, so they carry r² already.
        parts = await endpoint.gather(parties, "norm_part", Norm, lambda part: check(part.numbers))
        # A decoy can look settled too, and only Trent knows that it was one.
        stop = not is_decoy and (rounds_left == 0 or all(part.stop for part in parts))
        norm = Norm(cipher.add([part.numbers for part in parts]), stop)
        await endpoint.broadcast(parties, "norm", norm)
        if stop:
            return
