"""However one site ends, the others learn of it, even while they compute."""

import os
import signal
from functools import partial

import pytest
from hosts import PATIENCE, get_stuck
from support import posix_only

from eigenveil.errors import InputError, ProtocolError
from eigenveil.network.sockets.link import Link
from eigenveil.network.sockets.stream import Incoming
from eigenveil.running.ending import raise_for_status

MAKING_A_KEY = "eigenveil.crypto.keys.Scheme.issue"


def start_with_one_stuck(made, busy, place):
    for each in ("trent", "alice", "bob"):
        made.start(each, prepare=partial(get_stuck, place) if each == busy else None)
    made.wait_until_said(busy, "computing")


@posix_only
@pytest.mark.parametrize(
    ("busy", "place"),
    [
        ("alice", MAKING_A_KEY),
        pytest.param(
            "alice", "eigenveil.protocols.actors.record_holdings", marks=pytest.mark.exhaustive
        ),
        pytest.param("trent", "eigenveil.protocols.actors.arbitrate", marks=pytest.mark.exhaustive),
    ],
    ids=["a party's key", "a party's own code", "Trent"],
)
def test_a_death_is_noticed_while_another_site_computes(study, busy, place):
    made = study(network={"timeout_s": 1.5})
    start_with_one_stuck(made, busy, place)
    made.running["bob"].kill()
    for each in made.finish("trent", "alice").values():
        assert each.status == 4
        assert "nothing has come from bob" in each.err.partition("error:")[2]
    assert made.folder("trent").result.failure.actor == "bob"


@posix_only
@pytest.mark.parametrize(
    ("stopped", "number"),
    [
        ("alice", signal.SIGTERM),
        pytest.param("bob", signal.SIGTERM, marks=pytest.mark.exhaustive),
        pytest.param("trent", signal.SIGTERM, marks=pytest.mark.exhaustive),
        pytest.param("alice", signal.SIGINT, marks=pytest.mark.exhaustive),
    ],
)
def test_sigterm_tells_the_others_as_ctrl_c_does(study, stopped, number):
    made = study(network={"timeout_s": 10 * PATIENCE})
    start_with_one_stuck(made, "alice", MAKING_A_KEY)
    os.kill(made.running[stopped].pid, number)
    ended = made.finish()
    assert ended.pop(stopped).status == 130
    for each in ended.values():
        assert (each.status, f"{stopped} stopped the run: it was interr" in each.err) == (4, True)


def test_a_site_that_may_not_start_tells_the_others_but_not_why(study):
    made = study()

    def refuse(run):
        raise InputError("the budget went on another study")

    made.start("trent")
    made.start("bob")
    with pytest.raises(InputError, match="budget"):
        made.run_here("alice", on_start=refuse)
    for each in made.finish().values():
        assert (each.status, "its own rules" in each.err, "budget" in each.err) == (2, True, False)


@pytest.mark.parametrize(
    ("owner", "name"),
    [(Link, "carry"), pytest.param(Incoming, "add", marks=pytest.mark.exhaustive)],
)
def test_no_failure_of_the_links_thread_hangs_a_site(study, monkeypatch, owner, name):
    made = study()
    for other in ("trent", "bob") if owner is Incoming else ("trent",):
        made.start(other)
    monkeypatch.setattr(owner, name, lambda *_: 1 / 0)
    with pytest.raises(ProtocolError, match="links broke down: ZeroDivisionError"):
        raise_for_status(made.run_here("alice"))
