"""`eigenveil run`."""

from pathlib import Path
from typing import Annotated

import typer

from eigenveil.cli.common import (
    Assignments,
    IdColumn,
    LabelColumn,
    Plugins,
    Sources,
    plan_from,
    remark,
    status_line,
    warn,
)
from eigenveil.cli.running import Watch, make_log, new_folder, show_result
from eigenveil.errors import InputError
from eigenveil.text import from_system


def run(
    sources: Sources,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="The run folder; by default a new one in runs/."),
    ] = None,
    protocol: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help="paper (the default, which leaks), rotated (fast; Trent sees the eigenvalues), "
            "blind (hides those too), or noisy (differential privacy; give --epsilon and "
            "--bounds).",
        ),
    ] = None,
    components: Annotated[
        int | None, typer.Option(metavar="N", help="How many components to find; by default 1.")
    ] = None,
    standardize: Annotated[
        bool, typer.Option("--standardize", help="Divide each column by its standard deviation.")
    ] = False,
    label: LabelColumn = None,
    id_column: IdColumn = None,
    drop: Annotated[
        list[str] | None,
        typer.Option(metavar="COLUMN", help="Leave this column out. Repeat it for more."),
    ] = None,
    missing: Annotated[
        str | None,
        typer.Option(
            metavar="HOW",
            help="For a missing value: error, drop (its row) or mean (of its column).",
        ),
    ] = None,
    epsilon: Annotated[
        float | None,
        typer.Option(metavar="E", help="The privacy budget of noisy; less is more private."),
    ] = None,
    bounds: Annotated[
        str | None,
        typer.Option(metavar="LOW,HIGH", help="For noisy: the public range of every column."),
    ] = None,
    assignments: Assignments = None,
    force: Annotated[
        bool, typer.Option("--force", help="Replace an earlier run in --out.")
    ] = False,
    json: Annotated[bool, typer.Option("--json", help="Print result.json.")] = False,
    verbose: Annotated[
        int, typer.Option("--verbose", "-v", count=True, help="Log rounds; twice, every message.")
    ] = 0,
    log_json: Annotated[
        bool, typer.Option("--log-json", help="Log as JSON, an event a line.")
    ] = False,
    plugins: Plugins = None,
) -> None:
    """Find the principal components, and write a run folder.

    Give a data file for each party, or one scenario. Then plot draws the run folder, and transform
    scores new rows with it.
    """
    from functools import partial

    import trio

    from eigenveil.running import notices
    from eigenveil.running.ending import raise_for_status
    from eigenveil.simulation.simulate import simulate

    flags = {
        "--protocol": ("protocol.name", protocol),
        "--components": ("protocol.components", components),
        "--standardize": ("data.standardize", standardize or None),
        "--label": ("data.label_column", label and from_system(label)),
        "--id": ("data.id_column", id_column and from_system(id_column)),
        "--drop": ("data.drop", list(map(from_system, drop or [])) or None),
        "--missing": ("data.missing", missing),
        "--epsilon": ("privacy.epsilon", epsilon),
        "--bounds": ("privacy.bounds", None if bounds is None else _pair(bounds)),
    }
    plan = plan_from(sources, assignments, plugins, flags)
    folder = out or new_folder(sources)
    log = make_log(max(verbose, log_json), as_json=log_json)
    caution = log.warning if log_json else warn
    for notice in notices.before_the_run(plan):
        caution(str(notice))
    if estimate := notices.time_estimate(plan):
        (log.info if log_json else partial(remark, "note"))(estimate)
    try:
        with status_line("starting", None, show=not (verbose or log_json), in_logs=True) as update:
            watch = Watch(update, plan.scenario.protocol.components)
            watched = partial(simulate, on_round=watch.on_round, on_progress=watch.on_progress)
            done = trio.run(partial(watched, plan, folder, force=force, log=log))
    except KeyboardInterrupt:
        caution(f"interrupted: {folder} has the transcripts so far, and no result")
        raise typer.Exit(130) from None
    show_result(plan, done, caution, json=json)
    raise_for_status(done)


def _pair(bounds: str) -> tuple[float, float]:
    try:
        low, high = map(float, bounds.split(","))
    except ValueError:
        raise InputError(
            f"--bounds takes two numbers, LOW,HIGH, as in -1.5,10, not {bounds!r}"
        ) from None
    return low, high
