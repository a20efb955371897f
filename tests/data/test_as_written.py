"""Reading with `detect = false`: the first line is the header, and each later line a record."""

import numpy as np
import openpyxl
import pandas as pd
import pytest
from support import quick

from eigenveil.data.pooled import dense
from eigenveil.errors import InputError
from eigenveil.folder.model import score_file
from eigenveil.running.plan import make_plan
from eigenveil.running.study_rules import agreed_keys
from eigenveil.sweep.fingerprint import fingerprint

GAP = np.nan


@pytest.fixture
def literal(load):
    def literal(data, read=None, **options):
        return load(data, read=read, detect=False, missing="mean", **options)

    return literal


@pytest.fixture
def book(tmp_path):
    def book(*sheets):
        made = openpyxl.Workbook(write_only=True)
        for rows in sheets:
            sheet = made.create_sheet()
            for row in rows:
                sheet.append(row)
        made.save(tmp_path / "book.xlsx")
        return tmp_path / "book.xlsx"

    return book


def check(dataset, rows, features=("a", "b")):
    np.testing.assert_array_equal(dense(dataset.holdings["alice"].values), rows)
    assert dataset.features == features


@pytest.mark.parametrize(
    ("text", "read", "rows"),
    [
        ("a,b / 1,2 / , / 3,4 / ,", {}, [[1, 2], [GAP, GAP], [3, 4], [GAP, GAP]]),
        ("a,b / 1,2 /  / 3,4 / ", {}, [[1, 2], [GAP, GAP], [3, 4]]),
        ("id,a,b / Mean,2,3 / x,1,2 / Suma,3,5", {"id_column": "id"}, [[2, 3], [1, 2], [3, 5]]),
        ("id,a,b / # x,1,2 / ```,3,4 / \x1a,5,6", {"drop": ("id",)}, [[1, 2], [3, 4], [5, 6]]),
        ('id\ta\tb / 1;2;3;4;5\t1\t2 / x"y\t3\t4', {"id_column": "id"}, [[1, 2], [3, 4]]),
        ("sep=;\r\na;b\r\n1,5;2\r\n", {"decimal": ","}, [[1.5, 2]]),
        ("Title /  / a  b /  1 2 ", {"skip_rows": 2, "delimiter": "space"}, [[1, 2]]),
        ("a,b, / 1,2, / 3,4", {}, [[1, 2], [3, 4]]),
        ("a,b\n1,2\n".encode("utf-16"), {}, [[1, 2]]),
        ("id,s,,Total / a,1,,1 / b,2,,2", {"transpose": True}, [[1, 2], [GAP, GAP], [1, 2]]),
    ],
)
def test_each_line_is_a_record(literal, text, read, rows):
    check(literal(text, read), rows)


def test_one_column(literal):
    check(literal("a /  / 1,5 /  / ", {"decimal": ","}), [[GAP], [1.5], [GAP]], ("a",))


def test_each_undeclared_column_is_a_feature(literal):
    check(literal("IID,Unnamed: 0 / 1,2"), [[1, 2]], ("IID", "Unnamed: 0"))


def test_a_first_line_of_numbers_is_the_header_unless_a_key_says_otherwise(literal):
    dataset = literal("1,2 / 3,4")
    check(dataset, [[3, 4]], ("1", "2"))
    assert "names, which every party sees" in dataset.warnings[0]
    check(literal("1,2 / 3,4", {"header": False}), [[1, 2], [3, 4]], ("x1", "x2"))


@pytest.mark.parametrize(
    ("data", "read", "cause"),
    [
        ("a,b / 1, / 2,word", {}, r"line 3\), column 'b': 'word' is not a number"),
        ("a,b / cm,kg / 1,2", {}, "'cm' is not a number"),
        ("a\tb / 6.375\t1 / 2,5\t2", {}, "'2,5' does not fit the decimal mark"),
        ("a;b / 1.234;2", {}, "decimal mark or a thousands separator"),
        ('a,b / 1,"2 / 3,4"', {}, "line 2: .* a quote must close on its own line"),
        ("a,b / 1,2\r\r / 3,4", {}, "line 2: .* one kind of line ending"),
        ("a,b / 1,2,3", {}, "3 cells, but the table has 2 columns"),
        ("a;b, c / 1;2", {}, "Set delimiter"),
        ("a b / 1 234", {}, "Set delimiter"),
        (" / a,b / 1,2", {}, "line 1: it is empty, but .* is the header"),
        (",a / 0,1", {}, "column 1 has no name"),
        ("sep=; / 1", {"header": False}, "'sep=;' is not a number"),
        ("é,id\n1,x".encode() + b"\xe9", {"id_column": "id"}, "line 2: .* not valid utf-8"),
        (pd.DataFrame({"a": [1, 2], "b": [None, "word"]}), {}, "'word' is not a number"),
        (pd.DataFrame({"a": [1], "b": pd.Categorical([1])}), {}, "'b' is categorical"),
        (pd.DataFrame({"s": [1], "t": ["x"]}, ["a"]), {"transpose": True}, "'x' is not a number"),
        (pd.DataFrame({"s": [1], "t": [2]}), {"transpose": True}, "could name the features"),
    ],
)
def test_what_would_need_a_guess_is_refused(literal, data, read, cause):
    with pytest.raises(InputError, match=cause):
        literal(data, read)


def test_typed_tables_keep_their_totals(literal, tmp_path):
    frame = pd.DataFrame({"a": [1, 3, 4], "b": [2, 4, 6]}, ["x", "y", "Total"]).rename_axis("id")
    frame.to_parquet(tmp_path / "a.parquet")
    for data in (frame, tmp_path / "a.parquet"):
        check(literal(data), frame.to_numpy())
    check(literal(frame.T, transpose=True), frame.to_numpy())


def test_sheets(literal, book):
    table = [["a", "b"], [None, None], [1, 2]]
    check(literal(book(table)), [[GAP, GAP], [1, 2]])
    check(literal(book([["notes"]], table), {"sheet": 2}), [[GAP, GAP], [1, 2]])
    for sheets, read, cause in (
        ([[["notes"]], table], {}, "Set sheet"),
        ([[*table, [None, None]]], {}, "row 4: it is empty but is stored"),
        ([table[2:]], {"header": False}, "a sheet needs a header"),
    ):
        with pytest.raises(InputError, match=cause):
            literal(book(*sheets), read)


def test_transform_reads_as_the_run_did(tmp_path):
    run = quick([np.eye(2), np.eye(2)], {"data.detect": False, "data.missing": "mean"})
    (path := tmp_path / "new.csv").write_text("a,b\n1,2\n,\n3,4\n")
    scores = [score_file(run, path, None, keys, print) for keys in ({}, {"data.detect": True})]
    assert [len(each.columns[0]) for each in scores] == [3, 2]


def test_the_key_counts_in_a_sweep_and_a_study_only_when_it_is_false():
    usual, literal = (make_plan([np.eye(2)] * 2, {"data.detect": each}) for each in (True, False))
    assert fingerprint(usual, audit=False) != fingerprint(literal, audit=False)
    assert agreed_keys(literal.scenario) == agreed_keys(usual.scenario) | {"data.detect": "false"}
    assert "data.detect" not in agreed_keys(usual.scenario)
