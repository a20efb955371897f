"""A secure sum shows nothing of how the others' rows are dealt among them."""

import math
from fractions import Fraction
from types import SimpleNamespace

import dask.array
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse, stats
from support import PROTOCOLS, deal, lapack, load, quick, sine

from eigenveil import PrivacyWarning
from eigenveil.crypto.generator import Generator
from eigenveil.crypto.ring import Ring
from eigenveil.extend import Component, Outcome, Protocol
from eigenveil.matrix import exact
from eigenveil.matrix.blocks import Adjustment, make_block
from eigenveil.matrix.selection import indexed
from eigenveil.matrix.types import Chunked
from eigenveil.protocols.blind import program
from eigenveil.protocols.blur import BLUR, blurred

SURVEY = load("survey")
THREE = [SURVEY[:60, :6], SURVEY[60:400, :6], SURVEY[400:401, :6]]
FORMS = {
    "dense": lambda table: table,
    "sparse": sparse.csr_array,
    "chunked": lambda table: Chunked(table.shape, lambda: iter(np.array_split(table, len(table)))),
    "indexed": lambda table: indexed(table.shape, lambda r, c: table[np.ix_(r, c)]),
}


def awkward(seed, shape):
    random = np.random.default_rng(seed)
    table = random.normal(size=shape) * 10.0 ** random.integers(-30, 30, shape)
    return np.where(random.random(shape) < 0.3, random.choice([0, np.nan, 1e40], shape), table)


@given(st.integers(0, 2**32), st.integers(1, 40), st.sampled_from(list(FORMS)))
def test_column_totals_are_those_of_exact_fractions(seed, rows, form):
    table, centre = awkward(seed, (rows, 3)), np.array([0, 0.1, -1e9])
    found = exact.column_totals(FORMS[form](table), lambda x, at: (x - centre[at]) ** 2, 356)
    terms = [[Fraction(t) for t in column if t == t] for column in ((table - centre) ** 2).T]
    assert found.counts == list(map(len, terms))
    assert found.totals == [sum(round(term * 2**356) for term in each) for each in terms]
    np.testing.assert_allclose(found.lengths, [math.hypot(*each) for each in terms], 1e-12)


@given(st.integers(0, 2**32), st.sampled_from([1, 7, 300]), st.sampled_from([1e-6, 1, 30]))
def test_products_are_far_finer_than_float64(seed, records, size):
    random, fractions = np.random.default_rng(seed), np.vectorize(Fraction)
    x = random.normal(size=(3, records))
    x, y = x / np.linalg.norm(x), size * random.normal(size=(records, 2)) / records**0.5
    for found, true, bound in (
        (exact.product(x, y), fractions(x) @ fractions(y), 2**-74 * max(size, 1)),
        (exact.gram(np.array_split(x, 3, axis=1), 3), fractions(x) @ fractions(x).T, 2**-74),
    ):
        assert np.abs(fractions(found).sum(axis=0) - true).max() < bound


def test_the_noise_has_its_stated_size_and_fills_every_bit_below():
    sent = blurred([0.1] * 2000, 600, Generator(bytes(32)))
    noise = [float((Fraction(each, 2**600) - Fraction(0.1)) / Fraction(0.1)) for each in sent]
    assert stats.kstest(np.array(noise) / BLUR, "norm").pvalue > 0.01
    ones = np.array([[each >> bit & 1 for bit in range(545)] for each in sent]).mean(axis=0)
    assert np.abs(ones - 0.5).max() < 0.05


class Adding(Protocol):
    """Sums one vector, and keeps what came back."""

    name = "adding"

    def __init__(self, part):
        self.part, self.totals = part, []

    async def party(self, me):
        self.totals.append(await me.sums.total("own", self.part))
        return Outcome((Component(np.eye(6)[0], me.block.project(np.eye(6)[0]), 1.0),))

    async def arbitrator(self, me):
        await me.sums.total("own", len(self.part))


@pytest.mark.parametrize(
    ("part", "error"), [([1.0, 0.0, -250, 2.0**39], 0), ([1e30, 0.0, -0.1, 1e-30], 2e-12)]
)
def test_a_plug_ins_counts_and_zeros_come_back_exactly_and_the_rest_closely(part, error):
    protocol = Adding(part)
    quick(THREE, protocol=protocol)
    np.testing.assert_allclose(protocol.totals, [3 * np.array(part)] * 3, rtol=error, atol=0)


def sums_of(run, party):
    events = (e for e in run.transcript(party) if e.details and "fraction" in e.details)
    return list(events)


@pytest.mark.parametrize("protocol", [*PROTOCOLS, "noisy"])
def test_a_transcript_has_each_sums_exact_integers(protocol):
    settings = {"protocol.name": protocol, "data.standardize": True, "protocol.tolerance": 1e-4}
    if protocol == "noisy":
        settings |= {"privacy.epsilon": 1, "privacy.bounds": [1, 6]}
    run = quick(THREE, settings)
    views, kinds = [sums_of(run, party) for party in ("p1", "p2", "p3")], set()
    for index, read in enumerate(views[0]):
        scaled = [float(Fraction(x) / 2 ** read.details["fraction"]) for x in integers(read)]
        np.testing.assert_allclose(scaled, read.values, 1e-11, 1e-13 * np.abs(scaled).max())
        if read.event == "decrypted" and read.kind != "vector":  # Trent scales that one
            assert views[0][index - 1].kind == f"{read.kind}_part"
            parts = (integers(view[index - 1]) for view in views)
            assert integers(read) == list(map(sum, zip(*parts, strict=True)))
            kinds.add(read.kind)
    own = {"paper": "norm", "blind": "add_up", "noisy": "noisy_moments"}[protocol]
    assert kinds >= {"count", own} | ({"sum", "squares"} if protocol != "noisy" else set())


def integers(event):
    return event.details["integers"]


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array, dask.array.from_array])
def test_the_mean_is_accurate_however_the_rows_are_dealt_and_hides_the_smallest_value(form):
    table = np.random.default_rng(0).normal(size=(90, 4)) * [1, 1e-9, 1, 30] + [0, 0, 0, 1e15]
    table[:, 2], table[-1, 0] = np.rint(2 * table[:, 2]), 2.0**-70
    for parts in (np.split(table, [30, 89]), [table[:30], form(table[50:]), table[30:50]]):
        run = quick(parts, {"protocol.name": "blind", "protocol.squarings": 6})
        coarse, fine = map(integers, run.transcript("p1").select("decrypted", ("sum", "fine_sum")))
        true = [sum(map(Fraction, column)) * 2**220 for column in table.T]
        assert coarse[2] == fine[2] == true[2]
        errors = [float(abs(a - b) / 2**220) for a, b in zip(fine, true, strict=True)]
        assert (errors <= 1e-12 * table.std(axis=0)).all()
        assert min(errors[0], abs(coarse[0] - true[0]) / 2**220) > 2.0**-60


@pytest.mark.parametrize("protocol", PROTOCOLS)
@pytest.mark.parametrize("standardize", [False, True])
@pytest.mark.parametrize("shape", [(40, 5), (7, 12)])
def test_constant_columns_stay_constant(protocol, standardize, shape):
    table = np.random.default_rng(0).normal(size=shape) * np.geomspace(9, 1, shape[1])
    table[:, 2], table[:, 4] = 1e20 / 3, 0.1
    settings = {"protocol.name": protocol, "data.standardize": standardize}
    result = quick(deal(table, 3), settings).result
    assert result.mean[[2, 4]].tolist() == [1e20 / 3, 0.1]
    assert np.abs(result.components[0, [2, 4]]).max() <= (1e-9 if protocol == "paper" else 0)
    table[:, [2, 4]] = 0
    assert sine(result.components[0], lapack(table, True, standardize)[2][0]) < 1e-8


def test_a_fallback_after_the_basis_was_opened_warns_every_party(monkeypatch):
    """One party adds 1e-9 to an entry of its share of S, once."""
    matrix, nudged = program._matrix, []

    async def nudging(arithmetic, block, weight):
        share = await matrix(arithmetic, block, weight)
        if arithmetic.endpoint.name != "p1" or nudged:
            return share
        nudged.append(True)
        return share + Ring.encode(1e-9 * (np.arange(share.shape[0]) == 1), 60)

    settings = {"protocol.name": "blind", "protocol.method": "block", "protocol.components": 2}
    settings |= {"protocol.squarings": 9, "transcript": "digest"}
    assert not any("basis" in each for each in quick(THREE, settings).result.warnings)
    monkeypatch.setattr(program, "_matrix", nudging)
    with pytest.warns(PrivacyWarning, match="after its basis was opened"):
        result = quick(THREE, settings).result
    assert result.status == "converged"
    (warning,) = (each for each in result.warnings if "after its basis was opened" in each)
    assert "2 directions" in warning


def test_a_norm_that_is_a_power_of_two_has_one_bound_and_always_gets_noise():
    """Each standardised column of 65 rows has the squared norm 64, give or take its rounding."""
    table = np.random.default_rng(0).normal(size=(65, 12)) * np.geomspace(9, 1, 12)
    settings = {"protocol.name": "blind", "data.split": "features", "data.standardize": True}
    run = quick(deal(table, 12, "features"), settings | {"protocol.squarings": 1}, check=False)
    for party in run.result.parties:
        variance, bound = run.transcript(party).select("secret", ("variance_part", "bound_part"))
        assert bound.values == [128]
        assert integers(variance)[0] % 2**100


@pytest.mark.parametrize("on_split_side", [False, True])
def test_a_records_score_is_the_same_to_the_last_bit_at_any_party(on_split_side):
    random = np.random.default_rng(0)
    table = random.normal(size=(200, 30)) * (random.random((200, 30)) < 0.4)
    mean, vectors = random.normal(size=30), np.linalg.qr(random.normal(size=(30, 3)))[0]
    adjustment, seat = Adjustment(mean, mean * 0, np.ones(30), mean), SimpleNamespace()
    seat.on_split_side = on_split_side
    dense, few = (
        program._project(seat, make_block(each, adjustment, "samples"), 1e-4, vectors)
        for each in (table, sparse.csr_array(table[::-7]))
    )
    np.testing.assert_array_equal(dense[::-7], few)
    np.testing.assert_allclose(dense, (table - mean) @ vectors, atol=1e-13)
