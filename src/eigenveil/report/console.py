"""A terminal on which users' text stays text: no markup, no emoji codes, no escape codes."""

import shlex
from collections.abc import Iterable
from pathlib import Path

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from eigenveil.text import printable

_PIPE_WIDTH = 132


def console(*, stderr: bool = False) -> Console:
    made = Console(stderr=stderr, markup=False, emoji=False, highlight=False)
    if not made.is_terminal:
        made.width = _PIPE_WIDTH
    return made


def text(value: object, style: str = "") -> Text:
    return Text(printable(str(value)), style)


def say(out: Console, *parts: Text | str) -> None:
    """One line, left for the terminal to wrap so that it can be copied whole."""
    out.print(Text.assemble(*(text(p) if isinstance(p, str) else p for p in parts)), soft_wrap=True)


def table(headings: Iterable[str]) -> Table:
    made = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for heading in headings:
        made.add_column(text(heading), overflow="fold")
    return made


def argument(value: str | Path) -> str:
    """As it must be typed in a shell."""
    return shlex.quote(str(value))
