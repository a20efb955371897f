"""`eigenveil run`."""

import itertools
import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from eigenveil.cli.common import (
    Assignments,
    Plugins,
    Sources,
    plan_from,
    print_json,
    progress,
    warn,
)
from eigenveil.text import file_stem


def run(
    sources: Sources,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="The run folder; by default a new one in runs/."),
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
    """Run a protocol and write a run folder."""
    from functools import partial

    import trio

    from eigenveil.folder.run import RESULT
    from eigenveil.report.console import console
    from eigenveil.report.summary import print_summary
    from eigenveil.simulation import notices
    from eigenveil.simulation.simulate import raise_for_status, simulate

    plan = plan_from(sources, assignments, plugins)
    folder = out or _new_folder(sources)
    log = _log(max(verbose, log_json), as_json=log_json)
    caution = log.warning if log_json else warn
    if leaks := notices.protocol_warning(plan):
        caution(leaks)
    try:
        with progress("round", show=not (verbose or log_json)) as on_round:
            done = trio.run(
                partial(simulate, plan, folder, force=force, log=log, on_round=on_round)
            )
    except KeyboardInterrupt:
        caution(f"interrupted: {folder} has the transcripts so far, and no result")
        raise typer.Exit(130) from None
    if json:
        print_json((folder / RESULT).read_bytes())
    else:
        privacy = list(notices.about_the_messages(plan))
        if done.result.status != "failed":
            privacy += notices.about_the_result(plan, done.result.parties)
        print_summary(console(), done, privacy)
    for warning in done.result.warnings:
        caution(warning)
    raise_for_status(done)


def _new_folder(sources: list[Path]) -> Path:
    stem = file_stem("-".join(path.stem for path in sources[:2]))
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
