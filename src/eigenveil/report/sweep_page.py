"""A sweep's page of plots: each measure against each key of the grid."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.ticker import EngFormatter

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
_SERIES = 9
_TICKS = 7
_PROBLEMS = 100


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


def _plots(key: str, keys: Sequence[str], rows: Sequence[Row]) -> str:
    """A line for each combination of the other keys."""
    measures = [name for name in _MEASURES if any(_worth_plotting(name, row) for row in rows)]
    numeric = all(type(row[key]) in (int, float) and math.isfinite(row[key]) for row in rows)
    if key in _LOGARITHMIC:  # 0 has no place on such an axis, so the values then get equal steps
        numeric = numeric and all(row[key] > 0 for row in rows)
    labels = list(dict.fromkeys(str(row[key]) for row in rows))
    series: defaultdict[str, defaultdict[float, list[Row]]] = defaultdict(lambda: defaultdict(list))
    for row in rows:
        x = row[key] if numeric else labels.index(str(row[key]))
        series[_named([other for other in keys if other != key], row)][x].append(row)
    shown = dict(list(series.items())[:_SERIES])

    height = math.ceil(len(measures) / 3)
    made, panels = page.figure(10, 2.6 * height + 1, 3, height)
    made.subplots_adjust(top=1 - 1.3 / made.get_figheight())
    for panel, measure in zip(panels, measures, strict=False):
        lines = [
            panel.plot(*_medians(points, measure), marker="o", markersize=4)[0]
            for points in shown.values()
        ]
        if "error" in measure:
            page.log_axis(panel.yaxis)
            low, high = panel.get_ylim()
            panel.set_ylim(low / 10, high * 10)
        elif measure == "captured":
            panel.set_ylim(0, 1.05)
        else:
            panel.set_ylim(bottom=0)
            panel.yaxis.set_major_formatter(EngFormatter(sep="") if measure == "bytes" else "{x:g}")
        panel.set(title=_MEASURES[measure], xlabel=printable(key))
        if not numeric:
            panel.set_xticks(range(len(labels)), [printable(label) for label in labels])
        elif key in _LOGARITHMIC:
            page.log_axis(panel.xaxis)
            ticks = sorted({row[key] for row in rows})
            panel.set_xticks(ticks[:: math.ceil(len(ticks) / _TICKS)])
    for panel in panels[len(measures) :]:
        panel.set_axis_off()
    if len(shown) > 1:
        more = (
            f"the first {_SERIES} of {len(series)} combinations" if len(series) > _SERIES else None
        )
        made.legend(lines, list(shown), loc="upper center", ncols=3, fontsize=9, title=more)
    return page.image(made)


def _medians(points: Mapping[float, list[Row]], measure: str) -> tuple[list[float], list[float]]:
    measured = {
        x: [row[measure] for row in rows if row.get(measure) is not None]
        for x, rows in points.items()
    }
    xs = sorted(x for x, values in measured.items() if values)
    return xs, [max(float(np.median(measured[x])), 1e-17) for x in xs]
