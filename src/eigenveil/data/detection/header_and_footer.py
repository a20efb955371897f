"""Finding the table among the rows of a file: its header, and what lies above and below it."""

import re
from collections.abc import Sequence
from itertools import pairwise

from eigenveil.data.detection.cells import Kind, is_blank, kind_of, label_of, read_either
from eigenveil.data.detection.column_roles import name_key
from eigenveil.data.detection.grid import Layout, Row, extent
from eigenveil.data.detection.header_levels import UNIT, find_levels
from eigenveil.data.detection.summary_rows import is_footer
from eigenveil.data.table import Source, quoted
from eigenveil.errors import InputError

LABEL_HEADING = re.compile(
    r"(sample|subject|patient|specimen|gene|probe|feature|row)?[ _.]?(id|name)?s?(?<=\w\w)"
    r"|id_ref|index|wave(length|number)s?|spectrum|variable|marker|entrez.*"
)
_DIGITS = re.compile(r"\d+")


def find_layout(source: Source, rows: Sequence[Row], unit: str) -> Layout:
    """The layout that the first rows of a file show. `unit` is "line" or "row"."""
    return _Head(source, rows, unit).layout()


def _is_ordered(values: Sequence[float]) -> bool:
    return all(a < b for a, b in pairwise(values)) or all(a > b for a, b in pairwise(values))


def warn_of_title(source: Source, rows: Sequence[Row], top: int, unit: str) -> None:
    """Warn of what stands above row `top`, unless it is all comments."""
    if any(not label_of(row.cells[0]).startswith("#") for row in rows[:top]):
        source.warn(
            f"everything above {unit} {rows[top].number} is taken for a title and left out. "
            f"skip_rows = {rows[top].number - 1} {source.owner} silences this."
        )


class _Head:
    """The first rows of a file, with the kind of each cell."""

    def __init__(self, source: Source, rows: Sequence[Row], unit: str) -> None:
        self.source, self.rows, self.unit = source, rows, unit
        width = max(len(row.cells) for row in rows)
        self.kinds = [
            [*map(kind_of, row.cells), *[Kind.BLANK] * (width - len(row.cells))] for row in rows
        ]
        # The later rows are the likeliest to be data, so they say which columns hold numbers.
        voters = [
            kinds
            for row, kinds in zip(rows, self.kinds, strict=True)
            if Kind.NUMBER in kinds and not is_footer(row.cells, width)
        ]
        voters = voters[(len(voters) - 1) // 2 :]
        self.numeric = [
            position
            for position, kinds in enumerate(zip(*voters, strict=True))
            if kinds.count(Kind.NUMBER) >= max(1, kinds.count(Kind.TEXT))
        ]

    def layout(self) -> Layout:
        given = self.source.read.header
        if given is not False and (
            levels := find_levels(self.rows, self.kinds, self.numeric, given is None)
        ):
            top, layout = levels
            warn_of_title(self.source, self.rows, top, self.unit)
            self.source.warn(
                f"the header runs from {self._at(top)} to {self._at(layout.start - 1)}, and its "
                f"names are joined, as in {quoted((layout.header or [''])[self.numeric[-1]])}."
            )
            return layout
        header = None if given is False else self._named_header()
        if header is None:
            top = start = self._first_of_table()
            if self._is_numeric_header(top):
                header, start = top, top + 1
        else:
            top, start = header, header + 1
            while start < len(self.rows) - 1 and self._is_units(start):
                self.source.warn(f"{self._at(start)} is taken for units or a rule and left out.")
                start += 1
        warn_of_title(self.source, self.rows, top, self.unit)
        if header is None:
            return Layout(None, max(extent(row.cells) for row in self.rows[start:]), start)
        names = self._names(header, start)
        return Layout(names, len(names), start)

    def _at(self, index: int) -> str:
        return f"{self.unit} {self.rows[index].number}"

    def _count(self, index: int, kind: Kind) -> int:
        """How many cells of a kind a row has in the columns of numbers."""
        return sum(self.kinds[index][position] is kind for position in self.numeric)

    def _filled(self, index: int) -> int:
        return len(self.kinds[index]) - self.kinds[index].count(Kind.BLANK)

    def _labels(self, index: int) -> list[str]:
        return [name_key(label_of(cell)) for cell in self.rows[index].cells if not is_blank(cell)]

    def _is_title(self, index: int) -> bool:
        """A lone piece of text over a table that is wider."""
        if self._filled(index) > 1 or Kind.TEXT not in self.kinds[index]:
            return False
        if len(self.numeric) == 2 and self.numeric[0] == 0:  # It may be one name after an index.
            counts = [label_of(row.cells[0]) for row in self.rows[index + 1 : index + 4]]
            return self.kinds[index][0] is Kind.TEXT and counts != ["1", "2", "3"]
        return len(self.numeric) > 1

    def _named_header(self) -> int | None:
        """The row above the data that puts the most text over the columns of numbers."""
        if not self.numeric:
            return max(range(len(self.rows)), key=self._filled)
        found: list[int] = []
        for index, row in enumerate(self.rows):
            numbers, texts = self._count(index, Kind.NUMBER), self._count(index, Kind.TEXT)
            is_comment = label_of(row.cells[0]).startswith("#")
            if texts and not self._is_title(index) and not (found and numbers):
                found.append(index)
            if numbers >= min(2, len(self.numeric)) and not is_comment:
                break
        if not found:
            return self._short_header()
        score = {i: self._filled(i) - self._count(i, Kind.NUMBER) / 2 for i in found}
        for above, below in pairwise(found):
            if all(map(UNIT.fullmatch, self._labels(below))) and score[above] >= score[below]:
                score[below] = 0
        best = max(score.values())
        header = self._break_tie([index for index in found if score[index] == best])
        if self._count(header, Kind.NUMBER) and self.source.read.header is None:
            if self._has_fractions(header):
                raise self._doubt(header)
            self._warn_of_numeric_header(header)
        return header

    def _short_header(self) -> int | None:
        """R's header for one column after the row names, which leaves its name over theirs."""
        is_short = len(self.rows) > 1 and len(self.rows[0].cells) == 1
        return 0 if is_short and self.numeric == [1] and self.kinds[0][0] is Kind.TEXT else None

    def _break_tie(self, tied: list[int]) -> int:
        """Choose among rows that are equally full: names are distinct, and touch the data."""
        tied = [i for i in tied if len(set(self._labels(i))) == self._filled(i)] or tied
        tied = [i for i in tied if not self._labels(i)[0].startswith("#")] or tied[-1:]
        while len(tied) > 1 and self.rows[tied[1]].number > self.rows[tied[0]].number + 1:
            del tied[0]
        if len(tied) > 1 and not self.source.read.header:
            raise self.source.error(
                f"{self._at(tied[0])} and {self._at(tied[1])} could each be the header. Set "
                f"header = true {self.source.owner} if it is the first, or "
                f"skip_rows = {self.rows[tied[1]].number - 1} if it is the second."
            )
        return tied[0]

    def _is_units(self, index: int) -> bool:
        if Kind.NUMBER in self.kinds[index]:
            return False
        if self._count(index, Kind.TEXT) or set(self._labels(index)) == {"---"}:
            return True
        # Dashes are missing values, unless the row lacks the label that samples have.
        unlabelled = self.kinds[index][0] is Kind.BLANK and self.kinds[index + 1][0] is Kind.TEXT
        return unlabelled and set(self._labels(index)) == {"-"}

    def _first_of_table(self) -> int:
        titles = (
            self._filled(i) == 1 and Kind.TEXT in self.kinds[i] and self._is_title(i)
            for i in range(len(self.rows))
        )
        return next((index for index, is_title in enumerate(titles) if not is_title), 0)

    def _values(self, index: int) -> list[float]:
        cells, kinds = self.rows[index].cells, self.kinds[index]
        readings = (read_either(cells[c]) for c in self.numeric if kinds[c] is Kind.NUMBER)
        return [reading.value for reading in readings if reading]

    def _has_fractions(self, index: int) -> bool:
        return any(not value.is_integer() for value in self._values(index))

    def _is_numeric_header(self, top: int) -> bool:
        """Whether a row with no text over the numbers is a header, as of years or of 0, 1, 2."""
        source = self.source
        if source.read.header is not None:
            return source.read.header
        known = (source.id_column, source.label_column, *source.options.drop, *source.read.drop)
        if {name_key(name) for name in known if name}.intersection(self._labels(top)):
            return True
        values, below = self._values(top), range(top + 1, len(self.rows))
        is_whole = all(label_of(self.rows[top].cells[c]).isdigit() for c in self._numbers_in(top))
        if is_whole and below and values:
            numbered = values == list(range(len(values)))
            over_index = self.kinds[top][0] is Kind.BLANK and all(
                self.kinds[index][0] is not Kind.BLANK for index in below
            )
            over_fractions = all(map(self._has_fractions, below))
            if numbered and (over_index or (over_fractions and len(values) > 2)):
                self._warn_of_numeric_header(top)
                return True
            rising = len(values) > 1 and all(a < b for a, b in pairwise(values))
            evenly = rising and len({b - a for a, b in pairwise(values)}) == 1
            if (
                (rising and values[0] >= 1800 and values[-1] <= 2100)
                or (numbered and len(values) > (1 if over_fractions else 4))
                or (evenly and over_fractions and len(values) > 2)
                or (rising and over_index and 0 not in self.numeric)
            ):
                raise self._doubt(top)
        if below and values:
            if LABEL_HEADING.fullmatch(name_key(label_of(self.rows[top].cells[0]))):
                self._warn_of_numeric_header(top)
                return True
            if self._label_stands_out(top) or self._numbers_stand_out(top):
                raise self._doubt(top)
        source.warn(
            f"it has no header, so {self._at(top)} is read as data. Set header = true "
            f"{source.owner} if it holds names, or header = false to silence this."
        )
        return False

    def _label_stands_out(self, top: int) -> bool:
        """Whether the first cell is blank above labels, or a word above such as "s1" and "s2"."""
        first, *labels = (label_of(row.cells[0]) for row in self.rows[top:])
        if not first:
            counts = len(labels) > 1 and labels == list(map(str, range(len(labels))))
            return all(labels) and (0 not in self.numeric or counts)
        is_word = self.kinds[top][0] is Kind.TEXT and not _DIGITS.search(first)
        return is_word and all(map(_DIGITS.search, labels))

    def _numbers_stand_out(self, top: int) -> bool:
        """Whether a row's numbers run in order, as on an axis, and unlike those below."""
        values = self._values(top)
        if len(values) < 2 or not _is_ordered(values):
            return False
        below = [row for i in range(top + 1, len(self.rows)) if (row := self._values(i))]
        if len(below) < 2:
            return False
        if len(values) >= 8 and not any(map(_is_ordered, below)):
            return True
        low, high = min(map(min, below)), max(map(max, below))
        reach = 10 * (high - low)
        return reach > 0 and not any(low - reach <= value <= high + reach for value in values)

    def _numbers_in(self, index: int) -> list[int]:
        return [c for c in self.numeric if self.kinds[index][c] is Kind.NUMBER]

    def _warn_of_numeric_header(self, index: int) -> None:
        self.source.warn(
            f"{self._at(index)} is read as the header although it holds numbers. Set "
            f"header = false {self.source.owner} if it is data, or header = true to silence this."
        )

    def _doubt(self, index: int) -> InputError:
        shown = quoted(", ".join(map(label_of, self.rows[index].cells[:8])))
        return self.source.error(
            f"{shown} could be column names or data. Set header = true or header = false "
            f"{self.source.owner}.",
            self._at(index),
        )

    def _names(self, header: int, start: int) -> list[str]:
        names = [label_of(cell) for cell in self.rows[header].cells]
        if re.match("# (?!of )", names[0]):  # NumPy writes its header as a comment.
            names[0] = names[0][2:]
        body = [row.cells for row in self.rows[start:] if not is_footer(row.cells, len(names) + 1)]
        if body and names[-1] and max(map(extent, body)) == len(names) + 1:
            # R leaves out the header's cell for the row names.
            labels = {label_of(cells[0]) for cells in body}
            are_labels = 0 not in self.numeric or all(map(str.isdigit, labels))
            are_full = all(len(cells) == len(names) + 1 for cells in body)
            if are_labels and are_full and len(labels) == len(body):
                return ["", *names]
        return names
