"""Matrices side by side on one colour scale, and again one above the other for a narrow screen.

A template draws them, since a plotting library takes longer over the axes' names than the attacks.
"""

import base64
import io
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import matplotlib
import numpy as np
from matplotlib.image import imsave

from eigenveil.matrix.types import Floats
from eigenveil.report.page import render, svg_address
from eigenveil.text import printable

_NAMES = 26
_LETTERS = 22
_FONT = 10
_PANEL = 260
_TITLE = 26
_GAP = 16
_KEY = 44


class Heatmaps(NamedTuple):
    wide: str
    tall: str


def heatmaps(named: Mapping[str, Floats], labels: Sequence[str], axis: str) -> Heatmaps:
    """Rows and columns are divided by the deviations of the first matrix, the true one."""
    deviation = np.sqrt(np.abs(np.diag(next(iter(named.values())))))
    deviation = np.maximum(deviation, 1e-6 * deviation.max()) if deviation.any() else deviation + 1
    pictures = {title: _png(each / np.outer(deviation, deviation)) for title, each in named.items()}
    side = len(deviation)
    ticks = [
        (round((index + 0.5) * _PANEL / side, 1), _short(labels[index]))
        for index in range(0, side, -(-side // _NAMES))
    ]
    margin = 26 + round(0.62 * _FONT * max(len(name) for _, name in ticks))
    key = _png(np.linspace(-1, 1, 64)[None])

    def drawn(across: int) -> str:
        step = _TITLE + _PANEL + margin
        panels = [
            (margin + n % across * (_PANEL + _GAP), _TITLE + n // across * step, title, picture)
            for n, (title, picture) in enumerate(pictures.items())
        ]
        svg = render(
            "heatmaps.svg",
            width=margin + across * (_PANEL + _GAP),
            height=len(panels) // across * step + _KEY,
            panels=panels,
            ticks=ticks,
            key=key,
            axis=axis,
            margin=margin,
            size=_PANEL,
            font=_FONT,
        )
        return svg_address(svg)

    return Heatmaps(drawn(len(pictures)), drawn(1))


def _png(matrix: Floats) -> str:
    colours = matplotlib.colormaps["RdBu_r"]((np.clip(matrix, -1, 1) + 1) / 2, bytes=True)
    png = io.BytesIO()
    imsave(png, colours, format="png", metadata={"Software": ""})
    return "data:image/png;base64," + base64.b64encode(png.getvalue()).decode()


def _short(name: str) -> str:
    """XML refuses some characters that a name may hold."""
    name = "".join(filter(str.isprintable, printable(name)))
    return name if len(name) <= _LETTERS else f"{name[: _LETTERS - 6]}…{name[-5:]}"
