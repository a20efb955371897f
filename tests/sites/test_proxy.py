"""Dialling through an HTTP proxy, and keeping its password to oneself."""

import base64
import os
import shutil

import pytest
from hosts import Relay, assert_right, free_port
from proxies import SmallProxy, Tinyproxy

from eigenveil.errors import InputError, ProtocolError
from eigenveil.network.sockets.route import PASSWORD, Proxy

SECRET = "opensesame"
ENCODED = base64.b64encode(f"alice:{SECRET}".encode()).decode()


def know_the_password():
    os.environ[PASSWORD] = SECRET


def run_through(made, proxy, *more):
    made.start("trent")
    for name in made.parties:
        url = f"http://alice@{proxy.address}"
        made.start(name, "--proxy", url, *more, prepare=know_the_password)
    ended = made.finish()
    assert {each.status for each in ended.values()} == {0}, ended
    written = b"".join(path.read_bytes() for path in made.root.rglob("*") if path.is_file())
    assert SECRET.encode() not in written
    assert ENCODED.encode() not in written


def test_a_study_passes_through_a_proxy_and_its_password_is_written_nowhere(study, table):
    made = study()
    with SmallProxy(made.port) as proxy:
        run_through(made, proxy)
    assert_right(made, table, "alice")
    target = f"127.0.0.1:{made.port}"
    assert set(proxy.requests) == {
        f"CONNECT {target} HTTP/1.1\r\nHost: {target}\r\n"
        f"Proxy-Authorization: Basic {ENCODED}\r\n\r\n"
    }


@pytest.mark.parametrize(
    ("answer", "error", "words"),
    [
        (b"HTTP/1.1 403 Forbidden\r\n\r\n", InputError, "allow CONNECT to 127.0.0.1"),
        (f"HTTP/1.0 407 {ENCODED}\r\n\r\n".encode(), InputError, PASSWORD),
        (b"HTTP/1.1 503 Busy\r\n\r\n", ProtocolError, "cannot reach him .status 503"),
        (f"SSH-2.0 {ENCODED}".encode(), ProtocolError, "not an HTTP proxy"),
        (b"HTTP/1.1 200 OK\r\n" + b"x" * 40_000, ProtocolError, "not an HTTP proxy"),
        (b"", ProtocolError, "the proxy accepts a connection and then says nothing"),
    ],
    ids=["403", "407", "503", "garbage", "endless", "silence"],
)
def test_a_proxys_refusal_is_named(study, monkeypatch, answer, error, words):
    monkeypatch.setenv(PASSWORD, SECRET)
    made = study(network={"timeout_s": 30 if answer else 1})
    with SmallProxy(made.port, answer) as proxy, pytest.raises(error, match=words) as caught:
        made.run_here("alice", wait=0, proxy=f"http://alice@{proxy.address}")
    told = f"{caught.value} {made.heard}"
    assert (SECRET in told, ENCODED in told, proxy.address in told) == (False, False, True)


def test_a_proxy_that_is_not_running_is_named(study):
    with pytest.raises(ProtocolError, match="the proxy refuses the connection"):
        study().run_here("alice", wait=0, proxy=f"http://127.0.0.1:{free_port()}")


@pytest.mark.parametrize(
    ("url", "words"),
    [
        (f"http://alice:{SECRET}@127.0.0.1:1", PASSWORD),
        (f"alice:{SECRET}@127.0.0.1:1", PASSWORD),
        (f"http://alice:1/{SECRET}#@127.0.0.1:1", PASSWORD),
        (f"http://alice:{SECRET}", "must be http://HOST:PORT"),
        ("socks5://127.0.0.1:1", "must be http://HOST:PORT"),
        ("http://127.0.0.1", "must be http://HOST:PORT"),
        ("http://[::1", "must be http://HOST:PORT"),
        ("", "must be http://HOST:PORT"),
    ],
)
def test_a_bad_url_is_refused_without_being_repeated(url, words):
    with pytest.raises(InputError, match=words) as caught:
        Proxy.at(url)
    assert SECRET not in str(caught.value)


def test_the_environments_proxy_is_mentioned_but_never_used(study, monkeypatch):
    made = study()
    for name in [name for name in os.environ if name.lower().endswith("_proxy")]:
        monkeypatch.delenv(name)
    with pytest.raises(ProtocolError, match=r"address and port\?$"):
        made.run_here("alice", wait=0)
    with SmallProxy(made.port) as proxy:
        monkeypatch.setenv("HTTPS_PROXY", f"http://carol:{SECRET}@{proxy.address}")
        with pytest.raises(ProtocolError, match=r"HTTPS_PROXY names a proxy.*--proxy") as caught:
            made.run_here("alice", wait=0)
    told = f"{caught.value} {made.heard}"
    assert (proxy.requests, SECRET in told, "carol" in told) == ([], False, False)


@pytest.mark.exhaustive
@pytest.mark.skipif(not shutil.which("tinyproxy"), reason="tinyproxy is not installed")
@pytest.mark.parametrize("restarts", [0, 2])
def test_a_study_passes_through_tinyproxy(study, table, tmp_path, monkeypatch, restarts):
    made = study()
    # The relay stands behind the proxy, and shows when the run is under way.
    with Relay(made.port) as relay, Tinyproxy(tmp_path, relay.port, SECRET) as proxy:
        for password, words in (("wrong", "refused this user name"), (SECRET, "not allow")):
            monkeypatch.setenv(PASSWORD, password)
            with pytest.raises(InputError, match=words):
                made.run_here("alice", proxy=f"http://alice@{proxy.address}")
        relay.events += [(place, proxy.restart) for place in (30_000, 70_000)[:restarts]]
        run_through(made, proxy, "--connect", relay.address)
    assert proxy.starts == 1 + restarts
    assert_right(made, table, "alice")
