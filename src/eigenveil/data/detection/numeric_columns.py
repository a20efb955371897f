"""Turning columns of cells into numbers, and telling them from columns of text."""

import math
import re
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress

import numpy as np

from eigenveil.data.detection.cells import Mark, read_cell, read_either
from eigenveil.data.table import Source, quoted
from eigenveil.errors import InputError
from eigenveil.matrix.types import Floats

Batch = tuple[int, str, Sequence[object]]
"""Some consecutive cells of one column, after their first row's index and the column's name."""

# Text such as "12 kg", "<0.5", "EUR 12" or "1;2": quantities that must not vanish as mere text.
# Letters that touch a whole number must be a known unit, since "2bbl" and "1A" are codes.
_QUANTITY = re.compile(
    r"[-+]?(?:\d[\d.,]*+ |\d++[.,][\d.,]++)(?:[^\W\d_]|[°/²³]){1,5}\.?"
    r"|[-+]?\d++(?:(?:[kmcdµμun]?[gmlLs]|[kMG]?(?:Hz|Pa|Wh?|V|J)|[kKMGT]B|[kKM]|h|min|sec|yrs?"
    r"|lbs?|oz|ft|in|mi|mph|ppm|bpm|mmHg|k?cal|°[CF]?)[²³]?(?:/[^\W\d_]{1,3})?)\.?"
    r"|(?:[<>~≈≤≥']=?|EUR|USD|GBP|CHF|JPY|R\$|US\$) ?-?\d[\d.,]*'?"
    r"|[-+]?\d[\d.,]*+(?:[ \t;|]+[-+]?\d[\d.,]*+)+"
)


def plain_numbers(cells: Sequence[object], mark: Mark) -> Floats | None:
    """The fast way: all cells at once, or None unless each is a number with no decoration."""
    with suppress(TypeError, ValueError):
        if cells and type(cells[0]) is float:
            return np.array(cells) if set(map(type, cells)) == {float} else None
        text = "\0".join(cells)  # type: ignore[arg-type]
        if "_" in text or (mark == "," and "." in text):
            return None
        spelled = text.replace(",", ".").split("\0") if mark == "," else cells
        if len(spelled) == len(cells):
            return np.array(spelled, dtype=np.float64)
    return None


def find_mark(
    source: Source, batches: Iterable[Batch], place: Callable[[int], str], trust_points: bool = True
) -> Mark:
    """The decimal mark, from the first cell that can be read in only one way.

    When every cell reads both ways, "1,234" is refused, and so is "1.234" unless `trust_points`.
    Under `detect = false` those refusals stand, but no cell can make the mark a comma.
    """
    if source.read.decimal:
        return source.read.decimal
    doubts: dict[Mark, tuple[int, str, str]] = {}
    for start, name, cells in batches:
        with suppress(TypeError):
            text = "".join(cells)  # type: ignore[arg-type]
            if "." not in text and "," not in text:
                continue
        for row, cell in enumerate(cells, start):
            if not isinstance(cell, str) or not ("." in cell or "," in cell):
                continue
            point, comma = read_cell(cell, "."), read_cell(cell, ",")
            if (point is None) != (comma is None):
                return "," if comma and source.detects else "."
            if point and comma and abs(point.value - comma.value) > 0:
                doubts.setdefault("," if "," in cell else ".", (row, name, cell))
    if not doubts:
        return "."
    row, name, cell = doubts.get(",") or doubts["."]
    if "," in doubts or not trust_points:
        raise source.error(
            f"{quoted(cell)} could have a decimal mark or a thousands separator, and no other "
            f'cell settles it. Set decimal = "." or decimal = "," {source.owner}.',
            place(row),
            f"column {quoted(name)}",
        )
    if source.detects:
        source.warn(
            f"the point in {quoted(cell)} is read as a decimal point. If it separates thousands, "
            f'set decimal = "," {source.owner}.'
        )
    return "."


class ColumnParser:
    """Parses one column, batch by batch, and refuses it once it mixes numbers with text."""

    def __init__(self, source: Source, name: str, mark: Mark, place: Callable[[int], str]) -> None:
        self.source, self.name, self.mark, self.place = source, name, mark, place
        self.has_numbers = False
        self._first_text: tuple[int, object] | None = None
        self._first_quantity: tuple[int, object] | None = None
        self._quantity_lead = 0
        self._unit = ""

    @property
    def is_text(self) -> bool:
        return self._first_text is not None

    def parse(self, start: int, cells: Sequence[object]) -> Floats:
        """The cells' values, with NaN for those that are missing or text."""
        values = plain_numbers(cells, self.mark)
        if values is None:
            values = np.array([self._value(row, cell) for row, cell in enumerate(cells, start)])
        self.has_numbers = self.has_numbers or not np.isnan(values).all()
        self._refuse_mixture()
        return values

    def finish(self) -> None:
        """Say what the user should know about the column as a whole."""
        self._refuse_mixture()
        if self._first_quantity and self._quantity_lead > 0:
            raise self._not_a_number(*self._first_quantity)
        if self._unit == "%":
            self.source.warn(f"column {quoted(self.name)} holds percentages: 5% is read as 0.05.")

    def _value(self, row: int, cell: object) -> float:
        if type(cell) is str and self.mark == "." and "_" not in cell and cell[-1:].isdigit():
            try:
                return float(cell)
            except ValueError:
                pass
        reading = read_cell(cell, self.mark)
        if reading is None:
            if isinstance(cell, str) and ("." in cell or "," in cell) and read_either(cell):
                raise self._error(
                    row,
                    f"{quoted(cell)} does not fit the decimal mark {self.mark!r}. Correct the "
                    f"cell, or set decimal {self.source.owner} if the mark is wrong.",
                )
            if not self.source.detects:
                raise self._not_a_number(row, cell)
            self._note_text(row, cell)
            return math.nan
        if reading.unit and reading.unit != (self._unit or reading.unit):
            raise self._error(
                row, f"{quoted(cell)} is not in {self._unit} like the cells above. Use one unit."
            )
        self._unit = self._unit or reading.unit
        return reading.value

    def _note_text(self, row: int, cell: object) -> None:
        """The majority says whether the column holds quantities, so the rows' order does not."""
        self._first_text = self._first_text or (row, cell)
        if isinstance(cell, str) and _QUANTITY.fullmatch(cell.strip()[:100]):
            self._first_quantity = self._first_quantity or (row, cell)
            self._quantity_lead += 1
        else:
            self._quantity_lead -= 1

    def _refuse_mixture(self) -> None:
        if self._first_text and self.has_numbers:
            raise self._not_a_number(*self._first_text)

    def _not_a_number(self, row: int, cell: object) -> InputError:
        advice = self.source.drop_advice(self.name)
        return self._error(row, f"{quoted(cell)} is not a number. Correct the cell, or {advice}.")

    def _error(self, row: int, cause: str) -> InputError:
        return self.source.error(cause, self.place(row), f"column {quoted(self.name)}")
