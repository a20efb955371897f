"""The simulator and a study's sites make the same of the same tables.

Where a site would need another's cells to do so, it refuses or warns. `CAUTIOUS` lists those cases.
"""

import random
import re
from collections import Counter
from dataclasses import dataclass, field, replace

import numpy as np
import pytest
from bed_reader import to_bed

from eigenveil import limits
from eigenveil.data.alignment.own_table import OwnTable
from eigenveil.data.load import load_parties, read_party
from eigenveil.data.options import DataOptions, ReadOptions
from eigenveil.data.pooled import dense
from eigenveil.errors import InputError
from eigenveil.folder.joining import joined
from eigenveil.running.plan import make_plan

ROWS = 6
HEADER = ReadOptions(header=True)
PATIENTS = ["ann", "ben", "cy", "dee", "eve", "flo"]


@dataclass
class Pair:
    """Two tables as cells by column, and the keys under [data]."""

    alice: dict
    bob: dict
    data: dict = field(default_factory=dict)

    def saved(self, folder):
        files = {name: folder / f"{name}.csv" for name in ("alice", "bob")}
        for path, table in zip(files.values(), (self.alice, self.bob), strict=True):
            rows = [table, *zip(*table.values(), strict=False)]
            path.write_text("".join(",".join(map(str, row)) + "\n" for row in rows), "utf-8")
        return files


def numbers(rng):
    return [round(rng.gauss(0, 3), 3) for _ in range(ROWS)]


def plain(rng, split):
    names = ("ab", "ab") if split == "samples" else ("ab", "cd")
    return Pair(*({name: numbers(rng) for name in own} for own in names), {"split": split})


def shuffled(rng, cells):
    order = rng.sample(cells, len(cells))
    return order if order != cells else cells[::-1]


QUIRKS = {"samples": {}, "features": {}}


def quirk(*splits):
    """Each changes a pair. `one` and `other` are its tables, in either order."""

    def add(function):
        for split in splits or QUIRKS:
            QUIRKS[split][function.__name__] = function
        return function

    return add


@quirk()
def misspelt_key(rng, one, other, data):
    data |= rng.choice([{"drop": ("nte",)}, {"label_column": "knid"}, {"id_column": "kye"}])


@quirk()
def key_for_one_party(rng, one, other, data):
    one["note"] = [f"n{row}" for row in range(ROWS)]
    data |= rng.choice([{"drop": ("NOTE",)}, {"label_column": "note"}, {"id_column": "Note"}])


@quirk()
def gaps(rng, one, other, data):
    for table in (one, other):
        next(iter(table.values()))[rng.randrange(ROWS - 1)] = "NA"
    data["missing"] = rng.choice(["drop", "drop", "mean", "error"])


@quirk()
def empty_column(rng, one, other, data):
    for table in rng.choice([[one], [one, other]]):
        table["e" if data["split"] == "samples" else f"e{table is one}"] = ["NA"] * ROWS
    if data["split"] == "samples":
        other.setdefault("e", numbers(rng))
    data["missing"] = rng.choice(["mean", "mean", "drop"])


@quirk()
def tiny_everywhere(rng, one, other, data):
    for table in (one, other):
        table["t" if data["split"] == "samples" else f"t{table is one}"] = [1e-50, 2e-50] * 3
    data["standardize"] = rng.random() < 0.5


@quirk()
def row_short(rng, one, other, data):
    one[next(iter(one))].pop()


@quirk("samples")
def columns_reversed_in_capitals(rng, one, other, data):
    for name in reversed(list(one)):
        one[name.upper()] = one.pop(name)


@quirk("samples")
def extra_column(rng, one, other, data):
    one["z"] = numbers(rng)


@quirk("samples")
def numbered_columns(rng, one, other, data):
    for table, labels in ((one, "01"), (other, rng.choice(["01", "10", "12"]))):
        table.clear()
        table |= {label: numbers(rng) for label in labels}


@quirk("samples")
def tiny_at_one(rng, one, other, data):
    one["u"], other["u"], data["standardize"] = [1e-50, 2e-50] * 3, numbers(rng), True


@quirk("samples")
def key_in_other_capitals(rng, one, other, data):
    one["dl"], other["dl"], other["Dl"] = numbers(rng), numbers(rng), numbers(rng)
    data["drop"] = ("Dl",)


@quirk("features")
def ids(rng, one, other, data):
    keys = ["7", "10", "9", "2", "31", "4"]
    last = rng.choice(["4", "4", "4.0", "4.0", "5", "7"])
    one["key"], other["key"] = shuffled(rng, keys), shuffled(rng, [*keys[:-1], last])
    data["id_column"] = "key"


@quirk("features")
def patients_in_two_orders(rng, one, other, data):
    one["patient"], other[rng.choice(["patient", "who"])] = PATIENTS, shuffled(rng, PATIENTS)


@quirk("features")
def other_patients(rng, one, other, data):
    one["name"], other["name"] = PATIENTS, [*PATIENTS[:-1], rng.choice(["gus", "ann"])]


@quirk("features")
def patients_in_one_order(rng, one, other, data):
    one["person"] = other["person"] = PATIENTS


@quirk("features")
def exported_index(rng, one, other, data):
    one["Unnamed: 0"] = list(range(ROWS))
    other["Unnamed: 0"] = rng.choice([list(range(1, ROWS + 1)), shuffled(rng, list(range(ROWS)))])


@quirk("features")
def repeating_text(rng, one, other, data):
    one["sex"], other["sex"] = list("fmfmfm"), list("mmmfff")


@quirk("features")
def numeric_ids_at_both(rng, one, other, data):
    name, keys = rng.choice(["k", "patient_id"]), [3, 1, 4, 5, 9, 2]
    one[name], other[name] = keys, rng.choice([keys, shuffled(rng, keys)])


@quirk("features")
def one_name_for_two_features(rng, one, other, data):
    one["x"], other["x"] = numbers(rng), numbers(rng)


@quirk("features")
def one_name_for_two_counts(rng, one, other, data):
    one["n"], other["n"] = [3, 1, 4, 5, 9, 2], [2, 7, 1, 8, 0, 4]


@quirk("features")
def one_feature_at_both(rng, one, other, data):
    one["age"] = other["age"] = [30.5, 41, 30.5, 52, 47, 38]


CAUSES = [
    "no party has such a column",
    "to match its rows by",
    "has no values",
    "leaves none",
    "value is missing",
    "reaches only",
    "is a duplicate",
    "needs the same rows",
    "cannot be matched by position",
    "one holder",
    r"which .* (has|lacks)|columns? of numbers, but",
]
CAUTIOUS = {
    "tiny_at_one": "reaches only",
    "key_in_other_capitals": CAUSES[-1],
    "one_name_for_two_counts": "one holder",
}
"""What sites refuse although the simulator, which sees both tables, can tell that all is well."""


def cause(error):
    (found, *_) = (each for each in CAUSES if re.search(each, str(error)))
    return found


def simulated(files, data, **more):
    sources = {name: (path, HEADER) for name, path in files.items()}
    return load_parties(sources, DataOptions(**data), **more)


def own_tables(files, data, **more):
    return {
        name: OwnTable(name, read_party(name, path, HEADER, DataOptions(**data), **more))
        for name, path in files.items()
    }


def at_sites(files, data):
    tables = own_tables(files, data)
    told = {name: own.description.encoded() for name, own in tables.items()}
    return {name: own.lined_up(told) for name, own in tables.items()}


def outcome(line_up, files, data):
    try:
        return line_up(files, data)
    except InputError as error:
        return cause(error)


def assert_same(whole, sites, data):
    by_features = data.get("split") == "features"
    names = [site.features for site in sites.values()]
    assert {whole.features} == ({sum(names, ())} if by_features else set(names))
    for name, site in sites.items():
        ours, theirs = whole.holdings[name], site.holdings[name]
        order = list(range(ours.values.shape[0]))
        if by_features and ours.ids:
            keys = [key.removesuffix(".0") for key in ours.ids]
            order.sort(key=keys.__getitem__)
            assert [key.removesuffix(".0") for key in theirs.ids] == sorted(keys)
        else:
            assert theirs.ids == ours.ids
        np.testing.assert_array_equal(dense(theirs.values), dense(ours.values)[order])
        assert theirs.labels == (ours.labels and tuple(ours.labels[row] for row in order))
        assert (site.named, site.alleles) == (whole.named, whole.alleles)


def awkward(rng, split, names):
    pair = plain(rng, split)
    for name in names:
        QUIRKS[split][name](rng, *rng.sample([pair.alice, pair.bob], 2), pair.data)
    return pair


@pytest.mark.parametrize("examples", [100, pytest.param(2000, marks=pytest.mark.exhaustive)])
@pytest.mark.parametrize("split", QUIRKS)
def test_awkward_tables_get_the_same_holdings_or_the_same_refusal(split, examples, tmp_path):
    seen = Counter()
    for seed in range(examples):
        rng = random.Random(seed)
        names = rng.sample(list(QUIRKS[split]), rng.choice([1, 1, 1, 2, 3]))
        if split == "features" and "ids" not in names and seed % 3 == 0:
            names.insert(0, "ids")
        pair = awkward(rng, split, names)
        files, data = pair.saved(tmp_path), pair.data
        whole, sites = outcome(simulated, files, data), outcome(at_sites, files, data)
        case = seed, names, whole, sites
        if isinstance(whole, str) and whole == sites:
            seen["same refusal"] += 1
        elif not isinstance(whole, str) and not isinstance(sites, str):
            assert_same(whole, sites, data)
            seen["same holdings"] += 1
        elif isinstance(sites, str) and sites in map(CAUTIOUS.get, names):
            seen["sites are cautious"] += 1
        elif isinstance(sites, str):  # Of two faults, each side may come upon another first.
            assert isinstance(whole, str), case
            assert len(names) > 1, case
            seen["two faults"] += 1
        else:
            assert ("one_feature_at_both" in names, whole) == (True, "one holder"), case
            assert all("counts twice" in " ".join(s.warnings) for s in sites.values()), case
            seen["sites warn"] += 1
    assert min(seen["same refusal"], seen["same holdings"]) > examples / 5
    assert seen["two faults"] < examples / 20


@pytest.mark.parametrize(
    ("split", "names", "seed", "refusal"),
    [
        ("features", ["patients_in_two_orders"], 0, "cannot be matched by position"),
        ("samples", ["empty_column"], 0, "has no values"),
        pytest.param("features", ["ids", "gaps"], 0, None, marks=pytest.mark.exhaustive),
        pytest.param("samples", ["misspelt_key"], 0, "no party has", marks=pytest.mark.exhaustive),
    ],
)
def test_real_sites_do_as_the_simulator_does(study, tmp_path, split, names, seed, refusal):
    pair = awkward(random.Random(seed), split, names)
    made = study(pair.saved(tmp_path), data=pair.data, protocol={})
    if refusal is None:
        real = joined([site.path for site in made.run().values()]).result
        rehearsed = made.rehearse().result
        assert (real.features, real.samples) == (rehearsed.features, rehearsed.samples)
        assert np.abs(real.components - rehearsed.components).max() < 1e-9
        return
    with pytest.raises(InputError, match=refusal):
        made.rehearse()
    made.start_all()
    ended = made.finish()
    assert {each.status for each in ended.values()} == {2}
    said = {name: refusal in " ".join(each.err.split()) for name, each in ended.items()}
    assert said == {"alice": True, "bob": True, "trent": False}


def test_a_gap_in_a_variant_that_is_left_out_costs_no_row(tmp_path):
    files = {"alice": tmp_path / "alice.bed", "bob": tmp_path / "bob.bed"}
    calls = np.array([[0, 1, np.nan], [1, 2, 0], [2, 0, 1]])
    for path, last in zip(files.values(), "cd", strict=True):
        properties = {"sid": ["a", "b", last], "allele_1": ["A"] * 3, "allele_2": ["G"] * 3}
        to_bed(path, calls, properties | {"chromosome": ["1"] * 3})
    for missing in ("drop", "error"):
        data = {"variants": "shared", "missing": missing}
        sites = at_sites(files, data)
        assert sites["bob"].holdings["bob"].values.shape == (3, 2)
        assert_same(simulated(files, data), sites, data)


def test_too_many_columns_together_are_refused_by_both(tmp_path, monkeypatch):
    pair = plain(random.Random(0), "features")
    monkeypatch.setattr(limits, "COLUMNS", 3)
    for line_up in (simulated, at_sites):
        with pytest.raises(InputError, match="together they are past the limit"):
            line_up(pair.saved(tmp_path), pair.data)


def test_too_many_rows_together_are_refused_once_the_sites_have_met():
    plan = make_plan([np.eye(2)] * 2)
    own = replace(plan.dataset, holdings={"p1": plan.dataset.holdings["p1"]})
    with pytest.raises(InputError, match="past the limit"):
        replace(plan, dataset=own, sides=(2, limits.ROWS + 1)).check(plan.scenario.parties)


def description(folder, table, data, **more):
    files = Pair(table, table).saved(folder)
    return own_tables(files, data, **more)["alice"].description.encoded()


@pytest.mark.parametrize("split", QUIRKS)
def test_no_guess_at_a_column_but_the_row_labels_can_be_tested_against_a_description(
    split, tmp_path
):
    first = {"patient": PATIENTS, "sex": list("fmfmfm"), "k": [3, 1, 4, 5, 9, 2]}
    second = {"patient": PATIENTS, "sex": list("mmmmmf"), "k": [0] * ROWS}
    data = {"split": split}
    told = description(tmp_path, first, data)
    assert told == description(tmp_path, second, data)
    assert b"ann" not in told
    renamed = description(tmp_path, second | {"patient": list("zyxwvu")}, data)
    assert (told == renamed) == (split == "samples")


def test_an_empty_column_is_told_with_warning_and_never_if_private(tmp_path):
    full, empty = ({"a": [1, 2], "b": cells} for cells in ([3, 5], ["NA", "NA"]))
    data = {"missing": "mean", "detect": False}
    private = [description(tmp_path, table, data, private=True) for table in (full, empty)]
    assert private[0] == private[1]
    (doubt,) = own_tables(Pair(empty, full).saved(tmp_path), data)["alice"].doubts
    assert "will learn that this table has no value in 'b'" in doubt


def test_an_owner_hears_of_a_numeric_id_and_of_unchecked_rows_beforehand(tmp_path):
    pair = Pair({"patient_id": [7, 3], "a": [1, 2]}, {"b": [1, 2]})
    doubts = " ".join(own_tables(pair.saved(tmp_path), {"split": "features"})["alice"].doubts)
    assert "'patient_id' looks like a row label" in doubts
    assert "matched by their position" in doubts


def test_the_length_of_a_description_does_not_count_the_incomplete_rows(tmp_path):
    data = {"split": "features", "missing": "drop"}
    tables = ({"a": ["NA"] * gaps + [1.5] * (300 - gaps), "b": [2.5] * 300} for gaps in (0, 1, 200))
    told = [description(tmp_path, table, data) for table in tables]
    assert len(set(told)) == 3
    assert len(set(map(len, told))) == 1


def test_an_owner_hears_which_unused_names_the_others_will_learn(tmp_path):
    pair = Pair({"status": ["pos", "neg", "neg"], "a": [1, 2, 4]}, {"b": [1, 2, 5]})
    own = own_tables(pair.saved(tmp_path), {"split": "features"})["alice"]
    assert b"status" in own.description.encoded()
    assert "the names of the unused columns 'status'" in " ".join(own.doubts)
