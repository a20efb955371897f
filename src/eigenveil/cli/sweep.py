"""`eigenveil sweep`."""

from collections import Counter
from collections.abc import Collection
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer

from eigenveil.cli.common import progress, remark, warn
from eigenveil.errors import NotConvergedError, ProtocolError
from eigenveil.text import printable


def sweep(
    file: Annotated[
        Path, typer.Argument(metavar="SWEEP.toml", help="A scenario, seeds and a grid.")
    ],
    out: Annotated[
        Path, typer.Option(metavar="DIR", help="For the results. A sweep there is resumed.")
    ],
    scheduler: Annotated[
        str | None,
        typer.Option(metavar="ADDRESS", help="Your Dask scheduler; by default a local one."),
    ] = None,
    force: Annotated[
        bool, typer.Option("--force", help="Start afresh, whatever --out holds.")
    ] = False,
) -> None:
    """Run a grid of scenarios on Dask."""
    from eigenveil.sweep.driver import PAGE, RESULTS, run_sweep
    from eigenveil.sweep.grid import load_sweep

    grid = load_sweep(file)
    try:
        with progress("run", total=len(grid)) as on_progress:
            tally = run_sweep(
                grid,
                out,
                scheduler,
                force=force,
                on_progress=on_progress,
                on_wait=partial(remark, "waiting"),
            )
    except KeyboardInterrupt:
        warn("interrupted: the same command resumes the sweep")
        raise typer.Exit(130) from None
    rows = tally.rows.values()
    if simulated := sum(row.get("encryption") == "simulated" for row in rows):
        warn(f"Encryption was simulated in {simulated} runs: their wall times are not Paillier's.")
    statuses = Counter(row["status"].replace("_", " ") for row in rows)
    print(
        f"{len(rows)} runs: " + ", ".join(f"{count} {status}" for status, count in statuses.items())
    )
    if tally.resumed:
        print(f"{tally.resumed} were finished before, and were not run again")
    print(printable(f"Results  {out / RESULTS}"))
    print(printable(f"Plots    {out / PAGE}"))
    _require_a_success(rows)


def _require_a_success(rows: Collection[dict[str, Any]]) -> None:
    statuses = {row["status"] for row in rows}
    if "converged" not in statuses:
        reason, count = Counter(row["reason"] for row in rows).most_common(1)[0]
        error = NotConvergedError if statuses == {"not_converged"} else ProtocolError
        raise error(f"no run succeeded. In {count} of {len(rows)}, the cause was: {reason}")
