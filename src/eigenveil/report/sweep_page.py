"""A sweep's page of plots: each measure against each key of the grid."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.ticker import EngFormatter
from matplotlib.transforms import offset_copy

from eigenveil.report import page
from eigenveil.text import printable

Row = Mapping[str, Any]

_MEASURES = {
    "captured": "share of the best variance captured",
    "rounds": "rounds",
    "bytes": "bytes",
    "network_seconds": "simulated network time (s)",
    "seconds": "wall time (s)",
    "error": "sine to LAPACK's vector",
    "leaks": "leaks found",
    "covariance_error": "attack's error: covariance",
    "further_eigenvectors_error": "attack's error: next eigenvectors",
    "decoys_error": "attack's error: decoys",
}
_LOGARITHMIC = ("privacy.epsilon", "privacy.delta", "privacy.dither")
"""Keys that matter by their order of magnitude."""
_SHAPES = {"o": "●", "s": "■", "^": "▲", "D": "◆", "v": "▼", "P": "✚", "X": "✖", "<": "◀", ">": "▶"}
"""Each series' marker, and the character that stands for it in the page's legend."""
_SPREAD = 5
"""Points of type between neighbouring series, which would otherwise hide each other when equal."""
_TICKS = 7
_PROBLEMS = 100


class _Plots(NamedTuple):
    images: dict[str, str]
    """By title. Each measure is an image of its own, so that the page can reflow them."""
    legend: list[tuple[str, str, str]]
    """Each drawn series' colour, shape and name."""
    combinations: int


def sweep_page(title: str, keys: Sequence[str], rows: Sequence[Row]) -> bytes:
    good = [row for row in rows if row["status"] == "converged"]
    varied = [key for key in keys if len({str(row[key]) for row in good}) > 1]
    with page.drawing():
        plots = {key: _plots(key, varied, good) for key in varied or ["seed"] if good}
    problems = [
        (_named([*keys, "seed"], row), row["status"], row["reason"])
        for row in rows
        if row["status"] != "converged"
    ]
    return page.render(
        "sweep.html",
        title=title,
        rows=len(rows),
        converged=len(good),
        simulated=sum(row.get("encryption") == "simulated" for row in rows),
        plots=plots,
        problems=problems[:_PROBLEMS],
    )


def _named(keys: Sequence[str], row: Row) -> str:
    return printable(", ".join(f"{key.rpartition('.')[2]} = {row[key]}" for key in keys))


def _worth_plotting(measure: str, row: Row) -> bool:
    value = row.get(measure)
    if value is None:
        return False
    if measure == "captured":  # an exact protocol captures all of it
        return bool(value < 1 - 1e-6)
    return bool(value) or measure != "network_seconds"


def _plots(key: str, keys: Sequence[str], rows: Sequence[Row]) -> _Plots:
    """A series for each combination of the other keys."""
    measures = [name for name in _MEASURES if any(_worth_plotting(name, row) for row in rows)]
    numeric = all(type(row[key]) in (int, float) and math.isfinite(row[key]) for row in rows)
    if key in _LOGARITHMIC:  # 0 has no place on such an axis, so the values then get equal steps
        numeric = numeric and all(row[key] > 0 for row in rows)
    labels = list(dict.fromkeys(str(row[key]) for row in rows))
    series: defaultdict[str, defaultdict[float, list[Row]]] = defaultdict(lambda: defaultdict(list))
    for row in rows:
        x = row[key] if numeric else labels.index(str(row[key]))
        series[_named([other for other in keys if other != key], row)][x].append(row)
    shown = list(zip(series, page.COLOURS, _SHAPES, strict=False))

    images = {}
    for measure in measures:
        made, panel = page.figure(3.4, 2.5)
        for name, colour, shape in shown:
            # Between categories a line would suggest values that do not exist.
            style = {"color": colour, "marker": shape, "linestyle": "-" if numeric else ""}
            panel.plot(*_medians(series[name], measure), **style, markersize=5, linewidth=1)
        for place, line in enumerate(panel.lines):
            shift = _SPREAD * (place - (len(shown) - 1) / 2)
            line.set(transform=offset_copy(panel.transData, made, shift, units="points"))
            line.set(clip_on=False)
        panel.margins(x=0.05 + 0.015 * len(shown))
        if "error" in measure:
            page.log_axis(panel.yaxis)
            low, high = panel.get_ylim()
            panel.set_ylim(low / 10, high * 10)
        elif measure == "captured":
            panel.set_ylim(0, 1.05)
        else:
            panel.set_ylim(0, 1.05 * panel.dataLim.y1 or 1)
            panel.yaxis.set_major_formatter(EngFormatter(sep="") if measure == "bytes" else "{x:g}")
        panel.set(title=_MEASURES[measure], xlabel=printable(key))
        if not numeric:
            panel.set_xticks(range(len(labels)), [printable(label) for label in labels])
            panel.set_xlim(-0.5, len(labels) - 0.5)
        elif key in _LOGARITHMIC:
            page.log_axis(panel.xaxis)
            ticks = sorted({row[key] for row in rows})
            panel.set_xticks(ticks[:: math.ceil(len(ticks) / _TICKS)])
        images[_MEASURES[measure]] = page.image(made)
    return _Plots(images, [(c, _SHAPES[shape], name) for name, c, shape in shown], len(series))


def _medians(points: Mapping[float, list[Row]], measure: str) -> tuple[list[float], list[float]]:
    measured = {
        x: [row[measure] for row in rows if row.get(measure) is not None]
        for x, rows in points.items()
    }
    xs = sorted(x for x, values in measured.items() if values)
    return xs, [max(float(np.median(measured[x])), 1e-17) for x in xs]
