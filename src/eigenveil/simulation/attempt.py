"""One attempt at a run: every actor as a task in one nursery, on a fresh star and fresh keys."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial

import trio

from eigenveil.crypto.generator import KEY_BYTES, Generator
from eigenveil.crypto.keys import Scheme
from eigenveil.errors import ProtocolError
from eigenveil.network.endpoint import Endpoint, Station
from eigenveil.network.star import Spoke, Star
from eigenveil.protocols import actors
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
    ending = Ending(tuple(parties))

    async def act(name: str, role: actors.Role) -> None:
        station = stations[name]
        if name not in (TRENT, parties[0]):  # the other parties would only say the same
            station = replace(station, on_progress=None)
        endpoint = Endpoint(station, Spoke(star, name, network.timeout_s, start), number)
        station.meter.resume()
        try:
            ending.results[name] = await role(endpoint, random.child(f"actor {name}"))
        except ProtocolError as error:
            ending.failures[name] = error
        finally:
            star.leave(name)
            station.meter.pause()
        endpoint.enter("done")
        ending.clocks[name] = endpoint.time
        ending.rounds = max(ending.rounds, endpoint.round)

    if plan.scenario.trent:
        star.leave(AUTHORITY)
        roles = rehearsal.roles(plan, parties, random.child("identities"))
    else:
        roles = _with_an_authority(plan, parties, random)
    try:
        async with trio.open_nursery() as nursery:
            for name, role in roles.items():
                nursery.start_soon(act, name, role)
    except BaseExceptionGroup as group:
        raise _foremost(group) from None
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


def _foremost(error: BaseException) -> BaseException:
    """The one exception to show for a group of them. An interrupt goes before any other."""
    while isinstance(error, BaseExceptionGroup):
        error = (error.subgroup(KeyboardInterrupt) or error).exceptions[0]
    return error
