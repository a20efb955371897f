"""What a worker does: one run in a temporary folder, reduced to a row."""

import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import partial
from typing import Any

import msgspec
import numpy as np
from threadpoolctl import threadpool_limits

from eigenveil.audit.auditor import audit
from eigenveil.audit.findings import PERSONAL, SECRETS
from eigenveil.data import pooled
from eigenveil.errors import EigenveilError
from eigenveil.folder.records import Result
from eigenveil.folder.run import Run
from eigenveil.matrix import vectors
from eigenveil.network.version import (
    VERSION as VERSION,  # read together with the code that it names
)
from eigenveil.running.blocking import block_on
from eigenveil.running.plan import Plan
from eigenveil.simulation.simulate import simulate
from eigenveil.sweep.scratch import scratch_folder

_COSTS = ("messages", "bytes", "network_seconds", "seconds", "iteration_seconds", "compute_seconds")
COLUMNS = ("status", "reason", "encryption", "error", "rounds", *_COSTS)
_SECRETS = (*SECRETS, *PERSONAL)
AUDIT_COLUMNS = (
    "leaks",
    "leaked",
    *(f"{s}_{end}" for s in _SECRETS for end in ("error", "baseline")),
    "conclusion",
    "exposed",
)
LAST_COLUMNS = ("captured",)
"""After the audit's, so that those keep their places."""


class _OneBlasThread:
    """BLAS rounds differently on more threads, and a row should not depend on the cluster.

    The limit is the whole process's, so it lasts until the last of its threads is done.
    """

    def __init__(self) -> None:
        self._lock, self._users, self._limit = threading.Lock(), 0, ExitStack()

    @contextmanager
    def __call__(self) -> Iterator[None]:
        with self._lock:
            self._users += 1
            if self._users == 1:
                self._limit.enter_context(threadpool_limits(1))
        try:
            yield
        finally:
            with self._lock:
                self._users -= 1
                if not self._users:
                    self._limit.close()


_one_blas_thread = _OneBlasThread()


def measure(plan: Plan, with_audit: bool, workspace: str) -> dict[str, Any]:
    """`workspace` is the worker's own folder, which Dask clears if the whole machine went down."""
    if not with_audit:  # nothing would read the messages' values
        plan = replace(plan, scenario=msgspec.structs.replace(plan.scenario, transcript="digest"))
    with _one_blas_thread(), scratch_folder(workspace) as folder:
        run = block_on(partial(simulate, plan, folder))
        result = run.result
        row = {
            "status": result.status,
            "reason": result.reason,
            "encryption": result.encryption,
            **_accuracy(plan, result),
            "rounds": result.rounds,
            **{name: getattr(result.cost, name) for name in _COSTS},
        }
        try:
            return row | (_leak_scores(run) if with_audit else {})
        except EigenveilError as error:
            return row | {"reason": result.reason or f"not audited: {error}"}


def _accuracy(plan: Plan, result: Result) -> dict[str, float | None]:
    """Against LAPACK, where the data fits in one table.

    `error` is the largest sine between a component and LAPACK's. `captured` is the variance along
    the components over the most that so many could have, which a swap of two does not change.
    """
    if not len(result.components) or pooled.entries(plan.dataset) > pooled.MOST_ENTRIES:
        return {"error": None, "captured": None}
    table = pooled.prepared(plan.dataset, plan.scenario.data, result.parties, result.features)
    _, singular, reference = np.linalg.svd(table, full_matrices=False)
    best = float(np.sum(singular[: len(result.components)] ** 2))
    found = float(np.sum((table @ result.components.T) ** 2))
    return {
        "error": max(map(vectors.sine, result.components, reference)),
        "captured": min(found / best, 1.0) if best else None,
    }


def _leak_scores(run: Run) -> dict[str, Any]:
    """For each secret, the single actor that comes closest to it."""
    found = audit(run, None, illustrate=False)
    leaked = sorted({finding.secret for finding in found.leaks})
    scores: dict[str, Any] = {"leaks": len(found.leaks), "leaked": " ".join(leaked)}
    scores["conclusion"] = found.conclusion
    scores["exposed"] = " ".join(sorted({finding.secret for finding in found.exposures}))
    for secret in _SECRETS:
        pairs = [
            (f.error, f.baseline_error)
            for f in found.findings
            if f.secret == secret and f.error is not None
        ]
        scores[f"{secret}_error"], scores[f"{secret}_baseline"] = min(pairs, default=(None, None))
    return scores
