"""What `run`, `serve` and `join` share: the folder's name, the progress line, the summary."""

import itertools
import sys
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from eigenveil.cli.common import print_json
from eigenveil.text import file_stem, from_system

if TYPE_CHECKING:
    from eigenveil.folder.run import Run
    from eigenveil.running.plan import Plan


def show_result(
    plan: "Plan",
    done: "Run",
    caution: Callable[[str], object],
    *,
    json: bool,
    said: Iterable[str] = (),
) -> None:
    from eigenveil.folder.run import RESULT
    from eigenveil.report.console import console
    from eigenveil.report.summary import print_summary
    from eigenveil.running import disclosure, notices

    if json:
        print_json((done.path / RESULT).read_bytes())
    else:
        privacy = disclosure.after_the_run(plan, done.result)
        note = plan.protocol.result_note(done.result)
        if not note and plan.statement.approximate and len(done.result.components):
            note = "This protocol's result is approximate."
        print_summary(console(), done, privacy, note)
    shown = {*said, *map(str, notices.cautions(plan))}
    for warning in (*done.result.warnings, *done.notes):
        if warning not in shown:
            caution(warning)


class Watch:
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


def new_folder(sources: list[Path]) -> Path:
    stem = file_stem("-".join(from_system(path.stem) for path in sources[:2]))
    names = itertools.chain([stem], (f"{stem}-{number}" for number in itertools.count(2)))
    return next(path for name in names if not (path := Path("runs", name)).exists())


def make_log(verbosity: int, *, as_json: bool) -> Any:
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
