"""Studies on loopback: each site a process with its own folder, and a relay that can misbehave."""

import multiprocessing
import os
import pkgutil
import queue
import secrets
import shutil
import socket
import sys
import threading
import time
from contextlib import suppress
from functools import partial
from typing import NamedTuple

import numpy as np
import tomli_w
import trio
from support import sine

import eigenveil
from eigenveil import cli
from eigenveil.cli.running import make_log
from eigenveil.crypto.identity import as_text
from eigenveil.folder.run import Run
from eigenveil.protocols import actors
from eigenveil.running.actor import Watchers
from eigenveil.sites import keys
from eigenveil.sites.run import SiteRun, own_table
from eigenveil.sites.study import load

PATIENCE = 120
_processes = multiprocessing.get_context("forkserver")
_processes.set_forkserver_preload(
    ["eigenveil.cli", "eigenveil.sites.run", "eigenveil.report.summary", "eigenveil.data.load"]
)


def _site(folder, arguments, prepare):
    os.chdir(folder)
    for stream, name in ((sys.stdout, "stdout"), (sys.stderr, "stderr")):
        os.dup2(os.open(name, os.O_WRONLY | os.O_CREAT | os.O_TRUNC), stream.fileno())
    if prepare:
        prepare()
    cli.main(arguments)


def think_for_long():
    """Makes the site that calls it block for three seconds in the middle of its run."""
    record = actors.record_holdings
    actors.record_holdings = lambda *arguments: (time.sleep(3), record(*arguments))


def get_stuck(place):
    """The site computes there for longer than any test waits."""

    def compute(*_):
        print("computing", file=sys.stderr, flush=True)
        time.sleep(2 * PATIENCE)

    owner, _, name = place.rpartition(".")
    setattr(pkgutil.resolve_name(owner), name, compute)


def assert_right(made, table, name):
    expected = np.linalg.eigh(np.cov(table.T))[1][:, -1]
    assert sine(made.folder(name).result.components[0], expected) < 1e-10


class Ended(NamedTuple):
    status: int
    err: str


def free_port():
    """Below the ports that the system hands out, so that no connection takes it in the meantime."""
    for _ in range(100):
        port = 10_000 + secrets.randbelow(20_000)
        with suppress(OSError), socket.create_server(("127.0.0.1", port)):
            return port
    raise AssertionError("no port is free")


class Study:
    """`tables` has each party's array, or the path of its file. `host` runs Trent too."""

    def __init__(self, root, tables, host=None, **document):
        self.root, self.parties, self.port, self.running = root, list(tables), free_port(), {}
        identities, self.data, self.heard = {}, {}, []
        for name in (*tables, "trent"):
            (root / name).mkdir(parents=True)
            identities[name] = as_text(keys.create(root / name / "key").certificate)
        for name, table in tables.items():
            self.data[name] = table if isinstance(table, os.PathLike) else root / name / "data.csv"
            if isinstance(table, np.ndarray):
                header = ",".join(f"marker_{column}" for column in range(table.shape[1]))
                np.savetxt(self.data[name], table, "%.17g", ",", header=header, comments="")
        identities["trent"] = identities[host or "trent"]
        document["trent"] = {"address": f"127.0.0.1:{self.port}", "identity": identities["trent"]}
        document["party"] = [{"name": name, "identity": identities[name]} for name in tables]
        self.document, self.host = document, host
        for name in identities:
            (root / name / "study.toml").write_text(tomli_w.dumps(document), "utf-8")

    def start(self, name, *more, prepare=None):
        words = ["serve"] if name == "trent" else ["join", "--yes", "--data", self.data[name]]
        words += ["study.toml", "--key", "key", "--out", "run", "--wait", "30", *more]
        arguments = self.root / name, list(map(str, words)), prepare
        self.running[name] = _processes.Process(target=_site, args=arguments, daemon=True)
        self.running[name].start()

    def run_here(
        self,
        name,
        *,
        wait=30,
        proxy=None,
        host="127.0.0.1",
        port=None,
        key="key",
        out="run",
        **hooks,
    ):
        """Be that site in this process. What it says goes into `heard`."""
        folder = self.root / name
        copy = load(folder / "study.toml", {}, ())
        own = own_table(copy.plan, name, self.data[name]) if name in self.data else None
        secret, say = keys.read(folder / key), self.heard.append
        site = SiteRun(copy, secret, own, (), folder / out, False, say, **hooks)
        address, watchers = (host, port or self.port), Watchers(make_log(0, as_json=False))
        return trio.run(partial(site.run, address, wait, watchers, proxy=proxy))

    def twin(self, name):
        """The name of another folder with the same key, study and data."""
        (folder := self.root / f"{name}_twin").mkdir()
        for file in ("key", "study.toml"):
            shutil.copy(self.root / name / file, folder)
        self.data[folder.name] = self.data[name]
        return folder.name

    def said(self, name):
        path = self.root / name / "stderr"
        return path.read_text("utf-8") if path.exists() else ""

    def wait_until_said(self, name, words):
        for _ in range(PATIENCE * 50):
            if words in self.said(name) or not self.running[name].is_alive():
                break
            time.sleep(0.02)
        assert words in self.said(name)

    def finish(self, *names):
        deadline, ended = time.monotonic() + PATIENCE, {}
        for name in names or list(self.running):
            self.running[name].join(max(deadline - time.monotonic(), 0))
            ended[name] = Ended(self.running[name].exitcode, self.said(name))
        if hung := [name for name, each in ended.items() if each.status is None]:
            self.kill()
            raise AssertionError(f"{hung} did not end: {ended}")
        assert not any("Traceback" in each.err for each in ended.values()), ended
        return ended

    def kill(self):
        for process in self.running.values():
            process.kill()

    def start_all(self, *more, relay=None):
        if not self.host:
            self.start("trent", *more)
        for name in self.parties:
            self.start(name, *more, *(["--connect", relay.address] if relay else []))

    def run(self, *more, relay=None):
        self.start_all(*more, relay=relay)
        ended = self.finish()
        assert {each.status for each in ended.values()} == {0}, ended
        return {name: self.folder(name) for name in ended}

    def folder(self, name):
        return Run(self.root / name / "run")

    def rehearse(self, settings=None):
        files = {f"party.{name}.data": str(path) for name, path in self.data.items()}
        return eigenveil.run_blocking(self.root / "trent" / "study.toml", files | (settings or {}))


class _Held(NamedTuple):
    how: str
    far: socket.socket
    greeting: bytes


_GREETED = 4
"""A dialler's certificate, its proof, the end of its handshake, and its greeting."""


def _sealed_records(data):
    """How many whole encrypted TLS records these bytes hold."""
    count = start = 0
    while (stop := start + 5 + int.from_bytes(data[start + 3 : start + 5])) <= len(data):
        count, start = count + (data[start] == 23), stop
    return count


class Relay:
    """Forwards to a port. `events` has (bytes so far, what to do) in order.

    "cut" closes the connection at that byte, "stall" silences it for good, and a function runs.
    "late" and "crossed" cut it too, and keep back the greeting of the next dial until the dialler
    has given that up. Trent gets it well after the greeting of the dial after, or together with it.
    """

    def __init__(self, port, events=(), latency=0.0, keep=False):
        self._port, self.events, self._latency = port, list(events), latency
        self._server = socket.create_server(("127.0.0.1", 0))
        self.port = self._server.getsockname()[1]
        self.address = f"127.0.0.1:{self.port}"
        self.closed, self.detours = False, []
        """Whether to hang up on callers, and other ports to send the next few to."""
        self.count, self.seen, self._keep = 0, bytearray(), keep
        self._lock, self._sockets = threading.Lock(), [self._server]
        self._to_hold, self._held, self.dials, self.released = [], [], 0, 0

    def __enter__(self):
        _in_thread(self._accept)
        return self

    def __exit__(self, *error):
        for each in self._sockets:
            _shut(each)
            each.close()

    def _accept(self):
        with suppress(OSError):
            for _ in range(10_000):
                near, _ = self._server.accept()
                try:
                    if self.closed:
                        raise ConnectionRefusedError
                    port = self.detours.pop() if self.detours else self._port
                    far = socket.create_connection(("127.0.0.1", port))
                except OSError:
                    near.close()
                    continue
                self._sockets += [near, far]
                self.dials += 1
                if self._to_hold:
                    _in_thread(self._hold, near, far, self._to_hold.pop())
                    continue
                stalled, held, self._held = threading.Event(), self._held, []
                for source, target in ((near, far), (far, near)):
                    target.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                    waiting = queue.SimpleQueue()
                    due = [each for each in held if (each.how == "crossed") == (source is near)]
                    _in_thread(self._read, source, waiting, stalled, due)
                    _in_thread(self._write, source, target, waiting)

    def _hold(self, near, far, how):
        def answer():
            with suppress(OSError):
                while data := far.recv(2**18):
                    near.sendall(data)

        _in_thread(answer)
        with suppress(OSError):
            far.sendall(near.recv(2**18))  # TLS's own first message
            greeting = b""
            while _sealed_records(greeting) < _GREETED and (data := near.recv(2**18)):
                greeting += data
            self._held.append(_Held(how, far, greeting))
        _shut(near)

    def _release(self, due, passed):
        while due and _sealed_records(passed) >= _GREETED + 5 * (due[0].how == "late"):
            held = due.pop()
            with suppress(OSError):
                held.far.sendall(held.greeting)
                self.released += 1

    def _read(self, source, waiting, stalled, due):
        passed = b""
        with suppress(OSError):
            while (data := source.recv(2**18)) and not stalled.is_set():
                event = None
                if due:
                    self._release(due, passed := passed + data)
                with self._lock:
                    if self.events and self.count + len(data) > self.events[0][0]:
                        at, event = self.events.pop(0)
                        data = data if callable(event) else data[: max(at - self.count, 0)]
                    self.count += len(data)
                    self.seen += data if self._keep else b""
                waiting.put((time.monotonic() + self._latency, data))
                if callable(event):
                    event()
                elif event == "stall":
                    stalled.set()
                elif event:
                    self._to_hold += [event] * (event != "cut")
                    waiting.put((0, "cut"))
                    return
        waiting.put((0, "stall" if stalled.is_set() else "end"))

    def _write(self, source, target, waiting):
        with suppress(OSError):
            while not isinstance((item := waiting.get())[1], str):
                time.sleep(max(item[0] - time.monotonic(), 0))
                target.sendall(item[1])
            if item[1] == "end":
                target.shutdown(socket.SHUT_WR)
            if item[1] != "cut":
                return
        _shut(source)
        _shut(target)


def _shut(each):
    with suppress(OSError):
        each.shutdown(socket.SHUT_RDWR)


def _in_thread(function, *arguments):
    threading.Thread(target=function, args=arguments, daemon=True).start()
