"""Sending a sweep's runs to the cluster, and writing up what comes back."""

import json
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from eigenveil.errors import InputError
from eigenveil.folder.files import write_bytes, write_csv
from eigenveil.report.sweep_page import sweep_page
from eigenveil.sweep.cluster import Workforce, connected, require_dask
from eigenveil.sweep.grid import Job, Sweep
from eigenveil.sweep.journal import Journal
from eigenveil.sweep.measure import AUDIT_COLUMNS, COLUMNS, LAST_COLUMNS
from eigenveil.sweep.remote import refusal, task

RESULTS = "results.csv"
PAGE = "plots.html"

_POLL_SECONDS = 0.01
_FETCH_SECONDS = 5


@dataclass
class Tally:
    """Rows by their place in the grid, and how many of them an earlier start had finished."""

    on_progress: Callable[[int], None]
    rows: dict[int, dict[str, Any]] = field(default_factory=dict)
    resumed: int = 0

    def add(self, index: int, settings: dict[str, Any], row: dict[str, Any]) -> None:
        self.rows[index] = settings | row
        self.on_progress(len(self.rows))


def run_sweep(
    sweep: Sweep,
    folder: Path,
    scheduler: str | None = None,
    *,
    force: bool = False,
    on_progress: Callable[[int], None] = lambda done: None,
    on_wait: Callable[[str], None] = lambda reason: None,
) -> Tally:
    """Whatever stops it, the rows finished so far are kept and written out."""
    require_dask()
    journal, tally = Journal(folder, force=force), Tally(on_progress)

    def unfinished() -> Iterator[tuple[int, Job]]:
        for index, job in enumerate(sweep.jobs()):
            if isinstance(job.plan, InputError):
                tally.add(index, job.settings, {"status": "failed", "reason": str(job.plan)})
            elif job.fingerprint in journal.rows:
                tally.resumed += 1
                tally.add(index, job.settings, journal.rows[job.fingerprint])
            else:
                yield index, job

    try:
        _dispatch(unfinished(), sweep, scheduler, journal, tally, on_wait)
    finally:
        _write_up(sweep, folder, [tally.rows[index] for index in sorted(tally.rows)])
    return tally


def _dispatch(
    jobs: Iterator[tuple[int, Job]],
    sweep: Sweep,
    scheduler: str | None,
    journal: Journal,
    tally: Tally,
    on_wait: Callable[[str], None],
) -> None:
    """Keep the workers fed, with only a few jobs' data in memory at a time."""
    waiting = next(jobs, None)
    if waiting is None:
        return
    with connected(scheduler, len(sweep)) as client:
        workforce = Workforce(client, on_wait)
        running: dict[Any, tuple[int, Job]] = {}
        while waiting or running:
            # Runs are sent even to a cluster with no worker, which may start some on demand.
            room = 2 * workforce.threads() + 2
            while waiting and len(running) < room:
                plan = waiting[1].plan
                assert not isinstance(plan, InputError)
                running[client.submit(task(plan, sweep.audit), pure=False)] = waiting
                waiting = next(jobs, None)
            future = next((future for future in running if future.done()), None)
            if future is None:
                time.sleep(_POLL_SECONDS)
                continue
            index, job = running[future]
            try:
                trouble, row = future.result(_FETCH_SECONDS)
            except Exception as error:  # the worker's trouble, so a later start tries it again
                if client.status != "running":
                    raise
                if isinstance(error, TimeoutError) and future.status != "error":
                    continue  # the row went with its worker, and Dask will run it again
                row = {"status": "failed", "reason": f"{type(error).__name__}: {error}"}
            else:
                if trouble:
                    raise refusal(trouble)
                journal.add(job.fingerprint, row)
            del running[future]
            workforce.heard_from()
            tally.add(index, job.settings, row)


def _write_up(sweep: Sweep, folder: Path, rows: list[dict[str, Any]]) -> None:
    audited = AUDIT_COLUMNS if sweep.audit else ()
    columns = [*sweep.grid, "seed", *COLUMNS, *audited, *LAST_COLUMNS]
    write_csv(
        folder / RESULTS, [columns, *([_cell(row.get(name)) for name in columns] for row in rows)]
    )
    write_bytes(folder / PAGE, sweep_page(folder.resolve().name, list(sweep.grid), rows))


def _cell(value: Any) -> Any:
    return json.dumps(value, default=str) if isinstance(value, bool | list | dict) else value
