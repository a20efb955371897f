import time

import numpy as np
import pytest
import trio.testing
from support import PROTOCOLS, QUICK, deal, load, quick

import eigenveil
from eigenveil.extend import Array, Outcome, Protocol

IRIS = deal(load("iris"), 2)


def test_simulated_time_matches_a_hand_calculation():
    network = {"network.latency_ms": 100, "network.bandwidth_mbps": 0.008}  # 1,000 bytes a second
    run = quick(IRIS, network | {"protocol.decoy_rate": 0, "protocol.max_rounds": 2}, check=False)
    events = [event for event in run.transcript("p1") if event.bytes]
    # The key; count, two sums, variance and bound, there and back; proceed; two rounds of four
    # messages; the eigenvalue, there and back; the share.
    assert len(events) == 1 + 10 + 1 + 8 + 2 + 1
    # Each waits for the one before, but the first contribution follows `proceed` on the same link.
    expected = 0.1 * (len(events) - 1) + sum(event.bytes for event in events) / 1000
    assert run.result.cost.network_seconds == pytest.approx(expected, rel=1e-12)


def test_the_slowest_party_sets_the_pace():
    slow = quick(IRIS, {"network.party.p2.latency_ms": 50}).result.cost.network_seconds
    assert slow == pytest.approx(
        quick(IRIS, {"network.latency_ms": 50}).result.cost.network_seconds
    )


def test_jitter_replays_and_leaves_the_numbers_alone():
    settings = {"network.latency_ms": 10, "network.jitter_ms": 10}
    steady, a, b = (quick(IRIS, s).result for s in ({"network.latency_ms": 10}, settings, settings))
    assert a.cost.network_seconds == b.cost.network_seconds
    assert 1.2 < a.cost.network_seconds / steady.cost.network_seconds < 2
    assert np.array_equal(a.components, steady.components)


@pytest.mark.parametrize("protocol", PROTOCOLS)
async def test_nothing_sleeps(protocol, mock_clock):
    """This clock stands still, so any real wait on it would never end."""
    settings = {"protocol.name": protocol, "network.latency_ms": 10_000}
    run = await eigenveil.run(IRIS, QUICK | settings)
    assert run.result.cost.network_seconds > 20 * run.result.rounds
    assert trio.current_time() == 0


class Custom(Protocol):
    name = "custom"

    def __init__(self, party, arbitrator):
        self._party, self._arbitrator = party, arbitrator

    async def party(self, me):
        await self._party(me.endpoint)
        return Outcome(())

    async def arbitrator(self, me):
        await self._arbitrator(me.endpoint)


PING = Array.of(np.ones(1))


async def test_slow_computing_trips_no_timeout(autojump_clock):
    async def party(endpoint):
        await endpoint.compute(lambda: time.sleep(0.05))
        await endpoint.send("trent", "ping", PING)

    protocol = Custom(party, lambda endpoint: endpoint.gather(["p1", "p2"], "ping", Array))
    run = await eigenveil.run(IRIS, {"network.timeout_s": 1e-6}, protocol=protocol)
    assert run.result.cost.network_seconds == 0


async def flood(endpoint):
    for _ in range(50):
        await endpoint.send("p1" if endpoint.name == "trent" else "trent", "ping", PING)


async def listen(endpoint):
    await endpoint.receive("p1" if endpoint.name == "trent" else "trent", "ping", Array)


@pytest.mark.parametrize(("role", "reason"), [(listen, "timed out"), (flood, "could not deliver")])
def test_a_deadlock_is_a_named_failure(role, reason):
    with pytest.raises(eigenveil.ProtocolError, match=reason):
        quick(IRIS, protocol=Custom(role, role))


def test_parties_have_no_link_to_each_other():
    with pytest.raises(LookupError, match="no link from p"):
        quick(IRIS, protocol=Custom(lambda endpoint: endpoint.send("p2", "ping", PING), listen))


def test_costs_add_up_by_actor_link_and_phase():
    run = quick(IRIS)
    cost = run.result.cost
    sent = [e.bytes for actor in run.actors for e in run.transcript(actor).select("sent")]
    assert (cost.messages, cost.bytes) == (len(sent), sum(sent))
    for breakdown in (cost.actors.values(), cost.links, cost.phases.values()):
        assert sum(part["bytes"] for part in breakdown) == cost.bytes
