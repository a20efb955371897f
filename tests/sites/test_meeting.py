"""Who is let in, what a site hears on the way, and what it finds out before it dials."""

import json
import os
import socket

import pytest
import trio
from hosts import Relay, assert_right
from support import posix_only

from eigenveil.errors import InputError, ProtocolError
from eigenveil.network import version
from eigenveil.network.sockets import site
from eigenveil.network.sockets.records import Hello
from eigenveil.sites import keys
from eigenveil.sites.run import try_route
from eigenveil.sites.study import load


def try_as(made, name, settings=None, key=None):
    copy = load(made.root / name / "study.toml", settings or {}, ())
    key = key or keys.read(made.root / name / "key")
    trio.run(try_route, copy, key, ("127.0.0.1", made.port), None, made.heard.append)


@pytest.mark.parametrize(
    "stale_comes_first", [True, pytest.param(False, marks=pytest.mark.exhaustive)]
)
def test_the_older_of_two_processes_with_one_key_is_ended(study, table, stale_comes_first):
    made = study()
    stale = made.twin("alice")
    with Relay(made.port) as relay:
        made.start("trent")
        relay.closed = not stale_comes_first
        made.start(stale, "--connect", relay.address)
        made.wait_until_said(stale, "waiting for bob" if stale_comes_first else "still trying")
        made.start("alice")
        made.wait_until_said("alice", "waiting for bob")
        relay.closed = False
        (ended,) = made.finish(stale).values()
    assert (ended.status, "the older one is ended" in ended.err) == (2, True)
    made.start("bob")
    assert {each.status for each in made.finish("trent", "alice", "bob").values()} == {0}
    assert "two processes joined as alice" in made.said("trent")
    assert_right(made, table, "alice")


def test_a_redial_that_meets_another_server_is_made_again(study, table):
    made, other = study(), study()
    other.start("trent")
    other.wait_until_said("trent", "waiting for")
    with Relay(made.port) as relay:
        relay.events += [(30_000, lambda: relay.detours.append(other.port)), (30_001, "cut")]
        made.run(relay=relay)
    assert "does not have the key" in made.said("alice") + made.said("bob")
    assert_right(made, table, "alice")


@pytest.mark.parametrize("name", ["alice", "trent"])
@pytest.mark.parametrize(
    ("host", "words"),
    [("local\N{EN DASH}host", "en dash"), ("localhost\r\n", "control"), ("a..b", "not a valid")],
)
def test_what_is_no_host_name_is_refused(study, name, host, words):
    with pytest.raises(InputError, match=words):
        study().run_here(name, host=host)


def be_another_commit():
    site.VERSION = version.VERSION.replace("source ", "source 0")


def greet_without_the_digest():
    site.Site.hello = lambda self, link: Hello(self.session, b"", 0, dict(self.contact.terms))


def test_other_code_is_refused_and_a_trial_disturbs_nobody(study, table):
    made = study()
    with pytest.raises(ProtocolError, match="connection is refused"):
        try_as(made, "alice")
    made.start("trent")
    made.start("alice")
    made.wait_until_said("alice", "waiting for bob")
    for prepare in (be_another_commit, greet_without_the_digest):
        made.start("bob", prepare=prepare)
        (ended,) = made.finish("bob").values()
        assert (ended.status, "install the same release" in ended.err) == (2, True)
        assert f"is {version.VERSION} for trent" in ended.err

    for name in ("alice", "bob"):
        try_as(made, name)
    with pytest.raises(InputError, match=r"differ in protocol\.components"):
        try_as(made, "alice", {"protocol.components": 2})
    with pytest.raises(InputError, match="only a party dials"):
        try_as(made, "trent")
    made.wait_until_said("trent", "bob tried the way here")
    assert "all sites are here" not in made.said("trent")

    made.start("bob")
    assert {each.status for each in made.finish().values()} == {0}
    assert "alice:" not in made.said("trent")  # neither refused nor dropped
    assert_right(made, table, "alice")


@posix_only
def test_a_site_with_a_piped_key_hears_and_records_what_happens_in_order(study, table):
    made, events = study(), []
    reading, writing = os.pipe()
    os.write(writing, (made.root / "alice" / "key").read_bytes())
    os.close(writing)
    (made.root / "bob" / "key").chmod(0o440)
    made.start("trent", "--set", "transcript=full")
    made.start("bob", "--set", "transcript=full")
    made.wait_until_said("bob", "waiting for alice")

    def on_start(run):
        events.append(("start", len(list(run.path.glob("transcripts/*")))))

    with Relay(made.port, [(30_000, "cut")]) as relay, os.fdopen(reading):
        made.run_here(
            "alice",
            port=relay.port,
            key=f"/dev/fd/{reading}",
            on_event=lambda event, peer, reason: events.append((event, peer)),
            on_start=on_start,
        )
        assert {each.status for each in made.finish().values()} == {0}
    assert_right(made, table, "alice")
    assert events == [
        ("connected", "trent"),
        ("keeps_more", "bob"),
        ("keeps_more", "trent"),
        ("start", 0),
        ("lost", "trent"),
        ("connected", "trent"),
    ]
    for said, others in ((made.said("trent"), 1), (made.said("bob"), 1), (str(made.heard), 2)):
        assert said.partition("all sites are here")[0].count("keeps full transcripts") == others
    assert "group can read the secret key" in made.said("bob")
    for name in ("alice", "bob", "trent"):
        lines = (made.root / name / "run/transcripts" / f"{name}.jsonl").read_bytes().splitlines()
        times = [json.loads(line)["time"] for line in lines]
        assert times == sorted(times)


@posix_only
@pytest.mark.parametrize("mode", [0o644, 0o604, 0o602, 0o660])
def test_a_key_that_anyone_can_read_or_others_can_change_is_refused(tmp_path, mode):
    keys.create(tmp_path / "key").path.chmod(mode)
    with pytest.raises(InputError, match="chmod 600"):
        keys.read(tmp_path / "key")


@pytest.mark.parametrize("out", ["data.csv/run", "new/" + "x" * 300])
def test_an_unusable_folder_is_found_before_any_connection(study, out):
    made = study()
    before = set(made.root.rglob("*"))
    with socket.create_server(("127.0.0.1", made.port)) as server:
        with pytest.raises(InputError, match="as a run folder"):
            made.run_here("alice", wait=0, out=out)
        server.setblocking(False)
        with pytest.raises(BlockingIOError):
            server.accept()
    assert set(made.root.rglob("*")) == before


def test_a_wait_of_zero_is_one_dial(study):
    made = study()
    with pytest.raises(ProtocolError, match="within 0 seconds: the connection is refused"):
        made.run_here("alice", wait=0)
    with pytest.raises(ProtocolError, match="did not join within 0 seconds"):
        made.run_here("trent", wait=0)
    with pytest.raises(InputError, match="--wait"):
        made.run_here("alice", wait=float("nan"))


@pytest.mark.exhaustive
def test_with_a_wait_of_zero_only_the_last_to_come_takes_part(study):
    made = study()
    made.start("trent")
    made.wait_until_said("trent", "waiting for")
    with pytest.raises(ProtocolError, match=r"^bob did not join within 0 seconds"):
        made.run_here("alice", wait=0)
    assert not (made.root / "alice" / "run").exists()
    made.start("bob")
    made.wait_until_said("bob", "waiting for alice")
    assert made.run_here("alice", wait=0).result.status == "converged"


def test_a_closed_port_is_named_at_the_first_failure(study):
    made = study()
    made.start("alice", "--wait", 1_000)
    made.wait_until_said("alice", "still trying, but could not reach Trent")
    assert made.said("alice").count("the connection is refused") == 1
    assert made.running["alice"].is_alive()
