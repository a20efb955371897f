"""Reading CSV, TSV and other delimited text."""

import csv
import io
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import partial
from itertools import islice
from typing import cast

from eigenveil import limits
from eigenveil.data.detection.cells import Kind, kind_of
from eigenveil.data.detection.grid import Grid, Row
from eigenveil.data.detection.rows import read_grid
from eigenveil.data.formats.compression import Opener
from eigenveil.data.formats.decoding import detect_encoding
from eigenveil.data.table import Source, Table, quoted

# A tie goes to the earliest: commas also occur inside numbers and prose.
_DELIMITERS = "\t;|,"
_DELIMITER_NAMES = {"tab": "\t", "\\t": "\t", "space": " "}
_ONE_COLUMN = "\x1f"
_DECLARATION = re.compile(r'"?sep=(.)"?[,;\t]*\s*', re.IGNORECASE)
# A code fence, DOS's end mark, and the descriptions above the table in a GEO series matrix.
_IGNORED = ("```", "\x1a", "!Series_", "!Sample_", "!series_matrix_table_begin")
_SAMPLE_LINES = 60
_SAMPLE_CHARACTERS = 2**20
_FEWEST_LINES = 8
_SAMPLE_CELLS = 300


def read_delimited(source: Source, opener: Opener) -> Table:
    advice = f"Save it as UTF-8, or set encoding {source.owner}."
    given = source.read.encoding
    if given is None and not source.detects:
        given = "utf-8"
    with opener() as file:
        encoding = detect_encoding(file, source.label, given, advice)
    if encoding.guessed:
        source.warn(
            f"it is not UTF-8 and is read as {encoding.name}. If names look wrong, set encoding "
            f"{source.owner}."
        )
    text = (_Text if source.detects else _TextAsWritten)(source, opener, encoding.name)
    delimiter = _given_delimiter(source) or text.delimiter()
    has_marks = any(_may_hold_marks(line, delimiter) for line in text.lines())
    grid = Grid(partial(text.rows, delimiter), "line", None if has_marks else ".", delimiter != ";")
    return read_grid(source, grid)


def _sample(lines: Iterator[str]) -> Iterator[str]:
    """The first lines, each whole: the number of cells in a line is the best evidence there is."""
    characters = 0
    for number, line in enumerate(islice(lines, _SAMPLE_LINES), 1):
        yield line
        characters += len(line)
        if number >= _FEWEST_LINES and characters > _SAMPLE_CHARACTERS:
            return


class _Text:
    """A text file that is read line by line, as often as needed."""

    def __init__(self, source: Source, opener: Opener, encoding: str) -> None:
        self.source, self.opener, self.encoding = source, opener, encoding
        self.declared: str | None = None

    def lines(self) -> Iterator[str]:
        """Every line. One that is no part of the table is blank, so the others keep their place."""
        for _, line in self._numbered(newline=None):
            yield "\n" if line is None or line.startswith(_IGNORED) else line

    def delimiter(self) -> str:
        sample = list(_sample(line.rstrip("\n") for line in self.lines() if line.strip()))
        return self.declared or _detect_delimiter(self.source, sample)

    def _numbered(self, newline: str | None) -> Iterator[tuple[int, str | None]]:
        """Each line after its number. One that is skipped or declares the delimiter is None."""
        read = self.source.read
        may_declare = self.source.detects or read.header is not False  # or else it is a record
        with self.opener() as raw, io.TextIOWrapper(raw, self.encoding, newline=newline) as file:
            for number, line in enumerate(iter(partial(file.readline, limits.LINE_LENGTH), ""), 1):
                if len(line) > limits.COLUMNS or len(line) == limits.LINE_LENGTH:
                    self._check_length(line, number)
                if number == 1:
                    line = line.lstrip("\ufeff")
                    if may_declare and (declaration := _DECLARATION.fullmatch(line)):
                        self.declared = declaration[1]
                        yield number, None
                        continue
                yield number, line if number > (read.skip_rows or 0) else None

    def _check_length(self, line: str, number: int) -> None:
        """Refuse a line before it is split, since its cells take far more memory than it does."""
        if len(line) == limits.LINE_LENGTH:
            cause = f"it reaches the limit of {limits.LINE_LENGTH:,} characters."
            raise self.source.error(cause, f"line {number}")
        most = 4 * limits.COLUMNS  # Numbers and names may hold commas and spaces of their own.
        if max(map(line.count, _DELIMITERS)) > most or len(line.split(None, most)) > most:
            cause = f"it has more cells than the limit of {limits.COLUMNS:,} columns."
            raise self.source.error(cause, f"line {number}")

    def rows(self, delimiter: str) -> Iterator[Row]:
        lines = self.lines()
        if delimiter == _ONE_COLUMN:  # Here an empty pair of quotes is how a gap is written.
            lines = ("NA" if line.strip() == '""' else line for line in lines)
        ended = False

        def watched() -> Iterator[str]:
            nonlocal ended
            yield from _spaced(lines) if delimiter == " " else lines
            ended = True

        reader = csv.reader(watched(), delimiter=delimiter, skipinitialspace=True)
        number = 1
        try:
            for cells in reader:
                if ended or (reader.line_num > number and _swallows_rows(cells, delimiter)):
                    raise self.source.error("a quote opens but does not close.", f"line {number}")
                if cells and (cells[0].strip() or "".join(cells).strip()):
                    yield Row(number, cast("list[object]", cells))
                number = reader.line_num + 1
        except csv.Error as error:
            raise self.source.error(
                f"it cannot be split into cells ({error}). Look for a quote that does not close, "
                f"or set delimiter {self.source.owner}.",
                f"line {number}",
            ) from None


class _TextAsWritten(_Text):
    """Text under `detect = false`: each line is one row, whatever the lines around it hold."""

    def delimiter(self) -> str:
        """The only one in the header. No record is consulted, so without a header it is a comma."""
        if self.source.read.header is False:
            return ","
        number, header = next(self._kept(), (1, ""))
        bare = "".join(header.split('"')[::2])
        found = [self.declared] if self.declared else [d for d in _DELIMITERS if d in bare]
        if len(found) > 1 or (not found and len(bare.split()) > 1):
            raise self.source.error(
                f"with detect = false this is the header, and {quoted(header)} does not show "
                f"which delimiter is used. Set delimiter {self.source.owner}, or skip_rows if the "
                "header comes later.",
                f"line {number}",
            )
        return found[0] if found else _ONE_COLUMN

    def lines(self) -> Iterator[str]:
        return (line for _, line in self._kept())

    def rows(self, delimiter: str) -> Iterator[Row]:
        for number, line in self._kept():
            text = line.replace("\t", " ") if delimiter == " " else line
            reader = csv.reader(
                [text.strip(" ")], delimiter=delimiter, skipinitialspace=True, strict=True
            )
            try:
                yield Row(number, [*next(reader)] or [""])
            except csv.Error as error:
                raise self.source.error(
                    f"it cannot be split into cells ({error}). With detect = false a quote must "
                    "close on its own line, just before a delimiter or the line's end.",
                    f"line {number}",
                ) from None

    def _kept(self) -> Iterator[tuple[int, str]]:
        """All must end alike, or a stray carriage return in a cell would make a second record."""
        usual = None
        for number, line in self._numbered(newline=""):
            if line is None:
                continue
            text = line.rstrip("\r\n")
            ending = line[len(text) :]
            usual = usual or ending
            if ending and ending != usual:
                raise self.source.error(
                    f"it ends in {ending!r} and the lines above in {usual!r}, so with detect = "
                    "false it is unclear where its record ends. Use one kind of line ending.",
                    f"line {number}",
                )
            yield number, text


def _swallows_rows(cells: list[str], delimiter: str) -> bool:
    """Whether a quoted cell spans what look like whole rows, as between two stray quotes."""
    return len(cells) > 1 and any(
        line.count(delimiter) >= len(cells) - 1
        and any(kind_of(part) is Kind.NUMBER for part in line.split(delimiter))
        for cell in cells
        for line in cell.split("\n")[1:]
        if delimiter != " "
    )


def _may_hold_marks(line: str, delimiter: str) -> bool:
    """Whether the line may raise the question of the decimal mark. Bare commas rule it out."""
    if delimiter == ",":
        return '"' in line and any("," in inside for inside in line.split('"')[1::2])
    return "." in line or "," in line


def _spaced(lines: Iterable[str]) -> Iterator[str]:
    """Lines whose cells are set apart by any run of white space.

    Above the numbers, a comment may be NumPy's header. Below them it stays whole, as one cell.
    """
    in_data = False
    for line in lines:
        text = line.replace("\t", " ").strip()
        if not text.startswith("# "):
            in_data = in_data or Kind.NUMBER in map(kind_of, text.split(None, 3)[1:3])
            yield text + "\n"
        else:
            yield '"' + text.replace('"', '""') + '"\n' if in_data else text[2:] + "\n"


def _given_delimiter(source: Source) -> str | None:
    given = source.read.delimiter
    if given is None:
        return None
    delimiter = _DELIMITER_NAMES.get(given.lower(), given)
    if len(delimiter) != 1 or delimiter in '"\r\n\0' or delimiter.isalnum():
        raise source.error(
            f'delimiter = {quoted(given)} must be one character such as ";", or "tab" or "space".'
        )
    return delimiter


def _split(lines: list[str], delimiter: str) -> list[list[str]]:
    """Each line by itself, so that a stray quote in one does not hide the rest."""
    rows: list[list[str]] = []
    for line in _spaced(lines) if delimiter == " " else lines:
        with suppress(csv.Error):
            rows.extend(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    return rows


def _count_numbers(rows: list[list[str]]) -> int:
    return sum(kind_of(cell) is Kind.NUMBER for cells in rows for cell in cells[:_SAMPLE_CELLS])


def _detect_delimiter(source: Source, sample: list[str]) -> str:
    """The delimiter that splits most lines and sets the most numbers free."""
    lines = [line for line in sample if not line.startswith("#")] or sample
    table = [line for line in lines if not line.startswith('"# ')]
    scores: dict[str, int] = {}
    even: list[str] = []
    for delimiter in _DELIMITERS:
        rows = [cells for cells in _split(lines, delimiter) if len(cells) > 1]
        numbers = _count_numbers(rows)
        if rows and (numbers or 2 * len(rows) >= len(lines)):
            scores[delimiter] = numbers
        widths = {len(cells) for cells in _split(table, delimiter)}
        if rows and numbers and len(widths) == 1 and widths != {1}:
            even.append(delimiter)
    # Lists within cells, as of a gene's exons, hold many numbers but differ in length.
    best = max(even or scores, key=scores.__getitem__, default=_ONE_COLUMN)
    if _is_spaced(lines, best, scores.get(best, 0)):
        best = " "
    return _ONE_COLUMN if _is_one_column(source, lines, best) else best


def _is_spaced(lines: list[str], rival: str, rival_score: int) -> bool:
    """Whether white space divides the cells. It also occurs in text, so it must explain more."""
    rows = [cells for cells in _split(lines, " ") if len(cells) > 1 and _count_numbers([cells])]
    texts = [cell for cells in rows for cell in cells[:_SAMPLE_CELLS] if kind_of(cell) is Kind.TEXT]
    if not rows or any(mark in cell for cell in texts for mark in _DELIMITERS):
        return False
    if rival_score:
        header, *body = _split(lines, rival)
        if not _count_numbers([header]) and {len(cells) for cells in body} == {len(header)} != {1}:
            return False
    numbers = _count_numbers(rows)
    return numbers > rival_score or (numbers == rival_score and rival == "," and not texts)


def _is_one_column(source: Source, lines: list[str], delimiter: str) -> bool:
    """Whether the commas or spaces belong to the numbers of a single column, as in "1,5"."""
    kinds = [kind_of(cells[0]) for cells in _split(lines, _ONE_COLUMN) if cells]
    if delimiter not in ", " or Kind.NUMBER not in kinds:
        return False
    first = kinds.index(Kind.NUMBER)
    if Kind.TEXT in kinds[first:] or (first and delimiter == "," and "," in lines[first - 1]):
        return False
    if source.read.decimal == "," == delimiter:
        return True
    widths = {len(cells) for cells in _split(lines[first:], delimiter)}
    if widths == {1}:
        return True
    if not first or len(_split([lines[first - 1]], delimiter)[0]) > 1:
        return False
    if 1 in widths or source.read.decimal:
        return True
    raise source.error(
        f"there is one name, {quoted(lines[first - 1])}, above {quoted(lines[first])}, which could "
        f'be one number or several. For one, set decimal = "," or "." {source.owner}; for '
        f'several, delimiter = "{delimiter}".'
    )
