"""Summaries, closing lines, odd headers and turned tables, in text and in workbooks."""

import csv
import io

import numpy as np
import openpyxl
import pandas as pd
import pytest

from eigenveil.errors import InputError

ROWS = "s1,1,2 / s2,2,1 / s3,4,5"
OTHER_ROWS = "s4,3,3 / s5,5,4 / s6,0,1"
OTHER = f"n,a,b / {OTHER_ROWS}"
A, B = [[1, 2], [2, 1], [4, 5]], [[3, 3], [5, 4], [0, 1]]


@pytest.fixture(params=["csv", "xlsx"])
def saved(request):
    """Comma-separated text as it is, or as a sheet with typed cells."""

    def typed(cell):
        try:
            return float(cell)
        except ValueError:
            return cell or None

    def sheet(text):
        workbook, file = openpyxl.Workbook(), io.BytesIO()
        for cells in csv.reader(text.split(" / ")):
            workbook.active.append(list(map(typed, cells)))
        workbook.save(file)
        return file.getvalue()

    return sheet if request.param == "xlsx" else str


def assert_right(dataset):
    pooled = np.vstack([holding.values for holding in dataset.holdings.values()])
    assert pooled.tolist() == A + B
    assert np.linalg.eigvalsh(np.cov(pooled.T))[-1] == pytest.approx(5.7165, abs=5e-5)


def warned(dataset, words):
    return any(words in sentence for sentence in dataset.warnings)


@pytest.mark.parametrize(
    "body",
    [
        f"{ROWS} / Mean,2.33,2.67 / SD,1.53,2.08",
        f"{ROWS} / SD,1.53,2.08",
        f"{ROWS} / Min,1,1 / Max,4,5 / Std. Dev.,1.5,2.1 / Source: a survey",
        f"{ROWS} / count,3,3 / mean,2.3,2.7 / std,1.5,2.1 / min,1,1 / 25%,1.5,1.5 / max,4,5",
        f"{ROWS} / All,7,8",
        f"Total,7,8 / {ROWS}",
        f"Total (n = 3),7,8 / {ROWS} / Mean,2.33,2.67",
        f"Mean,2.33,2.67 / SD,1.53,2.08 / {ROWS}",
        f"Total,7,8 / {ROWS} / Total,7,8",
        f"{ROWS} / !series_matrix_table_end",
        f"{ROWS} / # end, at last",
        f"{ROWS} / END",
    ],
)
def test_summaries_and_closing_lines_are_left_out(load, saved, body):
    dataset = load(saved(f"n,a,b / {body}"), OTHER, id_column="n")
    assert_right(dataset)
    assert dataset.holdings["alice"].ids == ("s1", "s2", "s3")
    assert warned(dataset, "taken for totals or notes")


@pytest.mark.parametrize(
    "body",
    [
        "RI,1,2 / SC,2,1 / SD,4,5",
        "RI,1,2 / SC,2,1 / SD,4,5 / Total,7,8",
        "Max,1,2 / Ann,2,1 / Min,4,5",
        "#1,1,2 / #2,2,1 / #3,4,5",
    ],
)
def test_samples_with_the_names_of_statistics_stay(load, saved, body):
    assert_right(load(saved(f"n,a,b / {body}"), OTHER))


def test_a_label_after_the_numbers_needs_their_support(load, saved):
    summaries = "a,b,n / 1,2,s1 / 2,1,s2 / 4,5,s3 / 2.33,2.67,Mean / 1.53,2.08,SD"
    assert_right(load(saved(summaries), OTHER))
    assert_right(load(saved("a,b,n / 1,2,good / 2,1,poor / 4,5,average"), OTHER))


def test_a_subtotal_among_the_samples_is_pointed_out(load):
    assert warned(load("n,a,b / s1,1,2 / Subtotal,1,2 / s2,2,1"), "line 3 ('Subtotal')")


def test_a_fault_below_a_summary_keeps_its_place(load):
    with pytest.raises(InputError, match=r"line 5\), column 'b'"):
        load("n,a,b / Max,4,2 / s1,1,2 / s2,2,1 / s3,4,NA")


@pytest.mark.parametrize("closing", ["# end", "# 3 rows written", "# 7 8 9"])
def test_a_comment_closes_a_file_split_by_spaces(load, closing):
    assert_right(load(f"n a b / s1 1 2 / s2 2 1 / s3 4 5 / {closing}", OTHER))


def test_a_series_matrix(load):
    text = (
        '!Series_title\t"A study" / !Sample_taxid\t9606\t9606\t9606 / !series_matrix_table_begin / '
        '"ID_REF"\t"S1"\t"S2"\t"S3" / "a"\t1\t2\t4 / "b"\t2\t1\t5 / !series_matrix_table_end'
    )
    assert_right(load(text, "n,S4,S5,S6 / a,3,5,0 / b,3,4,1", transpose=True))


def test_a_row_of_error_cells_is_a_row_of_missing_values(load, saved):
    errors = saved(",a,b / ,1,2 / ,#DIV/0!,#N/A / ,2,1 / ,4,5")
    with pytest.raises(InputError, match=r"(line|row) 3.*column 'a'.*missing"):
        load(errors)
    assert_right(load(errors, OTHER, missing="drop"))
    joined = load(errors, "c / 1 / 2 / 3 / 4", missing="drop", split="features")
    assert joined.holdings["bob"].values.tolist() == [[1], [3], [4]]


@pytest.mark.parametrize("codes", ["2bbl mpfi idi", "1A 1B 2A", "1st 2nd 3rd", "5g 5a 5b"])
@pytest.mark.parametrize("shift", range(3))
def test_codes_that_start_with_a_digit_are_text(load, codes, shift):
    rows = (f"{c},{a},{b}" for c, (a, b) in zip(np.roll(codes.split(), shift), A, strict=True))
    assert_right(load(" / ".join(["n,a,b", *rows]), OTHER))


@pytest.mark.parametrize("cells", ["12kg 500g 3kg", "unknown 1.5mm 2.5mm", "<1 <2 low"])
def test_quantities_are_refused_wherever_they_come(load, cells):
    with pytest.raises(InputError, match="is not a number"):
        load("a,b / " + " / ".join(f"1,{cell}" for cell in cells.split()))


def test_a_header_of_numbers_after_a_heading(load, saved):
    dataset = load(*(saved(f"sample,900.5,902.4 / {rows}") for rows in (ROWS, OTHER_ROWS)))
    assert_right(dataset)
    assert dataset.features == ("900.5", "902.4")


@pytest.mark.parametrize(
    "text",
    [
        f"mouse,1.5,2.5 / {ROWS}",
        f",1.5,0.5 / {ROWS}",
        ",1.5,0.5 / 0,1,2 / 1,2,1 / 2,4,5",
        "oil,902.4,900.5 / olive,1,2 / palm,2,1 / rape,4,5",
        "900.5,902.4 / 1,2 / 2,1 / 4,5",
    ],
)
def test_a_row_of_numbers_that_stands_out_needs_the_key(load, saved, text):
    with pytest.raises(InputError, match="header = true or header = false"):
        load(saved(text))
    assert load(saved(text), read={"header": True}).holdings["alice"].values.tolist() == A


@pytest.mark.parametrize("text", [ROWS, "olive,1,2 / palm,2,1 / rape,4,5"])
def test_a_first_row_like_the_others_is_a_sample(load, saved, text):
    assert_right(load(saved(text), OTHER))


@pytest.mark.parametrize("suffix", ["csv", "xlsx"])
@pytest.mark.parametrize("index", [None, pd.Index(["s1", "s2", "s3"], name="sample")])
@pytest.mark.parametrize(
    ("columns", "level_names"),
    [
        ([("A", "x"), ("B", "x")], None),
        ([("A", "x"), ("A", "y")], None),
        ([("A", "x"), ("B", "y")], None),
        ([("A", 2019), ("A", 2020)], None),
        ([("A", "p", "x"), ("A", "q", "x")], None),
        ([("A", "x"), ("A", "y"), ("B", "x"), ("B", "y")], ["group", "kind"]),
    ],
)
def test_levels_of_a_header_are_joined(load, tmp_path, suffix, index, columns, level_names):
    values = np.tile(A, len(columns) // 2)
    frame = pd.DataFrame(values, index, pd.MultiIndex.from_tuples(columns, names=level_names))
    path = tmp_path / f"levels.{suffix}"
    (frame.to_csv if suffix == "csv" else frame.to_excel)(path)
    dataset = load(path, id_column=None if index is None else "sample")
    assert dataset.features == tuple(" ".join(map(str, levels)) for levels in columns)
    assert dataset.holdings["alice"].values.tolist() == values.tolist()


def test_two_header_rows_at_both_parties(load, saved):
    assert_right(load(*(saved(f",A,B / ,x,x / {rows}") for rows in (ROWS, OTHER_ROWS))))
    assert load(saved("A,A,B / x,y,x / 0,2,3 / 1,5,6")).features == ("A x", "A y", "B x")


def test_units_under_a_header_are_no_level(load, saved):
    assert_right(load(saved(f",a,b / ,kg,cm / {ROWS}"), OTHER))


@pytest.mark.parametrize(
    "text",
    [
        "gene,S1,S2,S3 / g1,1,2,4 / g2,2,1,5",
        ",S1,S2,S3 / g1,1,2,4 / g2,2,1,5",
        "Counts / # by hand / gene,S1,S2,S3 / g1,1,2,4 / g2,2,1,5 / Source: a survey",
        "gene,S1,S2,S3,Total / g1,1,2,4,7 / g2,2,1,5,8",
    ],
)
def test_features_as_rows(load, saved, text):
    dataset = load(saved(text), "gene,S4,S5,S6 / g2,3,4,1 / g1,3,5,0", transpose=True)
    assert_right(dataset)
    assert dataset.features == ("g1", "g2")
    assert not warned(dataset, "index")


@pytest.mark.parametrize(
    ("text", "corner", "features", "ids"),
    [
        ("S1 S2 S3 / g1 1 2 4 / g2 2 1 5", "column 1", ("g1", "g2"), ("S1", "S2", "S3")),
        ("gene,S1,S2,S3 / 7157,1,2,4 / 672,2,1,5", None, ("7157", "672"), None),
        ("nm,S1,S2,S3 / 900,1,2,4 / 902,2,1,5", "nm", ("900", "902"), ("S1", "S2", "S3")),
        ("gene,11,12,13 / g1,1,2,4 / g2,2,1,5", None, ("g1", "g2"), None),
        ("S1,S2,S3 / 1,2,4 / 2,1,5", "index", ("x1", "x2"), ("S1", "S2", "S3")),
        ("g1,1,2,4 / g2,2,1,5", None, ("g1", "g2"), None),
        ("1,2,4 / 2,1,5", None, ("x1", "x2"), None),
    ],
)
def test_turned_tables_with_and_without_names(load, text, corner, features, ids):
    dataset = load(text, read={"transpose": True}, id_column=corner)
    assert (dataset.features, dataset.holdings["alice"].ids) == (features, ids)
    assert dataset.holdings["alice"].values.tolist() == A


def test_keys_name_rows_of_a_turned_file(load, saved):
    text = "gene,S1,S2,S3 / kind,ill,well,ill / code,7,8,9 / g1,1,2,4 / age,50,60,70 / g2,2,1,5"
    keys = {"id_column": "code", "label_column": "kind", "drop": ("age",)}
    dataset = load(saved(text), transpose=True, **keys)
    alice = dataset.holdings["alice"]
    assert (alice.values.tolist(), alice.ids) == (A, ("7", "8", "9"))
    assert (alice.labels, dataset.warnings) == (("ill", "well", "ill"), ())


def test_a_long_turned_file_is_exact(load):
    values = np.random.default_rng(0).normal(size=(600, 3))
    rows = (f"g{i}," + ",".join(map(repr, row)) for i, row in enumerate(values.tolist()))
    dataset = load("\n".join(["gene,S1,S2,S3", *rows]), transpose=True)
    np.testing.assert_array_equal(dataset.holdings["alice"].values, values.T)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("gene,S1,S2,S3 / g1,1,2,4 / g2,2,1", "line 3: it has 3 cells"),
        ("gene,S1,S2,S3 / g1,1,2,4 / g2,2,x,5", r"file column 3\), column 'g2': 'x'"),
        ("gene,S1,S2,S3", "no rows"),
        ("nm,S1,S2,S3 / 900,1,2,4 / 902,2,1,5", "id_column = 'nm'"),
    ],
)
def test_faults_in_a_turned_file_are_placed(load, text, message):
    with pytest.raises(InputError, match=message):
        load(text, transpose=True)


def test_a_label_column_is_no_feature(load, saved):
    dataset = load(saved("a,class,b / 1,0,2 / 2,1,1 / 4,2,5"), label_column="class")
    alice = dataset.holdings["alice"]
    assert (alice.values.tolist(), alice.labels) == (A, ("0", "1", "2"))
