"""Any bytes give a table or an `InputError`, and a table that is written is read back."""

import csv
import io
from contextlib import suppress

import numpy as np
import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from scipy import io as scipy_io
from scipy import sparse

from eigenveil import limits
from eigenveil.data.formats.decoding import decode_text
from eigenveil.errors import InputError

quick = settings(
    max_examples=150,
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=[HealthCheck.function_scoped_fixture, HealthCheck.too_slow],
)
PIECES = [*',,,;;\t|  \n\n\n\r"".-#%()$e0123', "x", "y", "id", "1.5", "NA", "Total", "sep=", "é"]
texts = st.lists(st.sampled_from(PIECES), max_size=40).map(lambda parts: "".join(parts).encode())
keys = st.fixed_dictionaries(
    {},
    optional={
        "encoding": st.sampled_from(["utf-16", "cp1252", "idna", "unicode_escape", "hex", ""]),
        "delimiter": st.sampled_from([",", " ", "tab", "", '"', "é", "::"]),
        "decimal": st.sampled_from([".", ","]),
        "header": st.booleans(),
        "skip_rows": st.integers(-1, 3),
    },
)
choices = st.fixed_dictionaries(
    {
        "split": st.sampled_from(["samples", "features"]),
        "missing": st.sampled_from(["error", "drop", "mean"]),
        "id_column": st.sampled_from([None, None, "id", "x1"]),
    }
)


def sound_files():
    matrix = np.array([[1.5, 0], [0, 4]])
    workbook = openpyxl.Workbook()
    for row in (["x", "y"], *matrix.tolist()):
        workbook.active.append(row)
    for save in (
        workbook.save,
        lambda file: np.save(file, matrix),
        lambda file: sparse.save_npz(file, sparse.csr_array(matrix), compressed=False),
        lambda file: scipy_io.mmwrite(file, sparse.coo_array(matrix)),
        lambda file: pq.write_table(pa.table({"x": [1.5, 2], "t": ["a", "b"]}), file),
    ):
        buffer = io.BytesIO()
        save(buffer)
        yield buffer.getvalue()


SOUND_FILES = list(sound_files())


def load_or_refuse(load, raw, **options):
    try:
        dataset = load(raw, **options)
    except InputError as error:
        message = str(error)
    else:
        message = " ".join(dataset.warnings)
        values = dataset.holdings["alice"].values
        assert values.shape[0] > 0
        assert values.shape[1] == len(dataset.features) > 0
        assert not (abs(values) > limits.LARGEST_MAGNITUDE).sum()
    assert message.isprintable()


@quick
@given(st.binary(max_size=60) | texts)
def test_any_bytes_decode_or_are_refused(raw):
    with suppress(InputError):
        decode_text(raw, "a file")


@quick
@given(st.binary(max_size=60) | texts)
def test_any_bytes_give_a_table_or_a_refusal(load, raw):
    load_or_refuse(load, raw)


@quick
@given(texts, keys, choices)
def test_any_keys_give_a_table_or_a_refusal(load, raw, read, options):
    load_or_refuse(load, raw, read=read, **options)


@quick
@given(
    st.integers(0, len(SOUND_FILES) - 1),
    st.lists(st.tuples(st.integers(0, 10_000), st.integers(0, 255)), min_size=1, max_size=3),
)
def test_a_damaged_file_gives_a_table_or_a_refusal(load, kind, edits):
    raw = bytearray(SOUND_FILES[kind])
    for position, byte in edits:
        raw[position % len(raw)] = byte
    load_or_refuse(load, bytes(raw))


numbers = st.floats(-1e40, 1e40).filter(lambda x: not 0 < abs(x) < 1e-40) | st.integers(-999, 999)
tables = st.integers(2, 4).flatmap(
    lambda width: st.lists(st.lists(numbers, min_size=width, max_size=width), min_size=1)
)


@quick
@given(
    tables,
    st.sampled_from([",.", ",,", ";.", ";,", "\t.", "\t,", "|.", " ."]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le"]),
    st.sampled_from(["\n", "\r\n", "\r"]),
)
def test_a_written_table_is_read_exactly_unless_its_mark_is_in_doubt(
    load, rows, dialect, encoding, ending
):
    delimiter, mark = dialect
    text = io.StringIO()
    writer = csv.writer(text, delimiter=delimiter, lineterminator=ending)
    writer.writerow("abcd"[: len(rows[0])])
    writer.writerows([repr(value).replace(".", mark) for value in row] for row in rows)
    raw = text.getvalue().encode(encoding)
    try:
        dataset = load(raw)
    except InputError as error:
        if "thousands separator" not in str(error):
            raise
        dataset = load(raw, read={"decimal": mark})
    assert dataset.holdings["alice"].values.tolist() == rows
