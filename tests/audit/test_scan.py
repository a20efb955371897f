"""The scan finds the truth wherever a protocol puts it, and finds nothing where it is not."""

import runpy

import numpy as np
import pytest
from plugins import Planted, rows_of
from scipy.sparse import csr_array
from support import ROOT, SCENARIOS, deal, load, quick

from eigenveil.audit.auditor import open_view
from eigenveil.audit.scan import scan, strands
from eigenveil.audit.scoring.truth import Truth
from eigenveil.crypto.ring import Ring
from eigenveil.extend import Array, Message

WINE = load("wine")
STANDARD = {"data.standardize": True}
FEATURES = {"data.split": "features"}
(SUBSPACE,) = runpy.run_path(ROOT / "examples" / "subspace_iteration.py")["PROTOCOLS"]
(GRAM,) = runpy.run_path(ROOT / "examples" / "gram_protocol.py")["PROTOCOLS"]


def scanned(run, *observers):
    view = open_view(run, observers)
    present = {name: run.transcript(name) for name in run.recorded}
    return scan(view, Truth(present, view.features, 1, view.setting))


def seen(run, *observers):
    found = scanned(run, *observers)
    assert not found.skipped
    return {sighting.secret: sighting for sighting in found.sightings}


def plant(tables, disguise, settings=None):
    """A run in which p2 sends Trent its own raw table in a disguise, and p1 sends a zero."""

    def payload(me):
        return disguise(tables[1]) if me.endpoint.name == "p2" else np.zeros(1)

    return quick(tables, settings, protocol=Planted(payload))


def noise(*shape):
    return np.random.default_rng(7).normal(size=shape)


def buried(values, length=20_000, at=12_345):
    return np.insert(noise(length), at, np.ravel(values))


def standardised(table):
    return (table - table.mean(axis=0)) / np.maximum(table.std(axis=0), 1e-9)


def fixed_point(table):
    return np.rint(table * 2**20).astype(np.int64).view(np.uint64)


def among_random_words(table):
    words = np.random.default_rng(0).integers(2**64, size=5000, dtype=np.uint64)
    return np.insert(words, 777, fixed_point(table).ravel())


DISGUISES = {
    "whole": lambda t: t,
    "transposed": lambda t: t.T,
    "transposed and flat": lambda t: t.T.ravel(),
    "rescaled and shifted": lambda t: 5 - 1e-3 * t,
    "standardised by itself": standardised,
    "1% of each value": lambda t: t * (1 + 0.01 * noise(*t.shape)),
    "1% of each deviation": lambda t: t + 0.01 * t.std(axis=0) * noise(*t.shape),
    "buried": buried,
    "all at once": lambda t: buried(3 * (t + 0.01 * t.std(axis=0) * noise(*t.shape)).T - 1),
    "shuffled": lambda t: np.random.default_rng(0).permutation(t),
    "after a column of ids": lambda t: np.column_stack([np.arange(len(t)), t]),
    "fixed point": lambda t: fixed_point(-t),
    "among random words": among_random_words,
    "ring": lambda t: Ring.encode(-t, 80).words,
}


@pytest.mark.parametrize("disguise", DISGUISES)
@pytest.mark.parametrize(
    "name",
    [
        "wine",
        "iris",
        pytest.param("breast_cancer", marks=pytest.mark.exhaustive),
        pytest.param("digits", marks=pytest.mark.exhaustive),
    ],
)
def test_a_planted_table_is_found(name, disguise):
    tables = deal(load(name), 2)
    found = seen(plant(tables, DISGUISES[disguise]), "trent")["records"]
    assert 0.9 * len(tables[1]) <= found.recovered <= len(tables[1])
    assert (found.place.kind, found.place.peer) == ("payload", "p2")
    assert found.error < 0.1


@pytest.mark.parametrize("disguise", DISGUISES)
def test_a_planted_table_is_found_in_a_feature_split(disguise):
    tables = deal(WINE[::6], 2, "features")
    found = seen(plant(tables, DISGUISES[disguise], FEATURES), "trent")["records"]
    assert (found.recovered, found.what) == (30, "180 of p2's values, from 30 of the records")


@pytest.mark.parametrize("settings", [{}, STANDARD], ids=["unscaled", "standardised"])
@pytest.mark.parametrize("form", ["raw", "prepared"])
@pytest.mark.parametrize(("factor", "jitter"), [(1, 0), (-40, 0), (1, 0.01), (0.3, 0.01)])
def test_one_row_in_noise_is_found_where_it_lies(settings, form, factor, jitter):
    tables = deal(WINE, 2)

    def payload(me):
        row = (tables[1] if form == "raw" else rows_of(me))[17] * factor * (1 + jitter * noise(13))
        return buried(row) if me.endpoint.name == "p2" else noise(5)

    found = seen(quick(tables, settings, protocol=Planted(payload)), "trent")["records"]
    assert (found.recovered, found.what) == (1, "1 of p2's records")
    assert found.place.position == "values[12345:12358]"


@pytest.mark.exhaustive
def test_rows_in_a_very_long_message_are_found():
    run = plant(deal(WINE, 2), lambda t: buried(t[3], 400_000, 271_828))
    assert seen(run, "trent")["records"].place.position == "values[271828:271841]"


def test_noise_that_drowns_the_small_columns_does_not_hide_the_large():
    run = plant(deal(WINE, 2), lambda t: buried(t + 0.01 * t.std() * noise(*t.shape)))
    assert "of the 13 columns of 89 of p2's records" in seen(run, "trent")["records"].what


def test_a_trend_is_not_taken_for_a_sorted_column():
    table = np.sort(np.random.default_rng(1).random((400, 3)), axis=0)
    curves = np.concatenate([np.arange(500), np.sort(noise(500)), noise(50_000).cumsum()])
    assert not seen(plant(deal(table, 2), lambda _: curves), "trent")
    assert seen(plant(deal(table, 2), lambda t: t[:, 0]), "trent")["records"].recovered == 200


def test_one_narrow_row_in_noise_is_found_only_if_it_is_exact():
    tables = deal(load("iris"), 2)
    assert seen(plant(tables, lambda t: buried(t[30])), "trent")["records"].recovered == 1
    assert not seen(plant(tables, lambda t: buried(t[30] * (1 + 0.01 * noise(4)))), "trent")


@pytest.mark.parametrize("rows", [slice(None), 4], ids=["all", "one"])
def test_sparse_rows_are_found(rows):
    random = np.random.default_rng(0)
    table = random.poisson(3, (40, 120)) * (random.random((40, 120)) < 0.1)
    protocol = Planted(lambda me: buried(rows_of(me)[rows], 3000, 99))
    run = quick([csr_array(t * 1.0) for t in deal(table, 2)], protocol=protocol)
    assert seen(run, "trent")["records"].recovered == (2 if rows == 4 else 40)


class Inner(Message, frozen=True):
    rows: list[list[float]]
    blob: bytes


class Outer(Message, frozen=True):
    inner: Inner


class Sends(Planted):
    """Sends Trent one more message, of any kind and type."""

    def __init__(self, kind, type_, make):
        super().__init__(lambda me: np.zeros(1))
        self.extra = kind, type_, make

    async def party(self, me):
        await me.endpoint.send("trent", self.extra[0], self.extra[2](me))
        return await super().party(me)

    async def arbitrator(self, me):
        await me.endpoint.gather(me.setting.parties, *self.extra[:2])
        await super().arbitrator(me)


@pytest.mark.parametrize(
    ("make", "position"),
    [
        (lambda row: Inner([[0.0] * 13, row.tolist()], b""), "values.inner.rows[1, 0:13]"),
        (lambda row: Inner([], row.tobytes()), "values.inner.blob[0:104]"),
        (lambda row: Inner([], b"\x99" * 3 + row.tobytes() + b"\x99"), "values.inner.blob[3:107]"),
        (lambda row: Inner([], row.astype("<f4").tobytes()), "values.inner.blob[0:52]"),
    ],
    ids=["nested", "bytes", "bytes out of line", "single precision"],
)
def test_fields_of_a_message_are_searched(make, position):
    protocol = Sends("note", Outer, lambda me: Outer(make(rows_of(me)[5])))
    found = seen(quick(deal(WINE, 2), protocol=protocol), "trent")["records"]
    assert (found.recovered, found.place.position) == (2, position)


@pytest.mark.parametrize("kind", ["share", "sum", "data", "setting"])
def test_a_name_hides_nothing(kind):
    """One column has the very shape of a share."""
    protocol = Sends(kind, Array, lambda me: Array.of(rows_of(me)[:, 12]))
    found = seen(quick(deal(WINE, 2), protocol=protocol), "trent")["records"]
    assert (found.place.kind, found.recovered) == (kind, 178)
    assert found.what.startswith("1 of the 13 columns")


def test_rows_that_the_observer_also_holds_are_no_leak():
    tables = [WINE[:60], WINE[40:120]]
    run = quick(tables, protocol=Planted(lambda me: rows_of(me)))
    assert "records" not in seen(run, "p1")
    assert seen(run, "trent")["records"].recovered == 140
    assert seen(run, "trent", "p1")["records"].recovered == 80


@pytest.mark.parametrize(
    "pack",
    [
        lambda gram: gram,
        lambda gram: buried(gram[np.triu_indices(13)] / 88),
        lambda gram: gram[np.tril_indices(13)] * (1 + 0.01 * noise(91)),
    ],
    ids=["whole", "upper, buried", "lower, noisy"],
)
@pytest.mark.parametrize("matrix", [lambda t: t.T @ t, lambda t: np.corrcoef(t.T)])
def test_one_partys_matrix_is_found(pack, matrix):
    found = seen(plant(deal(WINE, 3), lambda t: pack(matrix(t))), "trent")
    assert list(found) == ["covariance"]
    assert found["covariance"].what == "the entries of p2's covariance"


@pytest.mark.parametrize("protocol", [GRAM, SUBSPACE], ids=["gram", "subspace"])
@pytest.mark.parametrize(
    ("tables", "settings"),
    [
        (deal(WINE, 2), STANDARD),
        (deal(WINE, 3), {"protocol.components": 2}),
        (deal(load("iris"), 2), {}),
        ([WINE[:80], WINE[100:103]], STANDARD),
        (deal(WINE[::5], 2, "features"), FEATURES | STANDARD),
    ],
    ids=["wine", "unscaled", "iris", "few records", "features"],
)
def test_the_examples_give_a_party_the_covariance(protocol, tables, settings):
    run = quick(tables, settings, protocol=protocol)
    found = seen(run, "p1")["covariance"]
    assert found.error < 1e-6
    assert (found.place.event, found.place.kind) in {
        ("decrypted", "gram"),
        ("decrypted", "product"),
    }
    assert not seen(run, "trent")


def test_products_in_the_clear_give_trent_the_covariance():
    run = quick(deal(WINE, 2), STANDARD | {"protocol.encryption": "none"}, protocol=SUBSPACE)
    assert seen(run, "trent")["covariance"].error < 1e-8


def test_what_a_bound_leaves_out_is_said(monkeypatch):
    run = plant(deal(WINE, 2), lambda t: buried(t[0]))
    for bound, clause in (("MOST_VALUES", "only 5,000"), ("MOST_WORK", "too long")):
        with monkeypatch.context() as patch:
            patch.setattr(strands, bound, 5000)
            found = scanned(run, "trent")
        assert not found.sightings
        assert clause in found.skipped[0]


def continuous(seed):
    """Correlated columns, of any shape, scale and offset, and the settings of a run on them."""
    random = np.random.default_rng(seed)
    rows, width = random.integers(12, 60), random.choice([4, 5, 8, 13, 24])
    mixed = random.normal(size=(2 * rows, width)) @ random.normal(size=(width, width))
    table = (mixed + 10 * (seed % 2)) * 10 ** (random.uniform(-2, 2, width) * (seed % 3 == 0))
    split = "features" if seed % 4 == 3 else "samples"
    settings = {
        "seed": seed,
        "data.split": split,
        "data.standardize": seed % 5 < 2,
        "data.center": seed % 7 != 6,
        "protocol.components": 1 + seed % 2,
    }
    return deal(table[:rows], 2, split), table[rows:], settings


SEEDS = [pytest.param(s, marks=[pytest.mark.exhaustive] * (s not in (0, 3))) for s in range(100)]


@pytest.mark.parametrize("seed", SEEDS)
def test_nothing_is_seen_under_blind(seed):
    tables, _, settings = continuous(seed)
    run = quick(tables, settings | {"protocol.name": "blind"}, check=False)
    assert not any(seen(run, observer) for observer in ("p1", "p2", "trent"))


@pytest.mark.parametrize("seed", SEEDS)
def test_nothing_is_seen_in_noise_or_in_other_rows_of_the_population(seed):
    tables, strangers, settings = continuous(seed)

    def payload(me):
        kinds = me.random.normal(5000), me.random.uniform(5000), 1 / me.random.normal(5000)
        return np.concatenate([*kinds, np.rint(kinds[0]), kinds[0].cumsum(), strangers.ravel()])

    run = quick(tables, settings, protocol=Planted(payload))
    assert not seen(run, "trent")
    # A party really is given the pooled matrix, but its own noise tells it nothing.
    assert {sighting.place.kind for sighting in seen(run, "p1").values()} <= {"gram"}


@pytest.mark.parametrize("name", ["wine", "iris", "breast_cancer", "digits"])
def test_other_rows_of_real_data_are_not_taken_for_records(name):
    table = np.random.default_rng(0).permutation(np.unique(load(name), axis=0))
    *tables, strangers = deal(table[:450], 3)
    assert not seen(plant(tables, lambda _: strangers), "trent")


@pytest.mark.parametrize("protocol", ["paper", "blind"])
@pytest.mark.parametrize("split", ["samples", "features"])
def test_declared_outputs_are_no_leak_though_one_column_dominates_them(protocol, split):
    run = quick(deal(WINE, 2, split), {"protocol.name": protocol, "data.split": split})
    assert not seen(run, "trent")
    if protocol == "blind":
        assert not seen(run, "p1")
        assert not seen(run, "p2")


@pytest.mark.exhaustive
@pytest.mark.parametrize("scenario", sorted(SCENARIOS.glob("*.toml")), ids=lambda path: path.stem)
def test_shipped_scenarios_are_searched_whole(scenario):
    run = quick(scenario, {"protocol.name": "blind", "privacy.epsilon": np.inf}, check=False)
    assert not any(seen(run, observer) for observer in run.recorded if observer != "authority")
