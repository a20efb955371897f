"""Other processes for one actor's work, where it holds the GIL and threads would gain nothing.

`multiprocessing` would import the user's script again in each, and so start the run again there.
"""

import os
import pickle
import subprocess
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from typing import Any, TypeAlias

Map: TypeAlias = Callable[[Sequence[tuple[Any, ...]]], Iterator[Any]]

CORES = min(os.cpu_count() or 1, 8)
"""How many one actor may use."""
_SERVE = """
import os, pickle, sys, time
sys.path[:] = pickle.load(sys.stdin.buffer)
try:
    function = pickle.load(sys.stdin.buffer)
    while True:
        result = function(*pickle.load(sys.stdin.buffer))
        pickle.dump((result, time.process_time()), sys.stdout.buffer)
        sys.stdout.flush()
except (EOFError, OSError):
    os._exit(0)
"""


@contextmanager
def mapping(
    function: Callable[..., Any], wanted: int, charge: Callable[[float], None]
) -> Iterator[Map]:
    """Yields a lazy `starmap` of the function, on up to `wanted` cores. With one, it runs here.

    `charge` hears the processor time that is spent elsewhere.
    """
    count = min(wanted, CORES) if sys.executable else 1
    if count < 2:
        yield lambda jobs: (function(*job) for job in jobs)
        return
    with ExitStack() as stack:
        workers = [_Worker(stack, function, charge) for _ in range(count)]

        def starmap(jobs: Sequence[tuple[Any, ...]]) -> Iterator[Any]:
            for worker, job in zip(workers, jobs, strict=False):
                worker.send(job)
            for number in range(len(jobs)):
                result = (worker := workers[number % count]).receive()
                if number + count < len(jobs):
                    worker.send(jobs[number + count])
                yield result

        yield starmap


class _Worker:
    def __init__(
        self, stack: ExitStack, function: Callable[..., Any], charge: Callable[[float], None]
    ) -> None:
        self._process: Any = subprocess.Popen(
            [sys.executable, "-P", "-c", _SERVE],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            start_new_session=True,  # so that Ctrl-C reaches only the parent
        )
        stack.callback(self._stop)
        self._charge, self._spent = charge, 0.0
        self.send(sys.path)
        self.send(function)

    def send(self, value: object) -> None:
        with suppress(BrokenPipeError):  # `receive` reports it
            pickle.dump(value, self._process.stdin)
            self._process.stdin.flush()

    def receive(self) -> Any:
        try:
            result, spent = pickle.load(self._process.stdout)
        except (EOFError, pickle.UnpicklingError):
            raise OSError("a worker process ended early, perhaps for lack of memory") from None
        self._charge(spent - self._spent)
        self._spent = spent
        return result

    def _stop(self) -> None:
        self._process.kill()
        with suppress(BrokenPipeError), self._process:
            pass
