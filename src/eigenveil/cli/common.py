"""Options and output that several commands share."""

import json
import re
import runpy
import shutil
import sys
import textwrap
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any, Protocol

import typer

from eigenveil.errors import InputError
from eigenveil.text import printable

_SECONDS_BETWEEN_LINES = 10

Assignments = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Override a dotted key: protocol.name=blind."),
]
Plugins = Annotated[
    list[Path] | None,
    typer.Option(
        "--plugin", metavar="FILE.py", help="Run this file, and use its PROTOCOLS and ATTACKS."
    ),
]
RunFolder = Annotated[Path, typer.Argument(metavar="DIR", help="A run folder.")]
Sources = Annotated[
    list[Path],
    typer.Argument(
        metavar="SCENARIO.toml | A.csv B.csv ...", help="A scenario, or a file a party."
    ),
]


def plan_from(
    sources: list[Path], assignments: list[str] | None, plugins: list[Path] | None
) -> Any:
    from eigenveil.scenario_file import parse_assignment
    from eigenveil.simulation.plan import make_plan

    scenarios = [path for path in sources if path.suffix.lower() == ".toml"]
    if len(sources) == 1 and not scenarios:
        raise InputError(f"{sources[0]} is no .toml scenario, and data files come two or more")
    if scenarios and len(sources) > 1:
        raise InputError("give one scenario file, or two or more data files, but not both")
    settings = dict(map(parse_assignment, assignments or []))
    return make_plan(sources[0] if scenarios else sources, settings, provided(plugins, "PROTOCOLS"))


def provided(plugins: list[Path] | None, name: str) -> list[Any]:
    """What the plugin files list under `name`."""
    found = []
    for path in plugins or []:
        if not path.is_file():
            raise InputError(f"--plugin: there is no file {path}")
        namespace = runpy.run_path(str(path))
        if not {"PROTOCOLS", "ATTACKS"} & namespace.keys():
            raise InputError(f"--plugin: {path} defines neither PROTOCOLS nor ATTACKS")
        found += namespace.get(name, [])
    return found


def warn(message: str) -> None:
    remark("warning", message)


def remark(kind: str, message: str) -> None:
    """A line on standard error. On a terminal it wraps between words."""
    line = f"{kind}: {printable(message)}"
    if sys.stderr.isatty():
        line = textwrap.fill(
            line,
            shutil.get_terminal_size().columns,
            subsequent_indent="  ",
            break_long_words=False,
            break_on_hyphens=False,
        )
    print(line, file=sys.stderr)


def print_json(data: bytes) -> None:
    """JSON escapes only the first control characters; a terminal would act on the others too."""
    text = data.decode().rstrip("\n")
    print(re.sub(r"[^\x00-\x7e]", lambda match: json.dumps(match[0])[1:-1], text))


class Counter(Protocol):
    def __call__(self, count: int, total: int | None = None, /) -> None: ...


@contextmanager
def progress(
    label: str, total: int | None = None, *, show: bool = True, in_logs: bool = False
) -> Iterator[Counter]:
    """A progress line on a terminal's standard error. Yields the function that sets its count.

    With `in_logs`, standard error that is no terminal gets a plain line now and then.
    """
    if not (show and sys.stderr.isatty()):
        yield _plain_counter(label) if show and in_logs else lambda count, total=None: None
        return
    from rich import progress as bars

    from eigenveil.report.console import console

    columns = (
        bars.SpinnerColumn(),
        bars.TextColumn("{task.description}"),
        bars.BarColumn(),
        bars.TimeElapsedColumn(),
    )
    with bars.Progress(*columns, console=console(stderr=True), transient=True) as bar:
        task = bar.add_task(_counted(label, 0, total), total=total)
        yield lambda count, of=total: bar.update(
            task, completed=count, total=of, description=_counted(label, count, of)
        )


def _counted(label: str, count: int, total: int | None) -> str:
    return f"{label} {count}" + (f" of {total}" if total else "")


def _plain_counter(label: str) -> Counter:
    last = time.monotonic()

    def count(done: int, total: int | None = None) -> None:
        nonlocal last
        if time.monotonic() - last >= _SECONDS_BETWEEN_LINES:
            last = time.monotonic()
            remark("progress", _counted(label, done, total))

    return count
