"""Options and output that several commands share."""

import json
import re
import runpy
import shutil
import sys
import textwrap
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any, Protocol

import typer

from eigenveil.errors import InputError
from eigenveil.text import from_system, printable

_SECONDS_BETWEEN_LINES = 10

LabelColumn = Annotated[
    str | None,
    typer.Option(metavar="COLUMN", help="Not a feature: it labels the scores and the plot."),
]
IdColumn = Annotated[
    str | None,
    typer.Option("--id", metavar="COLUMN", help="Not a feature: it names each row's scores."),
]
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
    sources: list[Path],
    assignments: list[str] | None,
    plugins: list[Path] | None,
    flags: Mapping[str, tuple[str, Any]] | None = None,
) -> Any:
    """`flags` has each short flag's dotted key and value, which is None if it was not given."""
    from eigenveil.running.plan import make_plan
    from eigenveil.scenario.file import flattened

    scenarios = [path for path in sources if path.suffix.lower() == ".toml"]
    if len(sources) == 1 and not scenarios:
        raise InputError(f"{sources[0]} is no .toml scenario, and data files come two or more")
    if scenarios and len(sources) > 1:
        raise InputError("give one scenario file, or two or more data files, but not both")
    settings = settings_from(assignments)
    assigned = flattened(settings)
    for flag, (key, value) in (flags or {}).items():
        if value is None:
            continue
        path = tuple(key.split("."))
        if path not in assigned:
            settings[key] = value
        elif not _agree(value, assigned[path]):
            raise InputError(
                f"{flag} makes {key} {value!r}, but --set makes it {assigned[path]!r}. "
                "Give only one of them"
            )
    return make_plan(sources[0] if scenarios else sources, settings, provided(plugins, "PROTOCOLS"))


def settings_from(assignments: list[str] | None) -> dict[str, Any]:
    from eigenveil.scenario.file import parse_assignment

    return dict(
        parse_assignment(from_system(text, "surrogateescape")) for text in assignments or []
    )


def _agree(flag: Any, assigned: Any) -> bool:
    """Numbers and pairs of them go by value, so 1 is 1.0. Names go in any order."""
    if isinstance(flag, tuple):
        return bool(list(flag) == assigned)
    if isinstance(flag, float):
        return bool(flag == assigned)
    return _as_set(flag) == _as_set(assigned)


def _as_set(value: Any) -> set[str]:
    return set(map(str, value if isinstance(value, list) else [value]))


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
    line = f"{kind}: " * bool(kind) + printable(message)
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
    with status_line(_counted(label, 0, total), total, show=show, in_logs=in_logs) as update:
        yield lambda count, of=total: update(_counted(label, count, of), count, of)


@contextmanager
def status_line(
    first: str, total: float | None, *, show: bool, in_logs: bool
) -> Iterator[Callable[[str, float, float | None], None]]:
    """As `progress`, but its function takes the whole text, how much is done, and of what."""
    if not (show and sys.stderr.isatty()):
        yield _plain_lines() if show and in_logs else lambda words, done, of: None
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
        task = bar.add_task(first, total=total)
        yield lambda words, done, of: bar.update(task, completed=done, total=of, description=words)


def _counted(label: str, count: int, total: int | None) -> str:
    return f"{label} {count}" + (f" of {total}" if total else "")


def _plain_lines() -> Callable[[str, float, float | None], None]:
    last = time.monotonic()

    def update(words: str, done: float, of: float | None) -> None:
        nonlocal last
        if time.monotonic() - last >= _SECONDS_BETWEEN_LINES:
            last = time.monotonic()
            remark("progress", words)

    return update
