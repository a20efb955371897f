"""What one cell says: a number in any common spelling, a missing value or text."""

import math
import numbers
import re
import unicodedata
from decimal import Decimal
from enum import Enum, auto
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

Mark: TypeAlias = Literal[".", ","]
"""The decimal mark. Whichever of the two it is not may separate thousands."""

_MISSING = frozenset(
    {"", "-", "--", "---", "—", ".", "..", "...", "?", "\\n", "<na>", "(null)", "missing", "nil"}
    | {"na", "n/a", "n.a.", "n.a", "n/d", "n.d.", "k.a.", "nan", "-nan", "+nan", "nat", "none"}
    | {"null", "#n/a", "#na", "#nv", "#div/0!", "#value!", "#ref!", "#num!", "#name?", "#null!"}
    | {"#spill!", "#calc!", "#field!", "#blocked!", "#connect!", "#busy!", "#unknown!"}
    | {"1.#ind", "-1.#ind", "1.#qnan", "-1.#qnan"}
)
_WORDS = {"true": 1.0, "false": 0.0} | {
    sign + word: float(sign + "inf")
    for sign in ("", "+", "-")
    for word in ("inf", "infinity", "∞", "1.#inf")
}
_PLAIN_FORMS = str.maketrans(
    {chr(code): chr(code - 0xFEE0) for code in range(0xFF01, 0xFF5F)}  # Full-width ASCII.
    | dict.fromkeys("\u2212\u2010\u2011\u2012\u2013", "-")
    | dict.fromkeys("\u00a0\u2007\u2009\u202f\u3000", " ")
    | dict.fromkeys("\u200b\u200e\u200f\ufeff", "")
    | {"\u2019": "'"}
)
_LONGEST_NUMBER = 1_100
_PLAIN_NUMBER = re.compile(r"-?[0-9]{1,30}(?:\.[0-9]{1,30})?(?:[eE][+-]?[0-9]{1,3})?")
_NUMBER = {
    mark: re.compile(
        rf"""(?P<whole> \d*
                | [1-9]\d{{0,2}} (?P<gap>[{group}\ ']) \d{{3}} (?:(?P=gap)\d{{3}})*
                | [1-9]\d? (?:,\d\d)+ ,\d{{3}} (?#lakhs and crores) )
            (?: [{mark}] (?P<fraction>\d*) )?
            (?: (?:e|d(?=[+-])) (?P<exponent>[+-]?\d{{1,9}}) )?""",
        re.VERBOSE,
    )
    for mark, group in ((".", ","), (",", "."))
}


class Kind(Enum):
    BLANK = auto()
    MISSING = auto()
    NUMBER = auto()
    TEXT = auto()


class Reading(NamedTuple):
    """A cell's value, NaN if it is missing, and the currency or percent sign that it carried."""

    value: float
    unit: str = ""


def read_cell(cell: object, mark: Mark) -> Reading | None:
    """The number in a cell, correctly rounded, or None if the cell holds something else."""
    if isinstance(cell, str):
        return _read_text(cell, mark)
    if cell is None:
        return Reading(math.nan)
    if isinstance(cell, np.timedelta64) or not isinstance(cell, numbers.Real | Decimal | np.bool_):
        return None
    try:
        return Reading(float(cell))
    except OverflowError:
        return Reading(-math.inf if cell < 0 else math.inf)
    except ValueError:
        return Reading(math.nan)


def read_either(cell: object) -> Reading | None:
    """The number in a cell under whichever decimal mark fits, the point first."""
    return read_cell(cell, ".") or read_cell(cell, ",")


def is_blank(cell: object) -> bool:
    return cell is None or (isinstance(cell, str) and not cell.strip())


def kind_of(cell: object) -> Kind:
    if type(cell) is str and _PLAIN_NUMBER.fullmatch(cell):
        return Kind.NUMBER
    if is_blank(cell):
        return Kind.BLANK
    reading = read_either(cell)
    if reading is None:
        return Kind.TEXT
    return Kind.MISSING if math.isnan(reading.value) else Kind.NUMBER


def label_of(cell: object) -> str:
    """A cell as a name or an id. Spreadsheets store 7 as 7.0, which is still "7"."""
    if isinstance(cell, float | np.floating):
        if math.isnan(cell):
            return ""
        return str(int(cell)) if float(cell).is_integer() else str(cell)
    return "" if cell is None else str(cell).strip()


def _read_text(cell: str, mark: Mark) -> Reading | None:
    text = (cell if cell.isascii() else cell.translate(_PLAIN_FORMS)).strip().lower()
    if text.startswith('="') and text.endswith('"'):  # How exports keep Excel from rounding.
        text = text[2:-1]
    if text in _MISSING:
        return Reading(math.nan)
    if text in _WORDS:
        return Reading(_WORDS[text])
    if len(text) > _LONGEST_NUMBER or text[0].isalpha():
        return None

    sign, text = _split_sign(text)
    unit, text = _split_unit(text)
    if unit and not sign:
        sign, text = _split_sign(text)
    match = _NUMBER[mark].fullmatch(text)
    if match is None or not (match["whole"] or match["fraction"]):
        return None
    whole = match["whole"].replace(match["gap"] or ",", "")
    exponent = int(match["exponent"] or 0) - (2 if unit == "%" else 0)
    return Reading(float(f"{sign}{whole}.{match['fraction'] or 0}e{exponent}"), unit)


def _split_sign(text: str) -> tuple[str, str]:
    """Accountants write -5 as (5) or 5-."""
    if text.startswith(("+", "-")):
        return text[0], text[1:].lstrip()
    if text.startswith("(") and text.endswith(")"):
        return "-", text[1:-1].strip()
    return ("-", text[:-1].rstrip()) if text.endswith("-") else ("", text)


def _split_unit(text: str) -> tuple[str, str]:
    if text and (text[-1] == "%" or unicodedata.category(text[-1]) == "Sc"):
        return text[-1], text[:-1].rstrip()
    if text and unicodedata.category(text[0]) == "Sc":
        return text[0], text[1:].lstrip()
    return "", text
