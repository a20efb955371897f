"""One table gives one result, whether it comes as text, a workbook, Parquet, pandas or Arrow."""

import csv
from dataclasses import dataclass
from itertools import compress

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

NAMES = ["dl", "Dl", "net pay", "Âge", "a,b", 'say "x"', "p.value", "5' end", "体重", "a;b", "Mean"]
TEXTS = [["2bbl", "mpfi", "idi"], ["1A", "1B", "2A"], ["x, y", "a b c", "é"], ["red", None, "tan"]]
CLASSES = [[0, 1, 2], ["a b", "<b>", "é,"], ["007", "7", "x"]]
IDS = ["Mouse {}", "s{}", "{}_A", None]


@dataclass
class Case:
    """A table, the keys to read it with, and what must come of it."""

    columns: dict
    options: dict
    features: tuple
    values: np.ndarray
    ids: tuple | None
    labels: tuple | None


def numbers(rng, rows):
    """One column, with few enough digits that a workbook stores them all."""
    kind = rng.integers(4)
    if kind == 0:
        return rng.integers(-50, 50, rows).tolist()
    if kind == 1:
        return rng.integers(0, 3, rows).tolist()
    scale = 10.0 ** rng.integers(-12, 13) if kind == 2 else 1
    return [float(f"{value:.9g}") for value in scale * rng.normal(size=rows)]


def awkward(seed, width):
    rng = np.random.default_rng(seed)
    rows = int(rng.integers(3, 9))
    names = [*rng.permutation(NAMES).tolist(), *(f"V{i}" for i in range(width))][:width]
    features = {name: numbers(rng, rows) for name in names}
    options = {"missing": str(rng.choice(["error", "drop", "mean"]))}
    if options["missing"] != "error":
        features[names[rng.integers(width)]][rng.integers(rows)] = None

    others = {}
    if rng.random() < 0.5:
        others["note"] = [*rng.permutation(TEXTS[rng.integers(len(TEXTS))])] * rows
    if rng.random() < 0.5:
        others["class"] = CLASSES[rng.integers(len(CLASSES))] * rows
        options["label_column"] = "class"
    if rng.random() < 0.5:
        others["DL"] = numbers(rng, rows)
        options["drop"] = ("DL",)
    order = list(features.items())
    for name, cells in others.items():
        cells = [str(cell) if isinstance(cell, str) else cell for cell in cells[:rows]]
        order.insert(rng.integers(len(order) + 1), (name, cells))
    pattern = IDS[rng.integers(len(IDS))]
    ids = [pattern.format(n) if pattern else n for n in (rng.permutation(rows) + 17).tolist()]
    if pattern is None or rng.random() < 0.5:
        options["id_column"] = "Sample name"
    columns = {"Sample name": ids} | dict(order)

    values = np.array(list(features.values()), dtype=float).T
    stays = ~np.isnan(values).any(axis=1) | (options["missing"] != "drop")
    ids, labels = (
        tuple(map(str, compress(columns[name], stays))) if wanted else None
        for name, wanted in (
            ("Sample name", "id_column" in options),
            ("class", "label_column" in options),
        )
    )
    return Case(columns, options, tuple(names), values[stays], ids, labels)


def grid(columns):
    return [list(columns), *zip(*columns.values(), strict=True)]


def as_text(columns, path, delimiter=","):
    with path.open("w", encoding="utf-8", newline="") as file:
        csv.writer(file, delimiter=delimiter).writerows(grid(columns))
    return path


def as_workbook(columns, path):
    workbook = openpyxl.Workbook()
    for row in grid(columns):
        workbook.active.append(row)
    workbook.save(path)
    return path


def as_parquet(table, path):
    pq.write_table(table, path)
    return path


def indexed(columns):
    return pd.DataFrame(columns).set_index(next(iter(columns)))


FORMS = {
    "csv": lambda columns, folder: as_text(columns, folder / "t.csv"),
    "tsv": lambda columns, folder: as_text(columns, folder / "t.tsv", "\t"),
    "xlsx": lambda columns, folder: as_workbook(columns, folder / "t.xlsx"),
    "parquet": lambda columns, folder: as_parquet(pa.table(columns), folder / "t.parquet"),
    "indexed parquet": lambda columns, folder: as_parquet(
        pa.table(indexed(columns)), folder / "t.parquet"
    ),
    "frame": lambda columns, _: pd.DataFrame(columns),
    "indexed frame": lambda columns, _: indexed(columns),
    "object frame": lambda columns, _: pd.DataFrame(columns, dtype=object),
    "arrow": lambda columns, _: pa.table(columns),
    "indexed arrow": lambda columns, _: pa.table(indexed(columns)),
    "dict": lambda columns, _: columns,
}


def check(dataset, case, seed):
    holding = dataset.holdings["alice"]
    assert dataset.features == case.features, f"seed {seed}"
    np.testing.assert_array_equal(holding.values, case.values, f"seed {seed}")
    assert (holding.ids, holding.labels) == (case.ids, case.labels), f"seed {seed}"


SEEDS = [range(12), pytest.param(range(12, 72), marks=pytest.mark.exhaustive)]


def width_for(seed):
    return 320 if seed % 10 == 9 else 2 + seed % 12


@pytest.mark.parametrize("seeds", SEEDS, ids=["few", "many"])
@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_table_that_was_written(load, tmp_path, form, seeds):
    for seed in seeds:
        case = awkward(seed, width_for(seed))
        check(load(FORMS[form](case.columns, tmp_path), **case.options), case, seed)


@pytest.mark.parametrize("seeds", SEEDS, ids=["few", "many"])
@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_table_with_features_as_rows(load, tmp_path, form, seeds):
    for seed in seeds[::3]:
        case = awkward(seed, width_for(seed))
        header, *rows = grid(case.columns)
        if {"note", "class"} & set(header):  # A typed column cannot mix text with numbers.
            rows = [[None if cell is None else str(cell) for cell in row] for row in rows]
        columns = {str(row[0]): list(row[1:]) for row in (header, *rows)}
        data = FORMS[form](columns, tmp_path)
        check(load(data, read={"header": True}, transpose=True, **case.options), case, seed)


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize(
    ("names", "a", "kept"),
    [
        ("s1 s2 s3 Mean SD", [1, 2, 4, 2.33, 1.53], slice(3)),
        ("Total s1 s2 s3", [7, 1, 2, 4], slice(1, 4)),
        ("CA NY TX SD", [1, 2, 4, 9], slice(4)),
    ],
)
def test_every_form_leaves_out_the_same_summaries(load, tmp_path, form, names, a, kept):
    columns = {"n": names.split(), "a": a, "b": a}
    holding = load(FORMS[form](columns, tmp_path), id_column="n").holdings["alice"]
    assert holding.ids == tuple(names.split()[kept])
    assert holding.values.tolist() == [[value, value] for value in a[kept]]
