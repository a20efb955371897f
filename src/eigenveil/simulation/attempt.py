"""One attempt at a run: every actor as a task in one nursery, on a fresh star and fresh keys."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import trio

from eigenveil.crypto.generator import KEY_BYTES, Generator
from eigenveil.crypto.keys import Scheme
from eigenveil.network.endpoint import Endpoint, Station
from eigenveil.network.faults import upset_by
from eigenveil.network.star import Spoke, Star
from eigenveil.protocols import actors
from eigenveil.running import actor
from eigenveil.running.ending import Ending
from eigenveil.running.plan import Plan
from eigenveil.scenario import AUTHORITY, TRENT
from eigenveil.simulation import rehearsal


async def attempt(
    plan: Plan,
    parties: Sequence[str],
    stations: Mapping[str, Station],
    random: Generator,
    number: int,
    start: float,
) -> Ending:
    """Run until every actor has finished or failed.

    A failure cancels nobody: the others go on until they miss the failed actor, as they would on a
    real network. That also makes a failed run replay exactly.
    """
    network = plan.scenario.network
    star = Star(parties, network, random.child("network"))
    ending = Ending(tuple(parties), number)

    async def act(name: str, role: actors.Role) -> None:
        station = stations[name]
        if name not in (TRENT, parties[0]):  # the other parties would only say the same
            station = replace(station, on_progress=None)

        async def guarded(endpoint: Endpoint, random: Generator) -> Any:
            faults = (each.faults for each in stations.values())
            with upset_by(faults, f"{name} could not go on", name, lambda: endpoint.round):
                return await role(endpoint, random)

        try:
            spoke = Spoke(star, name, network.timeout_s, start)
            await actor.act(station, spoke, guarded, random, ending)
        finally:
            star.leave(name)

    if plan.scenario.meets:
        star.leave(AUTHORITY)
        roles = rehearsal.roles(plan, parties, random.child("identities"))
    else:
        roles = _with_an_authority(plan, parties, random)
    try:
        async with trio.open_nursery() as nursery:
            for name, role in roles.items():
                nursery.start_soon(act, name, role)
    except BaseExceptionGroup as group:
        raise _one_of(group) from None
    ending.simulated_seconds = max(ending.clocks.values())
    return ending


def _with_an_authority(
    plan: Plan, parties: Sequence[str], random: Generator
) -> dict[str, actors.Role]:
    options = plan.scenario.protocol
    ideal_key = random.child("ideal").take(KEY_BYTES) if options.encryption == "simulated" else b""
    scheme = Scheme(options.encryption, options.key_bits, ideal_key)
    briefing, holdings = (
        actors.Briefing(plan.setting(parties), scheme, plan.protocol),
        plan.dataset.holdings,
    )
    return {
        AUTHORITY: partial(actors.authority, briefing=briefing),
        TRENT: partial(actors.trent, briefing=briefing),
        **{n: partial(actors.party, briefing=briefing, values=holdings[n].values) for n in parties},
    }


def _one_of(error: BaseException) -> BaseException:
    """The one exception to show for a group of them. An interrupt goes before any other."""
    while isinstance(error, BaseExceptionGroup):
        error = (error.subgroup(KeyboardInterrupt) or error).exceptions[0]
    return error
