"""`rows = "shared"` in the simulator, against a join in pandas and LAPACK."""

import csv
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from bed_reader import to_bed
from support import lapack, quick, sine, values

import eigenveil
from eigenveil.data.alignment.own_table import OwnTable
from eigenveil.data.alignment.shared_rows import in_the_clear
from eigenveil.data.load import read_party
from eigenveil.data.options import DataOptions, ReadOptions
from eigenveil.errors import InputError, ProtocolError
from eigenveil.protocols import intersection

SHARED = {"data.split": "features", "data.rows": "shared", "data.id_column": "id"}
ROTATED = SHARED | {"protocol.name": "rotated", "protocol.encryption": "pads"}


def frames(**ids):
    """Two columns at each party, with one strong component, and the rows in any order."""
    random, made = np.random.default_rng(0), {}
    for name, own in ids.items():
        own = [each if isinstance(each, str) else f"person-{each:03}" for each in own]
        cells = random.normal(size=(len(own), 2)) * [1 if made else 9, 1]
        table = pd.DataFrame(cells, columns=[f"{name}_x", f"{name}_y"]).assign(id=own)
        made[name] = table.sample(frac=1, random_state=1).reset_index(drop=True)
    return made


def inner_join(tables):
    return pd.concat([each.set_index("id") for each in tables.values()], axis=1, join="inner")


def scores(run, party):
    with (run.path / "scores" / f"{party}.csv").open(encoding="utf-8-sig") as file:
        return {row["id"]: float(row["pc1"]) for row in csv.DictReader(file)}


def assert_right(run, table):
    component = run.result.components[0]
    assert sine(component, lapack(table.to_numpy())[2][0]) < 1e-8
    expected = ((table - table.mean()) @ component).to_dict()
    for party in run.result.parties:
        assert scores(run, party) == pytest.approx(expected, abs=1e-7)


THREE = {"a": range(30), "b": range(8, 41), "c": [*range(4), *range(12, 26), *range(35, 38)]}


@pytest.mark.parametrize("protocol", ["paper", "blind", "rotated"])
def test_three_parties_compute_on_the_ids_that_all_have(protocol):
    tables = frames(**THREE)
    run = quick(tables, SHARED | {"protocol.name": protocol})
    assert_right(run, inner_join(tables))
    for actor in (*tables, "trent"):
        told = {"held": [30, 33, 21], "shared": 14, "near": 0}
        assert values(run, actor, "output", "overlap") == [told]
    assert "'a' has 30, 'b' has 33 and 'c' has 21" in run.result.warnings[0]
    assert "which of its own ids every party has" in run.result.declared_outputs["party"][0]
    assert "has in common" in " ".join(run.result.declared_outputs["trent"])


def test_a_party_cannot_compare_any_two_lists_and_trent_cannot_follow_a_point():
    run = quick(frames(**THREE), ROTATED)

    for party in THREE:
        seen = [*values(run, party, "sent", "ids"), *values(run, party, "received", "ids")]
        assert len(seen) == 5
        assert all(set(one).isdisjoint(other) for one, other in combinations(seen, 2))
    assert all(each == sorted(each) for each in values(run, "trent", "received", "ids"))


def test_ids_that_differ_in_case_or_padding_are_counted_and_not_matched():
    tables = frames(a=[*range(9), "ab-7", "Cd-08", "CD-8", "x1"], b=[*range(9), "AB-007", "cd- 8"])
    run = quick(tables, ROTATED)
    assert_right(run, inner_join(tables))
    assert values(run, "b", "output", "overlap")[0]["near"] == 2
    assert len(values(run, "a", "sent", "loose_ids")[0]) == 4  # with one filler
    said = " ".join(run.result.warnings)
    assert "Left out 2 ids that every party has but for case or padding" in said
    assert "2 of its ids differ from another of its own" in said


@pytest.mark.parametrize(
    ("theirs", "settings", "words"),
    [
        (range(9, 14), {}, "leaves 0 rows: 'a' has 9 and 'b' has 5. Check"),
        (["PERSON-001", "person-2", "z"], {}, "2 ids would match but for case or padding"),
        ([1, 2, 1, 2, 1, 3], {}, "5 rows repeat 2 ids"),
        (range(9), {"data.split": "samples"}, "in a sample split each row has one holder"),
        (range(9), {"data.id_column": None}, 'no id column .* rows = "shared"'),
        (range(9), {"network.on_dropout": "continue"}, "which ids that party lacks"),
        (range(5), {"data.rows": "same"}, 'set rows = "shared"'),
    ],
)
def test_a_refusal_gives_the_cause_and_no_id(theirs, settings, words):
    with pytest.raises(InputError, match=words) as refusal:
        quick(frames(a=range(9), b=theirs), ROTATED | settings)
    assert "data.rows" in settings or "person-" not in str(refusal.value).lower()


def test_only_a_gap_in_a_shared_row_counts():
    tables = frames(a=range(20), b=range(5, 25))
    tables["a"].loc[tables["a"].id == "person-002", "a_x"] = np.nan
    assert_right(quick(tables, ROTATED), inner_join(tables))
    tables["b"].loc[gap := tables["b"].id == "person-010", "b_y"] = np.nan
    with pytest.raises(InputError, match=f"index {gap.argmax()}.*value is missing"):
        quick(tables, ROTATED)
    assert_right(quick(tables, ROTATED | {"data.missing": "drop"}), inner_join(tables).dropna())


def test_each_partys_scores_keep_its_own_spelling_and_labels():
    tables = frames(a=[str(n) for n in range(9)], b=[f"{n}.0" for n in range(4, 12)])
    tables["b"]["kind"] = "kind of " + tables["b"].id
    run = quick(tables, ROTATED | {"data.label_column": "kind"})
    assert sorted(scores(run, "a")) == ["4", "5", "6", "7", "8"]
    own = pd.read_csv(run.path / "scores" / "b.csv", dtype=str)
    assert sorted(own.id) == ["4.0", "5.0", "6.0", "7.0", "8.0"]
    assert list(own.kind) == list("kind of " + own.id)


def test_a_table_that_is_read_in_chunks_is_cut_too(tmp_path):
    tables = frames(a=range(20), b=range(5, 25))
    (folder := tmp_path / "b").mkdir()
    for number, start in enumerate((0, 3, 17)):
        tables["b"].iloc[start : (3, 17, 20)[number]].to_parquet(folder / f"{number}.parquet")
    assert_right(quick({"a": tables["a"], "b": folder}, ROTATED), inner_join(tables))


def test_a_pool_shares_every_row(tmp_path):
    table = inner_join(frames(a=range(12), b=range(12)))
    table.to_csv(tmp_path / "all.csv")
    (path := tmp_path / "pool.toml").write_text('[pool]\ndata = "all.csv"\nparties = 2')
    assert_right(quick(path, ROTATED), table)


def test_a_description_is_the_same_whatever_the_unshared_people_are(tmp_path):
    options = DataOptions(split="features", rows="shared", missing="drop")

    def described(name, strangers):
        people = [*strangers, "p1", "p2", "p3"]
        calls = np.array([[np.nan, 1]] * len(strangers) + [[0, 1], [np.nan, 2], [2, 0]])
        fam = {"iid": people, "fid": [f"family-{each}" for each in people]}
        bim = {"chromosome": [1, 1], "allele_1": ["A", "C"], "allele_2": ["G", "T"]}
        to_bed(path := tmp_path / f"{name}.bed", calls, fam | bim)
        own = OwnTable("a", read_party("a", path, ReadOptions(), options))
        return own.cut(*in_the_clear({"a": people, "b": ["p1", "p2", "p3"]})).description

    one, other = described("one", []), described("other", ["a", "p15", "z"])
    assert one == other
    assert (one.rows, [*one.incomplete_rows], len(one.families)) == (3, [1], 32)


def test_the_estimator_scores_the_shared_rows_in_the_first_partys_order():
    tables = frames(a=range(20), b=range(5, 25))
    settings = {"data.rows": "shared", "data.id_column": "id"}
    model = eigenveil.PrivatePCA(1, split="features", settings=settings)
    with pytest.warns(UserWarning, match="Kept the 15 rows"):
        found = model.fit_transform(tables)
    table = inner_join(tables)
    assert sine(model.components_[0], lapack(table.to_numpy())[2][0]) < 1e-8
    assert found == pytest.approx((table - table.mean()).to_numpy() @ model.components_.T)
    assert model.transform(tables) == pytest.approx(found)


@pytest.mark.parametrize(
    ("actor", "message"), [("trent", "ids"), ("a", "ids"), ("trent", "places"), ("b", "places")]
)
def test_a_changed_message_stops_the_run(actor, message):
    fault = [{"kind": "tamper", "actor": actor, "message": message}]
    with pytest.raises(ProtocolError, match=r"not in the group|did not find the same ids"):
        quick(frames(a=range(16), b=range(4, 20)), ROTATED | {"fault": fault})


def test_a_hash_is_in_the_prime_order_group_and_belongs_to_one_run():
    points = {intersection._hashed(key, b"%d" % n) for key in (b"a", b"b") for n in range(50)}
    assert len(points) == 100
    assert all(map(intersection.sodium.crypto_core_ed25519_is_valid_point, points))


@pytest.mark.parametrize(
    "more",
    [
        "audit run --strict",
        pytest.param("plot run", marks=pytest.mark.exhaustive),
        pytest.param("game s.toml --observer a --trials 20", marks=pytest.mark.exhaustive),
        pytest.param(
            "game s.toml --observer a --trials 20 --neighbours", marks=pytest.mark.exhaustive
        ),
    ],
)
def test_the_audit_the_game_and_the_plot_take_such_a_run(cli, tmp_path, more):
    text = ""
    for name, table in frames(a=range(24), b=range(6, 30)).items():
        table.assign(**{f"{name}{n}": table.iloc[:, 1] ** n for n in (2, 3)}).to_csv(
            f"{name}.csv", index=False
        )
        text += f'[[party]]\nname = "{name}"\ndata = "{name}.csv"\n'
    (tmp_path / "s.toml").write_text("".join(f'{k} = "{v}"\n' for k, v in ROTATED.items()) + text)
    for words in ("run s.toml --out run", more):
        assert (ended := cli(*words.split())).status == 0, ended
    kept = b"".join(path.read_bytes() for path in (tmp_path / "run").rglob("*.*"))
    assert [n for n in range(30) if b"person-%03d" % n in kept] == [*range(6, 24)]
