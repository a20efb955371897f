"""Measuring a workbook before it is loaded.

calamine holds a sheet as one dense rectangle with a copy of each cell's text, so a tiny file can
make it ask for all memory and end the process. A streaming pass finds that out first. It also
notes the error cells, which calamine gives as empty ones.
"""

import re
import zipfile
from collections.abc import Callable
from functools import lru_cache
from pathlib import Path, PurePosixPath
from typing import NamedTuple
from xml.parsers import expat

from eigenveil import limits
from eigenveil.data.formats.archives import check_expansion, unpacked_size
from eigenveil.data.table import Source, quoted

ErrorCells = dict[int, list[int]]
"""The columns of the error cells in each row, both counted from 0."""

_Handler = Callable[[str, dict[str, str]], None]
_REFERENCE = re.compile(r"\$?([A-Za-z]{1,7})\$?([0-9]{1,10})")
_CELL_BYTES = 32


class Stored(NamedTuple):
    """What a sheet's own file says, and calamine does not pass on."""

    errors: ErrorCells
    shape: tuple[int, int]
    """How many rows and columns it mentions, empty ones included."""


class WorkbookGuard:
    """Refuses a workbook that is out of proportion as a whole, then any sheet that is."""

    def __init__(self, source: Source, path: Path, archive: zipfile.ZipFile) -> None:
        self.source, self.path, self.archive = source, path, archive
        check_expansion(source, path, unpacked_size(archive))
        self._members = {name.lower().replace("\\", "/"): name for name in archive.namelist()}
        self._links: list[tuple[str, str]] = []
        self._targets: dict[str, str] = {}
        self._string_lengths: list[int] = []
        for member in self._members:
            if member.endswith(("/workbook.xml", "/workbook.xml.rels")):
                self._scan(member, self._link)
            elif member.endswith("/sharedstrings.xml"):
                self._scan(member, self._string, self._string_text)

    def check_sheet(self, name: str) -> Stored:
        """Refuse the sheet, or say what it stores beside its values."""
        errors: ErrorCells = {}
        targets = {self._targets.get(link, "") for sheet, link in self._links if sheet == name}
        files = {PurePosixPath(target.lower()).name for target in targets}
        members = [member for member in self._members if PurePosixPath(member).name in files]
        if not members:
            raise self.source.error(f"the workbook is damaged: sheet {quoted(name)} is not in it.")
        for member in members:
            span = _Span(self._string_lengths, errors)
            self._scan(member, span.element, span.text)
            rows, columns = span.shape()
            size = _CELL_BYTES * rows * columns
            is_hollow = size > limits.FREE_EXPANSION_BYTES and (
                rows * columns > limits.EXPANSION * span.cells
            )
            if is_hollow or rows * columns > limits.SHEET_CELLS:
                raise self.source.error(
                    f"its {span.cells:,} cells spread over {rows:,} rows and {columns:,} columns, "
                    "which is past the limit. Delete any stray cell far from the table (the last "
                    f"is in row {span.last_row + 1:,}), or save the table as CSV.",
                    f"sheet {quoted(name)}",
                )
            check_expansion(self.source, self.path, span.characters)
        return Stored(errors, span.mentioned)

    def _scan(
        self, member: str, element: _Handler, text: Callable[[str], None] | None = None
    ) -> None:
        def refuse_entities(*_: object) -> None:
            raise self.source.error("the workbook declares XML entities, as no spreadsheet does.")

        parser = expat.ParserCreate()
        parser.buffer_text = True
        parser.StartElementHandler = element
        parser.CharacterDataHandler = text
        parser.EntityDeclHandler = refuse_entities
        with self.archive.open(self._members[member]) as file:
            while block := file.read(2**20):
                parser.Parse(block, False)
        parser.Parse(b"", True)

    def _link(self, tag: str, attributes: dict[str, str]) -> None:
        if tag.endswith("Relationship"):
            self._targets[attributes.get("Id", "")] = attributes.get("Target", "")
        elif tag.rpartition(":")[2] == "sheet":
            name = attributes.get("name", "")
            self._links += [(name, link) for key, link in attributes.items() if key.endswith(":id")]

    def _string(self, tag: str, attributes: dict[str, str]) -> None:
        if tag.rpartition(":")[2] == "si":
            self._string_lengths.append(0)
        elif attributes.get("uniqueCount", "").isdecimal():
            check_expansion(self.source, self.path, _CELL_BYTES * int(attributes["uniqueCount"]))

    def _string_text(self, text: str) -> None:
        if self._string_lengths:
            self._string_lengths[-1] += len(text)


class _Span:
    """The rectangle that a sheet's filled cells span, and the shared text that they repeat."""

    def __init__(self, string_lengths: list[int], errors: ErrorCells) -> None:
        self.cells = self.characters = self.last_row = self.last_column = 0
        self.mentioned = (0, 0)
        self._string_lengths = string_lengths
        self._row = self._column = -1
        self._errors = errors
        self._type: str | None = None

    def shape(self) -> tuple[int, int]:
        return self.last_row + 1, self.last_column + 1

    def element(self, tag: str, attributes: dict[str, str]) -> None:
        if ":" in tag:
            tag = tag.rpartition(":")[2]
        if tag == "c":
            self._type = attributes.get("t")
            if reference := _REFERENCE.fullmatch(attributes.get("r", "")):
                self._row, self._column = int(reference[2]) - 1, _column_index(reference[1])
            elif "r" in attributes:
                raise ValueError(f"{quoted(attributes['r'])} is not the address of a cell")
            else:
                self._column += 1
            self._mention(self._row, self._column)
        elif tag in ("v", "is"):
            self.cells += 1
            if self._type == "e":
                self._errors.setdefault(self._row, []).append(self._column)
            self.last_row = max(self.last_row, self._row)
            self.last_column = max(self.last_column, self._column)
        elif tag == "row":
            self._row, self._column = int(attributes.get("r", self._row + 2)) - 1, -1
            self._mention(self._row, -1)
        elif tag == "dimension":
            for letters, number in _REFERENCE.findall(attributes.get("ref", "")):
                self._mention(int(number) - 1, _column_index(letters))

    def _mention(self, row: int, column: int) -> None:
        rows, columns = self.mentioned
        if row >= rows or column >= columns:
            self.mentioned = max(rows, row + 1), max(columns, column + 1)

    def text(self, text: str) -> None:
        if self._type == "s" and text.isdecimal() and int(text) < len(self._string_lengths):
            self.characters += self._string_lengths[int(text)]


@lru_cache(maxsize=2**14)
def _column_index(letters: str) -> int:
    number = 0
    for letter in letters.upper():
        number = 26 * number + ord(letter) - ord("A") + 1
    return number - 1
