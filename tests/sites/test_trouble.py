"""Cuts, stalls, deaths and strangers."""

import socket
from contextlib import ExitStack, suppress

import numpy as np
import psutil
import pytest
from hosts import Relay, assert_right, think_for_long

TRAFFIC = 110_000
"""A little less than a quick study's messages, so that every event strikes."""


@pytest.mark.parametrize(
    "seed", [pytest.param(n, marks=[pytest.mark.exhaustive] * (n >= 4)) for n in range(200)]
)
def test_a_schedule_ends_in_the_right_answer_or_a_named_error(study, table, seed):
    made, random = study(network={"timeout_s": 3}), np.random.default_rng(seed)
    victim, doubled = ["alice", "bob", "trent"][random.integers(3)], made.parties[seed // 4 % 2]
    twin = made.twin(doubled)

    def second_process():
        made.start(twin, "--wait", 6)
        with suppress(AssertionError):  # the run may be over before it dials
            made.wait_until_said("trent", f"as {doubled}")

    events = ["cut"] * random.integers(1, 8)
    events += [[], ["stall"], [second_process], [lambda: made.running[victim].kill()]][seed % 4]
    events += ["late", "crossed"] * random.integers(1, 3) * (seed % 4 > 0)
    places = random.integers(TRAFFIC, size=len(events))
    with Relay(made.port, sorted(zip(places, events, strict=True), key=lambda e: e[0])) as relay:
        made.start_all("--wait", 6, relay=relay)
        made.finish("trent")
        ended = made.finish()
    killed = ended.pop(victim) if seed % 4 == 3 else None
    replaced = twin in ended and not ended[twin].status  # it came before the run began
    assert killed or replaced or not relay.events
    if seed % 4 == 2:
        loser = ended.pop(doubled if replaced else twin)
        noticed = f"as {doubled}" in ended["trent"].err
        words = "turned this site away" if noticed else "could not reach Trent"
        assert loser.status == (2 if replaced else 4)
        assert words in loser.err.partition("error:")[2]
    for name, each in ended.items():
        if each.status:
            assert killed, ended
            assert each.status == 4
            assert victim in each.err.lower().partition("error:")[2], ended
        elif name != "trent":
            assert_right(made, table, name)


def test_the_greeting_of_an_abandoned_dial_is_ignored(study, table):
    made = study()
    with Relay(made.port, [(30_000, "late")]) as relay:
        made.run(relay=relay)
    assert (relay.released, relay.dials) == (1, 4)  # no fifth, so the good link was never dropped
    assert_right(made, table, "alice")


def test_long_computation_is_not_silence(study, table):
    made = study(network={"timeout_s": 2})
    for name in ("trent", "alice", "bob"):
        made.start(name, prepare=think_for_long if name == "bob" else None)
    assert {each.status for each in made.finish().values()} == {0}
    assert_right(made, table, "alice")


def test_500_strangers_get_nothing_and_stall_nothing(study, table):
    made, random = study(), np.random.default_rng(0)
    made.start("trent")
    made.wait_until_said("trent", "waiting for")
    trent = psutil.Process(made.running["trent"].pid)
    before = trent.num_fds()
    with ExitStack() as stack:
        strangers = []
        for number in range(500):
            strangers.append(
                stack.enter_context(socket.create_connection(("127.0.0.1", made.port)))
            )
            with suppress(OSError):  # idle, junk, or the start of a TLS record that never ends
                strangers[-1].sendall(
                    [b"", random.bytes(3000), b"\x16\x03\x01\x3f\xff"][number % 3]
                )
        made.start("alice")
        made.wait_until_said("alice", "waiting for bob")
        assert trent.num_fds() - before <= 128 + 1
        made.start("bob")
        assert {each.status for each in made.finish().values()} == {0}
        for stranger in strangers:
            with suppress(ConnectionError):
                assert len(stranger.recv(100)) <= 7  # a TLS alert at most
    assert_right(made, table, "alice")
