"""A terminal on which users' text stays text: no markup, no emoji codes, no escape codes."""

import os
import re
import shlex
import sys
from collections.abc import Iterable
from pathlib import Path

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from eigenveil.text import printable

_PIPE_WIDTH = 132
_NARROWEST = 24


def console(*, stderr: bool = False) -> Console:
    made = Console(stderr=stderr, markup=False, emoji=False, highlight=False)
    if not _has_width(made):
        made.width = _PIPE_WIDTH
    return made


def _has_width(out: Console) -> bool:
    return out.is_terminal or os.environ.get("COLUMNS", "").isdigit()


def text(value: object, style: str = "") -> Text:
    return Text(printable(str(value)), style)


def say(out: Console, *parts: Text | str) -> None:
    """One line, left for the terminal to wrap so that it can be copied whole."""
    out.print(Text.assemble(*(text(p) if isinstance(p, str) else p for p in parts)), soft_wrap=True)


def paragraph(out: Console, *parts: Text | str, label: Text | str = "") -> None:
    """Text that hangs beside its label and wraps between words. In a pipe it is one line.

    A word that no line could hold, such as a very long name, ends in an ellipsis.
    """
    body = Text.assemble(*(text(p) if isinstance(p, str) else p for p in parts))
    start = Text.assemble(label)
    if not _has_width(out):
        say(out, start, body)
        return
    indent = start.cell_len
    if out.width - indent < _NARROWEST and start.plain.strip() and body:
        start.rstrip()
        say(out, start)
        start, indent = Text("    "), 4
    for line in body.wrap(out, max(out.width - indent, 1), overflow="ellipsis"):
        line.rstrip()
        say(out, start, line)
        start = Text(" " * indent)


def table(headings: Iterable[str]) -> Table:
    made = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for heading in headings:
        made.add_column(text(heading), overflow="ellipsis")
    return made


def argument(value: str | Path) -> str:
    """As it must be typed in a shell. Windows' cmd.exe knows only double quotes."""
    if sys.platform == "win32":
        if re.fullmatch(r"[\w./:\\-]+", str(value)):
            return str(value)
        # Backslashes count as escapes only before a quote, the closing one included.
        return '"' + re.sub(r'(\\+)(?="|$)', r"\1\1", str(value)).replace('"', '""') + '"'
    return shlex.quote(str(value))
