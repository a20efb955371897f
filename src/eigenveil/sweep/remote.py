"""What is sent to a cluster, in a form that is safe where eigenveil is missing or different.

A Dask worker shuts down if it cannot unpickle a task, and a pickled function may crash another
version of Python. So a task is source text, and opens its plan only once the version is right.
"""

import pickle
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from eigenveil.errors import InputError
from eigenveil.network.version import VERSION
from eigenveil.running.plan import Plan
from eigenveil.text import listed

Answer = tuple[str | None, Any]
"""What is wrong with the installation that answered, or else the run's row."""

_SCRIPT = """
import pickle

trouble = row = None
try:
    import eigenveil
    from eigenveil.sweep import measure
except Exception as error:
    trouble = f"cannot import eigenveil ({type(error).__name__}: {error})"
else:
    found = getattr(measure, "VERSION", f"{eigenveil.__version__} (older source)")
    if found != wanted:
        trouble = f"has eigenveil {found}"
if work:
    from distributed import get_worker

    if trouble:
        trouble = f"the worker at {get_worker().address} {trouble}"
    else:
        row = measure.measure(*pickle.loads(work), get_worker().local_directory)
"""


def task(plan: Plan, audit: bool) -> Callable[[], Answer]:
    return _script(pickle.dumps((plan, audit)))


def _script(work: bytes | None) -> Callable[[], Answer]:
    names = {"script": _SCRIPT, "wanted": VERSION, "work": work}
    return partial(eval, "exec(script) or (trouble, row)", names)


def check_cluster(client: Any) -> None:
    """Refuse a scheduler or workers that lack this very eigenveil."""
    if trouble := client.run_on_scheduler(_script(None))[0]:
        raise refusal(f"the scheduler {trouble}")
    # A worker that does not answer is checked with its first run, like one that joins later.
    answers: Mapping[str, Answer] = client.run(_script(None), on_error="ignore")
    troubles = {address: trouble for address, (trouble, _) in sorted(answers.items()) if trouble}
    if troubles:
        first, *others = troubles
        also = f". Unfit too: {listed(others)}" if others else ""
        raise refusal(f"the worker at {first} {troubles[first]}{also}")


def refusal(trouble: str) -> InputError:
    return InputError(
        f"{trouble}. The scheduler and every worker need the eigenveil that started this sweep, "
        f"{VERSION}. Install it there and restart them; the same command then resumes the sweep"
    )
