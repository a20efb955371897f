"""Text files as people save them give what a clean one gives, or a refusal that helps."""

import subprocess
import sys
import tracemalloc

import numpy as np
import pytest

from eigenveil import limits
from eigenveil.errors import InputError

CLEAN = "x,y\n1.5,-2000\n3,4.25\n"
VALUES = [[1.5, -2000], [3, 4.25]]

SILENT = {
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "utf-8 mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 unmarked": CLEAN.encode("utf-16-be"),
    "utf-32": CLEAN.encode("utf-32"),
    "tabs": CLEAN.replace(",", "\t"),
    "pipes": CLEAN.replace(",", "|"),
    "spaces": "  x    y / 1.5  -2000 /   3   4.25",
    "numpy header": "# x y / 1.5e+00 -2e+03 / 3 4.25",
    "numpy header, commas": "# x,y / 1.5,-2000 / 3,4.25",
    "padding": " x , y  / 1.5 , -2000 / 3,\t4.25",
    "quotes": '"x","y" / "1.5", "-2000" / "3","4.25"',
    "blank rows": "\n\nx,y\n\n1.5,-2000\n  \n,\n3,4.25\n,\n\n\x1a",
    "trailing delimiter": "x,y, / 1.5,-2000, / 3,4.25,",
    "trailing delimiter in rows": "x,y / 1.5,-2000, / 3,4.25,",
    "leading delimiter": ",x,y / ,1.5,-2000 / ,3,4.25",
    "declared delimiter": "sep=; / x;y / 1.5;-2000 / 3;4.25",
    "comments": "# made: today, by me / # rows: 2 / x,y / 1.5,-2000 / 3,4.25",
    "code fence": "```csv\n" + CLEAN + "```",
    "decimal comma": "x;y / 1,5;-2000 / 3;4,25",
    "quoted decimal comma": 'x,y / "1,5",-2000 / 3,"4,25"',
    "thousands points": "x;y / 1,5;-2.000 / 3;4,25",
    "thousands commas": 'x,y / 1.5,"-2,000" / 3,4.25',
    "thousands spaces": "x;y / 1,5;-2\u202f000 / 3;4,25",
    "thousands apostrophes": "x;y / 1.5;-2'000 / 3;4.25",
    "accountants": 'x,y / 1.5,"($2,000.00)" / 3,$4.25',
    "trailing minus": "x,y / 1.5,2000- / 3,4.25",
    "typography": "x,y / １.５,\u22122000 / +3,4.25",
}
WITH_WARNING = {
    "title": ("My report / x,y / 1.5,-2000 / 3,4.25", "title"),
    "title with a comma": ("Sales, 2024 / x,y / 1.5,-2000 / 3,4.25", "title"),
    "title over semicolons": ("Sales, north, 2024 /  / x;y / 1,5;-2000 / 3;4,25", "title"),
    "details": ("Site,Oslo / Rows,2 /  / x,y / 1.5,-2000 / 3,4.25", "title"),
    "groups": ("size,size / x,y / 1.5,-2000 / 3,4.25", "title"),
    "units": ("x,y / kg,m/s / 1.5,-2000 / 3,4.25", "units"),
    "markdown": ("| x | y | / |---|---| / | 1.5 | -2000 | / | 3 | 4.25 |", "a rule"),
    "total": ("x,y / 1.5,-2000 / 3,4.25 / Total,-1995.75", "totals"),
    "note": ("x,y / 1.5,-2000 / 3,4.25 /  / Source: a survey", "notes"),
    "text column": ('x,note,y / 1.5,"a, b\nc",-2000 / 3,,4.25', "'note' holds no numbers"),
    "dates": ("on;x;y / 01.02.2024;1,5;-2000 / 02.02.2024;3;4,25", "'on' holds no numbers"),
    "pandas index": (",x,y / 0,1.5,-2000 / 1,3,4.25", "row index"),
    "pandas index twice": (",Unnamed: 0,x,y / 0,5,1.5,-2000 / 1,6,3,4.25", "row index"),
    "R": ('"x","y" / "1",1.5,-2000 / "2",3,4.25', "row index"),
    "R with spaces": ('"x" "y" / "a" 1.5 -2000 / "b" 3 4.25', "row index"),
    "percentages": ("x,y / 150%,-2000 / 300 %,4.25", "percentages"),
}


@pytest.mark.parametrize("text", SILENT.values(), ids=SILENT)
def test_ordinary_variants_read_as_the_clean_file(load, text):
    dataset = load(text)
    assert dataset.features == ("x", "y")
    assert dataset.holdings["alice"].values.tolist() == VALUES
    assert dataset.warnings == ()


@pytest.mark.parametrize(("text", "warning"), WITH_WARNING.values(), ids=WITH_WARNING)
def test_what_is_left_out_is_reported(load, text, warning):
    dataset = load(text)
    assert dataset.features == ("x", "y")
    assert dataset.holdings["alice"].values.tolist() == VALUES
    assert any(warning in sentence for sentence in dataset.warnings)


@pytest.mark.parametrize(
    ("text", "features", "values"),
    [
        ("age,pay / 1,10 / 2,20", ("age", "pay"), [[1, 10], [2, 20]]),
        ("x,y / 100,100", ("x", "y"), [[100, 100]]),
        ("x,y / -5,1", ("x", "y"), [[-5, 1]]),
        ("x,y / 1000000001,1000000000", ("x", "y"), [[1000000001, 1000000000]]),
        ("x,y / 1.234,2.345", ("x", "y"), [[1.234, 2.345]]),
        ("a,m / 0,0", ("a", "m"), [[0, 0]]),
        ("x / 1", ("x",), [[1]]),
        ("body mass / 1 / 2", ("body mass",), [[1], [2]]),
        ("mass, kg / 1 / 2", ("mass, kg",), [[1], [2]]),
        ("x / 1,5 / 2", ("x",), [[1.5], [2]]),
        ("Na,Mg / 1,2", ("Na", "Mg"), [[1, 2]]),
        ("x,y / TRUE,1 / false,2", ("x", "y"), [[1, 1], [0, 2]]),
        ("1,2,3 / 4,5,6", ("x1", "x2", "x3"), [[1, 2, 3], [4, 5, 6]]),
        ("0,1 / 2,3", ("x1", "x2"), [[0, 1], [2, 3]]),
        ("1,5;2,5 / 3,5;4,5", ("x1", "x2"), [[1.5, 2.5], [3.5, 4.5]]),
        ("1,5 2,5 / 3,5 4,5", ("x1", "x2"), [[1.5, 2.5], [3.5, 4.5]]),
        ("1.5,2,setosa / 3,4,virginica", ("x1", "x2"), [[1.5, 2], [3, 4]]),
        ("Report / 1,2,3 / 4,5,6", ("x1", "x2", "x3"), [[1, 2, 3], [4, 5, 6]]),
        ("0,1,2 / 0.5,1.5,2.5", ("x1", "x2", "x3"), [[0.5, 1.5, 2.5]]),
        (",0,1 / 0,5,6 / 1,7,8", ("x1", "x2"), [[5, 6], [7, 8]]),
        ("age,2019,2020 / 1,2,3", ("age", "2019", "2020"), [[1, 2, 3]]),
        ("grade,x / average,1 / good,2 / average,3", ("x",), [[1], [2], [3]]),
        ("x,place / 1,Flat 2 3 4 b / 2,Flat 5 6 7 c", ("x",), [[1], [2]]),
    ],
)
def test_small_tables(load, text, features, values):
    dataset = load(text)
    assert dataset.features == features
    assert dataset.holdings["alice"].values.tolist() == values


@pytest.mark.parametrize(
    ("text", "key", "setting", "values"),
    [
        ("x;y / 1.234;5", "decimal", ",", [[1234, 5]]),
        ("x;y / 1,234;5", "decimal", ",", [[1.234, 5]]),
        ('x,y / "1,234",5', "decimal", ".", [[1234, 5]]),
        ("x / 1,5 / 2,5", "decimal", ",", [[1.5], [2.5]]),
        ("x / 1,234.5 / 2,000", "decimal", ".", [[1234.5], [2000]]),
        ("x / 1,5 / 2,5", "delimiter", ",", [[1, 5], [2, 5]]),
        ("2019,2020 / 1,2", "header", True, [[1, 2]]),
        ("land,2019,2020 / fr,1,2", "header", True, [[1, 2]]),
        ("0,1,2,3,4 / 5,5,5,5,5", "header", True, [[5, 5, 5, 5, 5]]),
        ("400,410,420 / .1,.2,.3", "header", False, [[400, 410, 420], [0.1, 0.2, 0.3]]),
        ("left,right / wide,tall / 1,2", "skip_rows", 1, [[1, 2]]),
        ("left,right / wide,tall / 1,2", "header", True, [[1, 2]]),
        ("x,y / 1,5 kg / 2,6 kg", "drop", ("y",), [[1], [2]]),
        ("x,,y / 1,2,3", "drop", ("column 2",), [[1, 3]]),
    ],
)
def test_a_doubt_names_the_key_that_settles_it(load, text, key, setting, values):
    with pytest.raises(InputError, match=rf"alice\.csv(?=.*{key})(?=.*for party 'alice')"):
        load(text)
    assert load(text, read={key: setting}).holdings["alice"].values.tolist() == values


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("x,y / 1,2 /  / 3,abc", r"row 2 \(line 4\), column 'y': 'abc' is not a number"),
        ("x,y / 1,abc / 3,4", r"row 1 \(line 2\), column 'y': 'abc' is not a number"),
        ("x,y / 1,2 / 3,1_000", "'1_000' is not a number"),
        ("x,y / 1,2 / x,y / 3,4", "line 3.*'x' is not a number"),
        ("x,y / NA,NA / 3,4", "line 2.*missing"),
        ('x / 1 / "" / 2', "line 3.*missing"),
        ("1.5,abc / 2,3 / 4,5", "could be column names"),
        ("x;y / 1.5;2 / 2,5;3", "line 3.*decimal mark"),
        ("x,y / $1,2 / €3,4", "line 3.*one unit"),
        ("x,y / 1,2 / 3", "line 3: it has 1 cell, but the table has 2"),
        ("x,y / 1,2 / 3,4,000", "line 3: it has 3 cells"),
        ('x,t / 1,"a / 2,b / 3,c', "line 2: a quote"),
        ('x,t / 1,"a / 2,b / 3,c" / 4,d', "line 2: a quote"),
        ('x,t / 1,"a / 2,b" / 3,c', "line 2: a quote"),
        ("x,y / 1,1e200", r"line 2\), column 'y': 1e\+200 is out of range"),
        ("x,y / 1,-inf", "column 'y': -inf is out of range"),
        ("x, x / 1,2", "same name"),
        ("x,y", "no rows"),
        ("\n \n", "empty"),
        ("a,b / c,d / e,f", "no columns of numbers"),
        (b"\x1f\x8b\x08\x00", "compressed"),
        (bytes(range(256)), "binary|encoding"),
    ],
)
def test_refusals_say_where_and_why(load, text, message):
    with pytest.raises(InputError, match=rf"alice\.csv.*({message})"):
        load(text)


@pytest.mark.parametrize("spelling", ["", "NA", "n/a", "NaN", "null", "-", "?", "#DIV/0!", "\\N"])
def test_spellings_of_a_missing_value(load, spelling):
    values = load(f"x,y / 1,{spelling} / 3,4", missing="mean").holdings["alice"].values
    np.testing.assert_array_equal(values, [[1, np.nan], [3, 4]])


def test_a_guessed_code_page_is_reported_and_can_be_overruled(load):
    guessed = load("größe,x\n1,2".encode("cp1252"))
    assert guessed.features == ("größe", "x")
    assert "encoding" in guessed.warnings[0]
    assert load("größe,x\n1,2".encode("cp850"), read={"encoding": "cp850"}).features[0] == "größe"


def test_escape_codes_do_not_reach_a_message(load):
    with pytest.raises(InputError) as caught:
        load("x,\x1b[2Jy / 1,2 / 3,\x1b[31m")
    assert "\x1b" not in str(caught.value)


def test_a_long_file_is_exact_and_a_late_fault_is_placed(load):
    values = np.random.default_rng(0).normal(size=(30_000, 2)) * [1e-20, 1e20]
    text = "x,t,y\n" + "".join(f"{x!r},a,{y!r}\n" for x, y in values.tolist())
    for spelled in (text, text.replace(",", ";").replace(".", ",")):
        np.testing.assert_array_equal(load(spelled).holdings["alice"].values, values)
    with pytest.raises(InputError, match=r"row 30001 \(line 30002\), column 'y'"):
        load(text + "1,a,b\n")


def test_a_late_cell_settles_the_decimal_mark(load):
    values = load("x;y\n" + "1.234;1\n" * 30_000 + "1;0,5").holdings["alice"].values
    assert values[0, 0] == 1234


def test_memory_grows_by_little_more_than_the_numbers(load, tmp_path):
    def peak(rows):
        path = tmp_path / "long.csv"
        path.write_text("a,b,c,d,e,f,g,h,i,j\n" + ("0.5," * 9 + "0.25\n") * rows, "utf-8")
        tracemalloc.start()
        try:
            load(path)
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    assert peak(30_000) - peak(10_000) < 3 * 8 * 10 * 20_000


def test_limits_on_text(load, monkeypatch):
    monkeypatch.setattr(limits, "LINE_LENGTH", 50)
    with pytest.raises(InputError, match=r"line 2.*limit"):
        load("x\n" + "1" * 60)
    monkeypatch.setattr(limits, "TABLE_BYTES", 24)
    with pytest.raises(InputError, match="memory"):
        load("x,y / 1,2 / 3,4")


def test_a_missing_file_suggests_its_neighbour(load, tmp_path):
    (tmp_path / "wine.csv").touch()
    with pytest.raises(InputError, match=r"no such file. Did you mean 'wine\.csv'"):
        load(tmp_path / "wime.csv")


def test_a_csv_file_needs_no_heavy_library(tmp_path):
    (tmp_path / "a.csv").write_text(CLEAN, "utf-8")
    script = (
        "import sys, pathlib; from eigenveil.data import load, options\n"
        "load.load_pool(pathlib.Path('a.csv'), options.ReadOptions(), 2, options.DataOptions())\n"
        "heavy = {'scipy', 'pyarrow', 'pandas', 'dask', 'python_calamine', 'charset_normalizer'}\n"
        "sys.exit(str(heavy & set(sys.modules)) if heavy & set(sys.modules) else 0)"
    )
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=True)


@pytest.mark.parametrize("columns", [240, 300, 30_000])
@pytest.mark.parametrize("delimiter", ["\t", ";", ","])
def test_a_wide_file_with_spaces_in_its_labels(load, delimiter, columns):
    table = np.random.default_rng(0).random((4, columns)).round(5)
    rows = [["Sample name", *(f"V{i}" for i in range(columns))]]
    rows += [[f"Mouse {17 + i}", *map(str, row)] for i, row in enumerate(table)]
    dataset = load("\n".join(map(delimiter.join, rows)))
    np.testing.assert_array_equal(dataset.holdings["alice"].values, table)
