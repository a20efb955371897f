"""Under the noisy protocol, reading the data lets out no exact fact about one record."""

import csv
import io
import json
import random
import re
from functools import partial

import dask.array
import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pytest
from bed_reader import to_bed
from fixed_sums import hold_the_sums_fixed
from hosts import Study
from scipy import sparse
from support import quick, values

import eigenveil
from eigenveil.data.alignment.own_table import OwnTable
from eigenveil.data.load import read_party
from eigenveil.data.options import DataOptions, ReadOptions
from eigenveil.folder.model import score_file
from eigenveil.protocols.noisy import budget

PRIVACY = {"epsilon": 1, "bounds": [0, 9]}
NOISY = {"protocol.name": "noisy", "privacy": PRIVACY}
LITERAL = {"detect": False, "missing": "mean"}
ADVICE = "data.detect = false"
NUMBERS = np.random.default_rng(0).uniform(1, 8, (6, 2)).round(3)
BOB = pd.DataFrame(NUMBERS, columns=["é", "b"])

FLOATS = [np.nan, np.nan, 0, -3, 2019, 1e-300, 1e41, -1e308, np.inf, -np.inf]
SPELLED = ["", "", " ", "NA", "#N/A", "-inf", "∞", "1e999", "5%", "$3", "(4)", "1,234", "TRUE"]
WORDS = ["Suma", "Total", "mean", "# note", "```", "!Sample_x", "\x1a", "sep=;", "cm", "2,5", "é"]
WORDS += ['"', '"x', 'x"', "1;2;3;4", "a\tb\tc", "1|2", "\r", "\n", "1\n2,3", "\0" * 99, "\ufeff"]
WORDS += ["Сумма", "PAR1", "%%MatrixMarket", "\u2028", "\x85", "\x0c", "\x1f", "'", "12 kg"]


def any_record(rng, width):
    """An id and `width` values. Most records are readable, since only those test anything."""

    def word():
        return "".join(rng.choices(WORDS, k=rng.choice([1, 1, 2])))

    kind = rng.random()
    if kind < 0.15:
        return [""] * (width + 1)
    cells = [rng.choice(FLOATS + SPELLED) for _ in range(width)]
    if kind < 0.4:
        cells[rng.randrange(width)] = word()
    return [word(), *cells]


def as_text(path, rows, delimiter=",", raw=False, encoding="utf-8"):
    """A `raw` writer leaves stray quotes as they are, and quotes only what would split the cell."""
    text = io.StringIO()
    for row in rows:
        if raw and not re.search(f"[\n{delimiter}]", "".join(map(str, row))):
            text.write(delimiter.join(map(str, row)) + "\n")
        else:
            csv.writer(text, delimiter=delimiter, lineterminator="\n").writerow(row)
    header, _, body = text.getvalue().partition("\n")
    path.write_bytes(f"{header}\n".encode() + body.encode(encoding, "replace"))
    return path


def as_sheet(path, rows):
    book = openpyxl.Workbook()
    for row in rows:
        cells = (cell if isinstance(cell, str) or np.isfinite(cell) else str(cell) for cell in row)
        book.active.append(
            [
                re.sub(r"[\0-\x08\x0b-\x1f]", "", c) or None if isinstance(c, str) else c
                for c in cells
            ]
        )
    book.save(path)
    return path


def as_frame(path, rows):
    return pd.DataFrame(rows[1:], columns=rows[0]).infer_objects()


def as_arrow(path, rows):
    return pa.table({name: list(map(str, cells)) for name, *cells in zip(*rows, strict=True)})


def as_parquet(path, rows, folder=False):
    if folder:
        (path := path.with_name("folder")).mkdir(exist_ok=True)
    as_arrow(path, rows).to_pandas().to_parquet(path / "0.parquet" if folder else path)
    return path


def as_matrix(path, rows, form):
    cells = [[np.nan if isinstance(cell, str) else cell for cell in row] for row in rows]
    return form(np.array(cells, float))


ID, TURNED, BARE = {"id_column": "id"}, {"transpose": True}, {"header": False}
EVERYTHING, NO_IDS, ONE_COLUMN, NO_NAMES = np.s_[:, :], np.s_[:, 1:], np.s_[:, 2:], np.s_[1:, 1:]
FORMS = {
    "csv": (as_text, EVERYTHING, ID),
    "raw csv": (partial(as_text, raw=True), EVERYTHING, ID),
    "raw tsv in a code page": (
        partial(as_text, delimiter="\t", raw=True, encoding="cp1251"),
        EVERYTHING,
        ID,
    ),
    "one column": (partial(as_text, raw=True), ONE_COLUMN, {}),
    "no header": (partial(as_text, raw=True), NO_NAMES, BARE),
    "turned csv": (partial(as_text, raw=True), EVERYTHING, ID | TURNED),
    "turned csv with no header": (as_text, NO_NAMES, BARE | TURNED),
    "sheet": (as_sheet, EVERYTHING, ID),
    "sheet with no ids": (as_sheet, NO_IDS, {}),
    "turned sheet": (as_sheet, EVERYTHING, ID | TURNED),
    "parquet": (as_parquet, EVERYTHING, ID),
    "parquet folder": (partial(as_parquet, folder=True), EVERYTHING, ID),
    "arrow": (as_arrow, EVERYTHING, ID),
    "frame": (as_frame, EVERYTHING, ID),
    "turned frame": (as_frame, EVERYTHING, ID | TURNED),
    "dict": (lambda _, rows: {name: cells for name, *cells in zip(*rows, strict=True)}, NO_IDS, {}),
    "lists": (lambda _, rows: rows, NO_NAMES, {}),
    "turned lists": (lambda _, rows: rows, NO_NAMES, TURNED),
    "sparse": (partial(as_matrix, form=sparse.csr_array), NO_NAMES, {}),
    "dask": (partial(as_matrix, form=dask.array.from_array), NO_NAMES, {}),
}


def saved(form, folder, record=None, place=-1):
    """Alice's table in this form, with `record` in one place."""
    save, part, keys = FORMS[form]
    records = [[f"s{number}", *row] for number, row in enumerate(NUMBERS.tolist())]
    records[place] = record or records[place]
    table = np.array([["id", "é", "b"], *records], object)[part]
    return save(folder / "alice", (table.T if keys.get("transpose") else table).tolist())


def seen_by_others(run):
    """Every file but Alice's own, without the measured times."""
    files = (path for path in run.path.rglob("*") if path.is_file() and "alice" not in path.name)
    seen = {str(path.relative_to(run.path)): path.read_bytes() for path in files}
    result = json.loads(seen["result.json"])
    return seen | {"result.json": result | {"cost": result["cost"]["bytes"]}}


def refused_at_home(data, keys):
    try:
        OwnTable(
            "alice",
            read_party("alice", data, ReadOptions(**keys), DataOptions(**LITERAL), private=True),
        )
    except eigenveil.InputError:
        return True
    return False


@pytest.fixture
def study(tmp_path):
    """A seeded noisy study of Alice's file and Bob's."""
    made = []

    def study(alice, bob=None, data=LITERAL):
        if bob is None:
            BOB.rename_axis("id").to_csv(bob := tmp_path / "bob.csv")
        document = {"protocol": {"name": "noisy"}, "privacy": PRIVACY, "data": data, "seed": 1}
        made.append(Study(tmp_path / f"study{len(made)}", {"alice": alice, "bob": bob}, **document))
        return made[-1]

    yield study
    for each in made:
        each.kill()


@pytest.mark.parametrize("runs", [2, pytest.param(60, marks=pytest.mark.exhaustive)])
@pytest.mark.parametrize("form", FORMS)
def test_one_record_changes_nothing_that_another_actor_sees(form, runs, monkeypatch, tmp_path):
    hold_the_sums_fixed(monkeypatch.setattr)
    _, part, keys = FORMS[form]
    bob = BOB[["b"]] if part == ONE_COLUMN else BOB
    settings = NOISY | {"data": LITERAL, "party.alice": keys, "privacy.dither": 0.01}

    def seen(alice):
        return seen_by_others(quick({"alice": alice, "bob": bob}, settings))

    expected, rng, done = seen(saved(form, tmp_path)), random.Random(form), 0
    assert {"transcripts/bob.jsonl", "transcripts/trent.jsonl", "scores/bob.csv"} < set(expected)
    for _ in range(20 * runs):
        record, place = any_record(rng, 2), rng.choice([0, 2, -1, -1])
        if not refused_at_home(alice := saved(form, tmp_path, record, place), keys):
            assert seen(alice) == expected, (record, place)
            if (done := done + 1) == runs:
                break
    assert done == runs


@pytest.mark.parametrize("form", ["sheet", "turned sheet"])
def test_an_empty_last_record_does_not_vanish_from_a_sheet(form, tmp_path):
    assert refused_at_home(saved(form, tmp_path, ["", "", ""]), FORMS[form][2])
    assert not refused_at_home(saved(form, tmp_path, ["", "", ""], place=2), FORMS[form][2])


NEIGHBOURS = [["", "", ""], ["Suma", *NUMBERS[:-1].sum(axis=0)], ["```", "-inf", 1e41]]


@pytest.mark.parametrize("detect", [False, True])
def test_a_rehearsal_shows_a_record_only_if_it_may_guess(detect, study, monkeypatch, tmp_path):
    hold_the_sums_fixed(monkeypatch.setattr)
    rehearsal = study(saved("csv", tmp_path), data=LITERAL | ID | {"detect": detect})
    expected = seen_by_others(rehearsal.rehearse({"transcript": "full"}))
    for record in NEIGHBOURS:
        saved("csv", tmp_path, record)
        run = rehearsal.rehearse({"transcript": "full"})
        assert run.result.samples == 12 - detect
        assert (seen_by_others(run) == expected) != detect
        assert any(ADVICE in note for note in run.notes) == detect
        assert not any(ADVICE in str(file) for file in seen_by_others(run).values())


def untimed(run):
    """At a real site, events are stamped with the true time."""
    seen = seen_by_others(run)
    for name in [name for name in seen if name.endswith(".jsonl")]:
        seen[name] = [json.loads(line) | {"time": 0} for line in seen[name].splitlines()]
    # Which process is up first is a race, and decides who dials in vain and who connects first.
    events = (each for each in seen["record.jsonl"] if each["event"] != "unreachable")
    return seen | {"record.jsonl": sorted(events, key=str)}


def test_real_sites_see_nothing_of_one_record(study, tmp_path):
    sites, seen = study(tmp_path / "alice", data=LITERAL | ID), []
    for record in (None, ["Suma", "", "-inf"]):
        saved("csv", tmp_path, record)
        for name in ("trent", "alice", "bob"):
            sites.start(name, "--allow-insecure", "--force", prepare=hold_the_sums_fixed)
        assert {each.status for each in sites.finish().values()} == {0}
        seen.append([untimed(sites.folder(name)) for name in ("bob", "trent")])
    assert seen[0] == seen[1]
    assert "1 of its values lay outside" in sites.said("alice")
    assert "outside" not in sites.said("bob")


def test_a_column_lost_to_a_guess_is_named_in_no_folder(study, tmp_path):
    (alice := tmp_path / "alice").write_text("id,é,b\nx,1,\ny,2,word\n", "utf-8")
    sites = study(alice, data=ID | {"missing": "mean"})
    sites.start_all("--allow-insecure")
    for name, ended in sites.finish().items():
        assert ended.status == 2
        assert ("'b'" in ended.err) == (name != "trent")
        assert "'b'" not in (sites.root / name / "run" / "result.json").read_text("utf-8")


@pytest.fixture
def before_joining(cli, monkeypatch):
    """What Alice is told, up to a question that she answers with no."""

    def before_joining(sites):
        monkeypatch.setattr("sys.stdin", io.StringIO("n\n"))
        home = sites.root / "alice"
        words = ["--key", home / "key", "--data", sites.data["alice"], "--allow-insecure"]
        done = cli("join", home / "study.toml", *words)
        assert done.status == 2
        return " ".join(done.err.split())

    return before_joining


@pytest.mark.parametrize("form", ["sheet", "parquet", "frame", "turned frame"])
def test_noisy_advises_against_guessing(form, tmp_path):
    tables = {"alice": saved(form, tmp_path), "bob": BOB}
    run = quick(tables, NOISY | {"party.alice": FORMS[form][2]})
    (advice,) = (note for note in run.notes if ADVICE in note)
    assert "alice" in advice


def test_the_owner_hears_what_a_person_with_ten_rows_gets(study, before_joining, tmp_path):
    alice = as_text(tmp_path / "alice", [["id", "é", "b"], *[["x", 1, 2]] * 10, *[["", 2, 1]] * 11])
    true = budget.epsilon_of(100 * budget.rho_of(1, 1e-6), 1e-6)
    assert 13.1 < true < 13.2
    words = "A person with 10 rows, the most that any has, gets epsilon = 13.2"
    sites = study(alice, data=ID)
    before, question, _ = before_joining(sites).partition("Take part?")
    assert (words in before, ADVICE in before, bool(question)) == (True, True, True)
    run = sites.rehearse()
    assert [note[:15] for note in run.notes if words in note] == ["For Alice alone"]
    assert "10 rows" not in str(seen_by_others(run))
    (pool := tmp_path / "pool.toml").write_text('[pool]\ndata = "alice"\nparties = 5\n')
    assert any(words in note for note in quick(pool, NOISY | {"data": ID}).notes)


def test_an_unknown_allele_is_refused_before_anyone_hears_of_it(study, before_joining, tmp_path):
    def bed(name, allele):
        properties = {"sid": ["v0", "v1"], "allele_1": ["A", allele], "allele_2": ["G", "C"]}
        to_bed(path := tmp_path / f"{name}.bed", np.array([[1.0, 0], [2, 0]]), properties)
        return path

    data, cause = {"standardize": "binomial", "variants": "shared"}, "unknown allele .* 'v1'"
    sites = study(bed("alice", "0"), bed("bob", "T"), data)
    said = before_joining(sites)
    assert re.search(cause, said)
    assert "Take part?" not in said
    with pytest.raises(eigenveil.InputError, match=cause):
        sites.rehearse()
    bed("alice", "T")
    assert tuple(sites.rehearse().result.alleles["v1"]) == ("T", "C")


@pytest.mark.parametrize("standardize", [False, True, "binomial"])
def test_every_number_is_clipped_to_the_bound_on_its_side(standardize, tmp_path):
    def run(alice, **more):
        privacy = {"privacy": {"epsilon": 1e4, "bounds": [0, 2], **more}}
        return quick(
            {"alice": alice, "bob": NUMBERS / 4},
            NOISY | privacy | {"data.standardize": standardize},
        )

    wild = np.array([[np.inf, -np.inf], [1e41, 3], [-1e308, 1], [1, 0]])
    wild.flags.writeable = False
    expected = run(wild.clip(0, 2)).result
    text = as_text(tmp_path / "wild.csv", [["a", "b"], ["∞", "-inf"], *wild[1:].tolist()])
    huge = [[10**400, -(10**400)], *wild[1:].tolist()]
    for alice in (wild, sparse.csr_array(wild), dask.array.from_array(wild), huge, text):
        found = run(alice)
        np.testing.assert_array_equal(found.result.components, expected.components)
        np.testing.assert_array_equal(found.result.mean, expected.mean)
        assert values(found, "alice", "secret", "clipped") == [5]
    assert np.isfinite(score_file(found, text, None, {}, print).columns).all()
    audit = eigenveil.audit_run(run(wild, epsilon=1, dither=0.01), write=not standardize)
    assert audit.conclusion == "not_found"


@pytest.mark.parametrize("value", [np.nan, 1e-300])
def test_no_refusal_depends_on_all_the_parties_values(value):
    table = np.column_stack([NUMBERS[:, 0], np.full(6, value)])
    data = {"data": {"missing": "mean", "standardize": True}}
    assert quick([table, table], NOISY | data).result.status == "converged"
    with pytest.raises(eigenveil.InputError, match="column 'x2'"):
        quick([table, table], data)


def test_without_a_header_an_empty_first_record_cannot_take_a_column_away(tmp_path):
    for name, text in (("a", "\n3,\n4,\n5,\n"), ("b", "1,2\n3,4\n")):
        (tmp_path / name).write_text(text, "utf-8")
    settings = {"data": {"detect": False, "missing": "mean"}, "party.a.header": False}
    with pytest.raises(eigenveil.InputError, match="line 2: it has 2 cells"):
        eigenveil.run_blocking([tmp_path / "a", tmp_path / "b"], settings)
