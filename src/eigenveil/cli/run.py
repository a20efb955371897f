"""`eigenveil run`."""

import itertools
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

from eigenveil.cli.common import (
    Assignments,
    Plugins,
    Sources,
    plan_from,
    print_json,
    status_line,
    warn,
)
from eigenveil.text import file_stem, from_system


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
            help="paper (the default, which leaks), blind (hides the computation), or noisy "
            "(differential privacy; set privacy.epsilon and privacy.bounds).",
        ),
    ] = None,
    components: Annotated[
        int | None, typer.Option(metavar="N", help="How many components to find; by default 1.")
    ] = None,
    standardize: Annotated[
        bool, typer.Option("--standardize", help="Divide each column by its standard deviation.")
    ] = False,
    label: Annotated[
        str | None,
        typer.Option(metavar="COLUMN", help="Not a feature: it labels the scores and the plot."),
    ] = None,
    id_column: Annotated[
        str | None,
        typer.Option("--id", metavar="COLUMN", help="Not a feature: it names each row's scores."),
    ] = None,
    drop: Annotated[
        list[str] | None,
        typer.Option(metavar="COLUMN", help="Leave this column out. Repeat it for more."),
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

    from eigenveil.folder.run import RESULT
    from eigenveil.report.console import console
    from eigenveil.report.summary import print_summary
    from eigenveil.simulation import notices
    from eigenveil.simulation.simulate import raise_for_status, simulate

    flags = {
        "--protocol": ("protocol.name", protocol),
        "--components": ("protocol.components", components),
        "--standardize": ("data.standardize", standardize or None),
        "--label": ("data.label_column", label and from_system(label)),
        "--id": ("data.id_column", id_column and from_system(id_column)),
        "--drop": ("data.drop", list(map(from_system, drop or [])) or None),
    }
    plan = plan_from(sources, assignments, plugins, flags)
    folder = out or _new_folder(sources)
    log = _log(max(verbose, log_json), as_json=log_json)
    caution = log.warning if log_json else warn
    for notice in filter(None, [notices.protocol_warning(plan), notices.size_warning(plan)]):
        caution(notice)
    try:
        with status_line("starting", None, show=not (verbose or log_json), in_logs=True) as update:
            watch = _Watch(update, plan.scenario.protocol.components)
            watched = partial(simulate, on_round=watch.on_round, on_progress=watch.on_progress)
            done = trio.run(partial(watched, plan, folder, force=force, log=log))
    except KeyboardInterrupt:
        caution(f"interrupted: {folder} has the transcripts so far, and no result")
        raise typer.Exit(130) from None
    if json:
        print_json((folder / RESULT).read_bytes())
    else:
        privacy = notices.about_privacy(plan, done.result)
        print_summary(console(), done, privacy, notices.about_uniqueness(plan, done.result))
    for warning in (*done.result.warnings, *done.notes):
        caution(warning)
    raise_for_status(done)


class _Watch:
    """Keeps the progress line. A protocol that reports no progress shows its round."""

    def __init__(self, update: Callable[[str, float, float | None], None], components: int) -> None:
        self._update, self._components, self._reported = update, components, False

    def on_round(self, number: int) -> None:
        if not self._reported:
            self._update(f"round {number:,}", 0, None)

    def on_progress(self, component: int, share: float) -> None:
        self._reported = True
        if not component:
            self._update(f"all {self._components} components: {share:.0%}", share, 1)
            return
        words = f"component {component} of {self._components}: {share:.0%}"
        self._update(words, component - 1 + share, self._components)


def _new_folder(sources: list[Path]) -> Path:
    stem = file_stem("-".join(from_system(path.stem) for path in sources[:2]))
    names = itertools.chain([stem], (f"{stem}-{number}" for number in itertools.count(2)))
    return next(path for name in names if not (path := Path("runs", name)).exists())


def _log(verbosity: int, *, as_json: bool) -> Any:
    import logging

    import structlog

    render: Any = structlog.processors.JSONRenderer()
    if not as_json:  # values go through repr, which spells out escape codes
        render = structlog.dev.ConsoleRenderer(
            colors=sys.stderr.isatty(),
            repr_native_str=True,
            exception_formatter=structlog.dev.plain_traceback,
        )
    level = (logging.WARNING, logging.INFO, logging.DEBUG)[min(verbosity, 2)]
    return structlog.wrap_logger(
        structlog.PrintLogger(sys.stderr),
        processors=[
            structlog.processors.add_log_level,
            structlog.processors.TimeStamper("iso"),
            render,
        ],
        wrapper_class=structlog.make_filtering_bound_logger(level),
    )
