"""A header of several rows, as pandas writes one for columns with a MultiIndex."""

import re
from collections.abc import Sequence
from itertools import takewhile

from eigenveil.data.detection.cells import Kind, label_of
from eigenveil.data.detection.column_roles import name_key
from eigenveil.data.detection.grid import Layout, Row

UNIT = re.compile(
    r"[(\[].*[)\]]|[-%$€£#]?|[kmcµμn]?(g|m|l|s|hz|pa|w|v|j|mol)[23²³]?|\S+/\S+|°.?|h|min|sec|deg"
    r"|years?|yrs?|days?|eur|usd|gbp|ppm|lbs?|in|ft|mmhg|count|units?"
)


def find_levels(
    rows: Sequence[Row], kinds: Sequence[Sequence[Kind]], numeric: Sequence[int], by_corner: bool
) -> tuple[int, Layout] | None:
    """The first row of such a header, and the layout with the rows' names joined.

    Rows are joined where none of them names the columns by itself. If `by_corner`, they are also
    joined where they stand over a row index as pandas puts them.
    """
    values = [c for c in numeric if c]
    named = (i for i, row in enumerate(kinds) if any(row[c] is Kind.TEXT for c in values))
    top = next((i for i in named if not label_of(rows[i].cells[0]).startswith("#")), None)
    if top is None or any(kinds[i][c] is Kind.NUMBER for i in range(top) for c in values):
        return None
    lead = len(list(takewhile(lambda kind: kind is Kind.BLANK, kinds[top])))
    values = [c for c in values if c >= lead]
    levels = _levels(rows, kinds, top, values)
    start = top + len(levels)
    if len(levels) < 2 or start == len(rows):
        return None

    corners = {bool(level[0]) for level in levels}
    has_index_names = (
        len(corners) == 1
        and start + 1 < len(rows)
        and all(kinds[start][c] is Kind.BLANK for c in values)
    )
    is_set_off = has_index_names or rows[start].number > rows[start - 1].number + 1
    is_like_pandas = (
        (has_index_names or (corners == {False} and kinds[start][0] is not Kind.BLANK))
        and (is_set_off or all(levels[0][c] for c in values))
        and not (_names_all(levels[0], values) and _are_units(levels[-1], values))
    )
    fewest_gaps = min(level.count("") for level in levels)
    one_will_do = any(_names_all(row, values) and row.count("") == fewest_gaps for row in levels)
    names = _joined(levels)
    if (one_will_do and not (is_like_pandas and by_corner)) or not _names_all(names, values):
        return None
    if has_index_names:
        index_names = list(map(label_of, rows[start].cells[: values[0]]))
        names[: len(index_names)] = index_names
        start += 1
    elif all(label_of(row.cells[0]) == str(i) for i, row in enumerate(rows[start:])):
        names[0] = names[0] if levels[0][0] == levels[0][1] else ""  # These name the levels.
    return top, Layout(names, len(names), start)


def _levels(
    rows: Sequence[Row], kinds: Sequence[Sequence[Kind]], top: int, values: Sequence[int]
) -> list[list[str]]:
    """The rows of names that follow each other from `top`, all of one length."""
    levels: list[list[str]] = []
    for index in range(top, len(rows) - 1):
        found = {kinds[index][c] for c in values}
        if rows[index].number != rows[top].number + len(levels):
            break
        if Kind.NUMBER in found:  # A level such as years shows by the label that it lacks.
            is_unlabelled = kinds[index][0] is Kind.BLANK is not kinds[-1][0]
            if not (levels and is_unlabelled and not _names_all(_joined(levels), values)):
                break
        elif Kind.TEXT not in found:
            break
        cells = list(map(label_of, rows[index].cells))
        levels.append(cells + [""] * (len(kinds[index]) - len(cells)))
    return levels


def _names_all(names: Sequence[str], values: Sequence[int]) -> bool:
    filled = list(filter(None, names))
    return len(set(filled)) == len(filled) and all(names[c] for c in values)


def _are_units(names: Sequence[str], values: Sequence[int]) -> bool:
    return all(UNIT.fullmatch(name_key(names[c])) for c in values)


def _joined(levels: Sequence[Sequence[str]]) -> list[str]:
    """A merged cell has its text in its first column only, so a gap repeats the name before."""
    names: list[str] = []
    previous = [""] * len(levels)
    for column in zip(*levels, strict=True):
        gaps = next((depth for depth, part in enumerate(column) if part), 0)
        previous = [*previous[:gaps], *column[gaps:]]
        names.append(" ".join(filter(None, previous)))
    return names
