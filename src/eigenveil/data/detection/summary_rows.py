"""Telling samples from the totals, statistics and notes that stand above and below them."""

import re
import warnings
from collections.abc import Sequence
from decimal import Decimal
from functools import partial
from typing import Any

import numpy as np

from eigenveil.data.detection.cells import Kind, is_blank, kind_of
from eigenveil.data.detection.column_roles import name_key
from eigenveil.matrix.types import Floats

SUMMARY = re.compile(
    r"\s*((grand|sub|column|overall)[ -]?)?"
    r"(totals?|sums?|means?|averages?|avg|median|variance|minimum|maximum"
    r"|(st|std|standard)[. _]*(dev|deviation|err|error)|mittelwert|moyenne|promedio"
    r"|summe|gesamt(summe|ergebnis)?|insgesamt|totale|totaal|total général|somme|suma|soma|summa"
    r"|razem|итого|всего|合计|总计|合計|합계)[.: ]*(\(.*\)[: ]*)?\s*",
    re.IGNORECASE,
)
"""Labels that mark a summary by themselves."""

_COMMENT_SIGNS = ("#", "!")
_NOTE_SIGNS = (*_COMMENT_SIGNS, "//", "%", "*", "<", "[", "==", "--", "\\")


def _count(values: Floats, axis: int) -> Any:
    return (~np.isnan(values)).sum(axis)


def _standard_error(values: Floats, axis: int) -> Any:
    return np.nanstd(values, axis, ddof=1) / np.sqrt(_count(values, axis))


def _variation(values: Floats, axis: int, scale: int) -> Any:
    return scale * np.nanstd(values, axis, ddof=1) / np.nanmean(values, axis)


def _range(values: Floats, axis: int) -> Any:
    return np.nanmax(values, axis) - np.nanmin(values, axis)


_GROUPS: dict[str, list[Any]] = {
    "sd s.d std": [partial(np.nanstd, ddof=1), np.nanstd],
    "var": [partial(np.nanvar, ddof=1), np.nanvar],
    "se s.e sem": [_standard_error],
    "cv cv% %cv rsd": [partial(_variation, scale=1), partial(_variation, scale=100)],
    "min": [np.nanmin],
    "max": [np.nanmax],
    "range": [_range],
    "n count": [_count],
    "q1 25%": [partial(np.nanquantile, q=0.25)],
    "50%": [np.nanmedian],
    "q3 75%": [partial(np.nanquantile, q=0.75)],
    "all overall": [np.nansum, np.nanmean],
}
# These labels need the numbers' support: SD is also a state, SE a country and Max a person.
_STATISTICS = {label: ways for labels, ways in _GROUPS.items() for label in labels.split()}


def _label(cell: object) -> str:
    return name_key(cell).rstrip(".: ") if isinstance(cell, str) else ""


def _first_label(cells: Sequence[object]) -> str:
    return _label(next(cell for cell in cells if not is_blank(cell)))


def row_label(cells: Sequence[object]) -> str:
    """A row's first text, whatever its case and its closing mark. "25%" counts if it leads."""
    if (first := _first_label(cells)) in _STATISTICS:
        return first
    return _label(next((cell for cell in cells if kind_of(cell) is Kind.TEXT), ""))


def is_summary(cells: Sequence[object]) -> bool:
    """Only a label that leads its row is sure: further on, "average" may be a sample's grade."""
    return bool(SUMMARY.fullmatch(_first_label(cells)))


def may_be_summary(cells: Sequence[object]) -> bool:
    label = row_label(cells)
    return label in _STATISTICS or bool(SUMMARY.fullmatch(label))


def is_note(cells: Sequence[object], width: int) -> bool:
    """Whether a row at the end of a table is a remark or a closing line."""
    if not isinstance(cells[0], str) or kind_of(cells[0]) is not Kind.TEXT:
        return False
    label = name_key(cells[0])
    if label.startswith(_COMMENT_SIGNS):  # "#3" above numbers is a sample's name.
        return len(cells) < width or all(kind_of(c) in (Kind.TEXT, Kind.BLANK) for c in cells)
    alone = width > 1 and all(map(is_blank, cells[1:]))
    return alone and (" " in label or label.startswith(_NOTE_SIGNS) or label in ("end", "eof"))


def is_footer(cells: Sequence[object], width: int) -> bool:
    """Whether a row at the end of a table is a total or a note, not a sample."""
    return is_summary(cells) or is_note(cells, width)


def summarises(label: str, row: Floats, samples: Floats) -> bool:
    """Whether `row` is the statistic of `samples` that `label` names, to the digits it shows."""
    given = np.isfinite(row)
    if len(samples) < 2 or not given.any():
        return False
    shown = row[given]
    places = np.array([Decimal(repr(v)).normalize().as_tuple().exponent for v in shown.tolist()])
    # A small whole number is too near to every statistic to pass for a rounded one.
    rounding = np.where(
        places < 0, 0.51 * 10.0 ** np.minimum(places, 0), np.minimum(0.51, abs(shown) / 100)
    )
    slack = rounding + 1e-9 * abs(shown)
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # An empty column.
        return any(
            (abs(statistic(samples, axis=0)[given] - shown) <= slack).all()
            for statistic in _STATISTICS.get(label, _STATISTICS["all"])
        )
