"""Waiting for a worker thread, under a real clock or a test's."""

import math
from collections.abc import Callable
from typing import TypeVar

import trio

T = TypeVar("T")


async def in_thread(work: Callable[[], T]) -> T:
    """As `trio.to_thread.run_sync`, but a clock that jumps when idle stands still meanwhile.

    To pytest-trio's autojump clock, a task that waits for a thread is idle. It would jump to the
    next deadline, such as that of a test's `fail_after`, and so cancel a run that is hard at work.
    """
    if not hasattr(trio.lowlevel.current_clock(), "autojump_threshold"):
        return await trio.to_thread.run_sync(work)
    # A child in a nursery would be cancelled before the thread ends, and would wrap its errors.
    holding = trio.CancelScope()
    trio.lowlevel.spawn_system_task(_hold_the_clock, holding)
    try:
        return await trio.to_thread.run_sync(work)
    finally:
        holding.cancel()


async def _hold_the_clock(scope: trio.CancelScope) -> None:
    """Trio promises that the clock does not jump while a task is in `wait_all_tasks_blocked`."""
    from trio.testing import wait_all_tasks_blocked

    with scope:
        await wait_all_tasks_blocked(cushion=math.inf)
