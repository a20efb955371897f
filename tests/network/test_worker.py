"""A run in a test of the user's own, under `fail_after` and the clock that jumps when idle."""

import threading
import time

import pytest
import trio
from support import deal, load

import eigenveil
from eigenveil.network.worker import in_thread

IRIS = deal(load("iris"), 2)
SMALL_KEY = {"protocol.key_bits": 1024, "protocol.insecure_key": True}


@pytest.mark.filterwarnings("ignore::eigenveil.PrivacyWarning")
@pytest.mark.parametrize(
    "settings",
    [
        {"protocol.name": "paper", "protocol.encryption": "paillier"} | SMALL_KEY,
        {"protocol.name": "blind"},
        {"protocol.name": "noisy", "privacy.epsilon": 1, "privacy.bounds": [0, 8]},
    ],
    ids=lambda settings: settings["protocol.name"],
)
async def test_a_run_does_not_time_out(settings, autojump_clock):
    with trio.fail_after(1):
        run = await eigenveil.run(IRIS, settings | {"seed": 1})
    assert (run.result.status, trio.current_time()) == ("converged", 0)


async def test_the_clock_stands_still_for_the_work_and_no_longer(autojump_clock):
    def work():
        time.sleep(0.02)
        raise KeyError(threading.current_thread())

    with trio.fail_after(1), pytest.raises(KeyError) as caught:
        await in_thread(work)
    assert caught.value.args[0] is not threading.current_thread()
    assert trio.current_time() == 0
    await trio.sleep(3600)
    assert trio.current_time() == 3600


async def test_a_run_can_still_be_cancelled(autojump_clock, tmp_path):
    async def cancel_once_trent_has_begun():
        trent = tmp_path / "transcripts" / "trent.jsonl"
        while not (trent.exists() and trent.stat().st_size):
            await trio.lowlevel.checkpoint()
        nursery.cancel_scope.cancel()

    with trio.fail_after(1):
        async with trio.open_nursery() as nursery:
            nursery.start_soon(cancel_once_trent_has_begun)
            await eigenveil.run(IRIS, {"protocol.name": "blind"}, out=tmp_path)
    assert not eigenveil.Run(tmp_path).finished
    await trio.sleep(5)
    assert trio.current_time() == 5
