"""Workbooks: the choice of sheet, typed cells, and files that would exhaust memory."""

import datetime
import zipfile

import openpyxl
import pytest

from eigenveil.errors import InputError

TABLE = [["x", "y"], [1.5, 2], [3, 4]]
SHEET = "xl/worksheets/sheet1.xml"


@pytest.fixture
def book(tmp_path):
    def book(**sheets):
        workbook = openpyxl.Workbook()
        workbook.remove(workbook.active)
        for name, rows in sheets.items():
            sheet = workbook.create_sheet(name)
            for row in rows:
                sheet.append(row)
        workbook.save(tmp_path / "book.xlsx")
        return tmp_path / "book.xlsx"

    return book


def edited(path, member, old, new):
    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    assert old is None or old in members[member]
    members[member] = new if old is None else members[member].replace(old, new)
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=9) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return path


def test_notes_are_passed_over(load, book):
    dataset = load(book(Notes=[["Read me"]], Data=TABLE, Empty=[]))
    assert dataset.holdings["alice"].values.tolist() == TABLE[1:]


@pytest.mark.parametrize("sheet", ["second ", 2])
def test_two_tables_need_a_choice(load, book, sheet):
    path = book(First=TABLE, Second=[["z"], [7], [8]])
    with pytest.raises(InputError, match=r"'First' and 'Second'.*sheet = .*party 'alice'"):
        load(path)
    assert load(path, read={"sheet": sheet}).features == ("z",)


@pytest.mark.parametrize("sheet", ["Other", 0, 2])
def test_an_unknown_sheet_lists_the_others(load, book, sheet):
    with pytest.raises(InputError, match="Its sheets are 'Data'"):
        load(book(Data=TABLE), read={"sheet": sheet})


def test_typed_cells(load, book):
    day = datetime.date(2024, 1, 2)
    rows = [["Report"], [], ["id", "on", "x", "y"], [7, day, 1.234, "2,5"], [8, day, True, 4]]
    dataset = load(book(Data=rows), id_column="id")
    assert dataset.holdings["alice"].values.tolist() == [[1.234, 2.5], [1, 4]]
    assert dataset.holdings["alice"].ids == ("7", "8")


def test_a_fault_is_placed_by_the_sheets_own_row(load, book):
    rows = [[], [], [None, "x", "y"], [None, 1, 2], [None, 3, "#DIV/0!"]]
    with pytest.raises(InputError, match=r"book\.xlsx, row 5, column 'y'.*missing"):
        load(book(Data=rows))


@pytest.mark.parametrize(
    "stray",
    [
        b'<row r="1048576"><c r="XFD1048576"><v>1</v></c></row>',
        b'<row r="1048576">' + b"<c/>" * 5_000 + b"<c><v>1</v></c></row>",
    ],
    ids=["addressed", "counted"],
)
def test_a_far_away_cell_is_refused(load, book, stray):
    with pytest.raises(InputError, match="stray cell"):
        load(edited(book(Data=TABLE), SHEET, b"</sheetData>", stray + b"</sheetData>"))


def test_far_away_formatting_is_harmless(load, book):
    stray = b'<row r="1048576"><c r="XFD1048576" s="0"/></row></sheetData>'
    path = edited(book(Data=TABLE), SHEET, b"</sheetData>", stray)
    path = edited(path, SHEET, b'ref="A1:B3"', b'ref="A1:XFD1048576"')
    assert load(path).holdings["alice"].values.tolist() == TABLE[1:]


def test_a_zip_bomb_is_refused(load, book):
    with pytest.raises(InputError, match="would unpack"):
        load(edited(book(Data=TABLE), "xl/padding.xml", None, b" " * 70_000_000))


def test_a_repeated_long_string_is_refused(load, book):
    strings = b"<sst><si><t>" + b"x" * 10**6 + b"</t></si></sst>"
    path = edited(book(Data=TABLE), "xl/sharedStrings.xml", None, strings)
    row = b"<row>" + b'<c t="s"><v>0</v></c>' * 1_000 + b"</row></sheetData>"
    with pytest.raises(InputError, match="would unpack"):
        load(edited(path, SHEET, b"</sheetData>", row))


def test_a_huge_count_of_strings_is_refused(load, book):
    strings = b'<sst uniqueCount="99999999999"/>'
    with pytest.raises(InputError, match="would unpack"):
        load(edited(book(Data=TABLE), "xl/sharedStrings.xml", None, strings))


def test_a_workbook_that_is_cut_short(load, book):
    with pytest.raises(InputError, match="cannot be read as"):
        load(book(Data=TABLE).read_bytes()[:-100])
