"""Running trio code to its end from code that is not async, even under another event loop."""

import asyncio
import threading
from collections.abc import Awaitable, Callable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

import trio

T = TypeVar("T")

_POLL_SECONDS = 0.1


def block_on(job: Callable[[], Awaitable[T]]) -> T:
    """Where a loop already runs, as in a notebook, the job gets a thread. An interrupt stops it."""
    if not _loop_is_running():
        return trio.run(job)
    abandoned = threading.Event()
    results: list[T] = []

    async def watch(scope: trio.CancelScope) -> None:
        while not abandoned.is_set():
            await trio.sleep(_POLL_SECONDS)
        scope.cancel()

    async def supervised() -> None:
        with trio.CancelScope() as scope:
            trio.lowlevel.spawn_system_task(watch, scope)
            results.append(await job())

    with ThreadPoolExecutor(1) as pool:
        try:
            pool.submit(trio.run, supervised).result()
        finally:
            abandoned.set()
    return results[0]


def _loop_is_running() -> bool:
    try:
        asyncio.get_running_loop()
    except RuntimeError:
        return trio.lowlevel.in_trio_run()
    return True
