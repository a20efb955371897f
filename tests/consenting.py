"""Running `check` and `join` at one site of a `hosts.Study`, and killing a site on the way."""

import json
import os
import signal
import socket
from contextlib import contextmanager

import pytest

from eigenveil.network.endpoint import Endpoint

NOISY = ["protocol.name=noisy", "privacy.epsilon=1", "privacy.bounds=[0, 200]"]


def flat(text):
    return " ".join(text.split())


def sets(settings):
    return [word for each in settings for word in ("--set", each)]


def at(cli, made, command, *more, name="alice"):
    home = made.root / name
    data = ["--data", made.data[name]] if name in made.data else []
    return cli(command, home / "study.toml", "--key", home / "key", *data, *more)


def facts(cli, made, *more, name="alice"):
    return json.loads(at(cli, made, "check", "--json", *more, name=name).out)


@contextmanager
def nobody_dials(made):
    with socket.create_server(("127.0.0.1", made.port)) as server:
        yield
        server.setblocking(False)
        with pytest.raises(BlockingIOError):
            server.accept()


def die_at(step):
    """Kill this site before its nth sync or message, and note each message that it sends."""
    steps, send, sync = iter(range(step, -1, -1)), Endpoint.send, os.fsync

    def tick():
        if not next(steps):
            os.kill(os.getpid(), signal.SIGKILL)

    async def sending(self, to, kind, *more, **named):
        tick()
        print(f"sends {kind}", flush=True)
        await send(self, to, kind, *more, **named)

    Endpoint.send, os.fsync = sending, lambda file: (tick(), sync(file))
