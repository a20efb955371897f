"""Self-contained HTML pages: escaped templates, with figures inside as images."""

import base64
import io
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

import jinja2
import matplotlib
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler
from matplotlib.ticker import NullLocator

from eigenveil.text import byte_size, printable

RED, BLUE, GREY = "#c0392b", "#2563a8", "#8a919c"
COLOURS = [BLUE, "#e08a1e", "#2e8b57", RED, "#7b52ab", "#8c564b", "#d45fa8", GREY, "#17a2b8"]
_STYLE: Any = {
    "font.size": 10,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": 10,
    "axes.prop_cycle": cycler(color=COLOURS),
    "legend.frameon": False,
    "svg.fonttype": "none",
    "svg.hashsalt": "eigenveil",
    "text.parse_math": False,  # a $ in a name is a dollar sign
    "text.usetex": False,
}


@contextmanager
def drawing() -> Iterator[None]:
    """Draw in the pages' style. The browser sets the text, so no glyph is really missing."""
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield


def figure(width: float, height: float) -> tuple[Figure, Any]:
    """Sizes are in inches, and margins fixed: fitting them would draw everything twice."""
    made = Figure((width, height))
    made.subplots_adjust(
        left=0.8 / width, right=1 - 0.2 / width, bottom=0.5 / height, top=1 - 0.35 / height
    )
    return made, made.subplots()


def log_axis(axis: Any) -> None:
    """A logarithmic axis with plain labels."""
    axis.axes.set(**{f"{axis.axis_name}scale": "log"})
    axis.set_major_formatter("{x:g}")
    axis.set_minor_locator(NullLocator())


def image(made: Figure) -> str:
    svg = io.BytesIO()
    made.savefig(svg, format="svg", metadata=dict.fromkeys(["Creator", "Date", "Format", "Type"]))
    return svg_address(svg.getvalue())


def svg_address(svg: bytes) -> str:
    return "data:image/svg+xml;base64," + base64.b64encode(svg).decode()


def render(template: str, **values: Any) -> bytes:
    return _environment().get_template(template).render(**values).encode()


@cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("eigenveil.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=lambda value: printable(value) if type(value) is str else value,
    )
    environment.filters["bytes"] = byte_size
    environment.filters["words"] = _words
    return environment


def _words(name: str) -> list[str]:
    """The pieces between which a name may wrap. To a browser, `petal_length` is one word."""
    return re.split(r"(?<=[_/])", printable(name))
