"""Options and output that several commands share."""

import json
import re
import runpy
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any

import typer

from eigenveil.errors import InputError
from eigenveil.text import printable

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
    print(f"warning: {printable(message)}", file=sys.stderr)


def print_json(data: bytes) -> None:
    """JSON escapes only the first control characters; a terminal would act on the others too."""
    text = data.decode().rstrip("\n")
    print(re.sub(r"[^\x00-\x7e]", lambda match: json.dumps(match[0])[1:-1], text))


@contextmanager
def progress(
    label: str, total: int | None = None, *, show: bool = True
) -> Iterator[Callable[[int], None]]:
    """A progress line on a terminal's standard error. Yields the function that sets its count."""
    if not (show and sys.stderr.isatty()):
        yield lambda count: None
        return
    from rich import progress as bars

    from eigenveil.report.console import console

    counter = label + " {task.completed}" + (" of {task.total}" if total else "")
    columns = (
        bars.SpinnerColumn(),
        bars.TextColumn(counter),
        bars.BarColumn(),
        bars.TimeElapsedColumn(),
    )
    with bars.Progress(*columns, console=console(stderr=True), transient=True) as bar:
        task = bar.add_task(label, total=total)
        yield lambda count: bar.update(task, completed=count)
