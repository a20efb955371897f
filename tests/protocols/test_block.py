"""The block iteration against LAPACK, on the spectra that trouble such methods."""

import numpy as np
import pytest
from scipy import sparse
from support import deal, lapack, quick, sine, values, with_spectrum

import eigenveil
from eigenveil.crypto.ring import Ring
from eigenveil.protocols.blind import program, subspace, verdicts

BLOCK = {"protocol.name": "blind", "protocol.method": "block", "protocol.encryption": "auto"}
EXHAUSTIVE = pytest.mark.exhaustive


def find(table, count, split="samples", parties=2, form=np.asarray, **settings):
    settings |= {"protocol.components": count, "data.split": split, "transcript": "digest"}
    return quick([form(part) for part in deal(table, parties, split)], BLOCK | settings)


def at_once(run):
    """One magnitude bound means that nothing fell back on a component at a time."""
    return len(values(run, "p1", "output", "bound")) == 1


def assert_right(run, table, accuracy=1e-10):
    result, (_, eigenvalues, right) = run.result, lapack(table)
    assert max(map(sine, result.components, right)) < accuracy
    np.testing.assert_allclose(result.eigenvalues, eigenvalues[: len(result.components)], rtol=1e-9)


def tail(top, count=30):
    return [1, *top, *np.geomspace(top[-1] / 2, top[-1] / 30, count)]


@pytest.mark.parametrize(
    ("split", "wide", "count", "parties"),
    [("samples", False, 3, 2), ("samples", True, 1, 3), ("features", False, 2, 3)],
)
def test_either_side_and_split(split, wide, count, parties):
    table = with_spectrum(tail([0.7, 0.4]), 50)
    table = table.T if wide else table
    run = find(table, count, split, parties, sparse.csr_array if wide else np.asarray)
    assert_right(run, table, 1e-12)
    left, _, right = lapack(table)
    assert sine(run.result.eigenvector, (left if split == "samples" else right)[0]) < 1e-12
    assert at_once(run)


@pytest.mark.parametrize(
    ("eigenvalues", "count"),
    [
        pytest.param(tail([0.5, 0.2, 0.2 * 0.9996]), 3, id="a near tie at the cut"),
        pytest.param(tail([0.1, 0.003]), 3, id="spread", marks=EXHAUSTIVE),
        pytest.param(np.linspace(1, 0.8, 40), 2, id="flat", marks=EXHAUSTIVE),
        pytest.param([5, 3, 2, *[0] * 20], 2, id="a rank below the block's", marks=EXHAUSTIVE),
        pytest.param([9, 5, 4, 3, 2, 1], 4, id="a side no wider than the block"),
        pytest.param([3, 2, 1], 3, id="every component"),
    ],
)
def test_what_it_finds_at_once(eigenvalues, count):
    table = with_spectrum(eigenvalues, 60)
    run = find(table, count)
    assert_right(run, table)
    assert at_once(run)


@pytest.mark.parametrize("zeros", [2, pytest.param(20, marks=EXHAUSTIVE)])
@pytest.mark.parametrize(
    ("eigenvalues", "count", "words"),
    [([5, 2, 2, 1], 2, "not unique"), ([5, 2, 0, 0], 4, "rank is 2"), ([0, 0], 1, "no variance")],
)
def test_what_has_no_clear_edge_falls_back_with_no_basis_opened(eigenvalues, count, words, zeros):
    table = with_spectrum([*eigenvalues, *[0] * zeros], 40)
    settings = BLOCK | {"protocol.components": count}
    run = quick(deal(table, 2), settings)
    np.testing.assert_allclose(run.result.eigenvalues, eigenvalues[:count], atol=1e-12)
    assert any(words in warning for warning in run.result.warnings)
    second_bound = [event.seq for event in run.transcript("p1").select("output", "bound")][1]
    opened = run.transcript("p1").select("decrypted", "revealed")
    assert {event.values.size for event in opened if event.seq < second_bound} == {2}


@pytest.mark.parametrize("zeros", [2, pytest.param(20, marks=EXHAUSTIVE)])
def test_eigenvalues_spread_over_ten_orders(zeros):
    table = with_spectrum([1, 1e-3, 1e-7, 1e-10, *[0] * zeros], 40)
    assert max(map(sine, find(table, 4).result.components, lapack(table)[2])) < 1e-9


@pytest.mark.parametrize(
    ("residual", "trace", "mu", "tolerance", "passes"),
    [
        (1e-14, 0.9, 0.1, 1e-10, True),
        (3e-13, 0.9, 0.1, 1e-10, False),
        pytest.param(1e-13, 0.9, 1e-4, 1e-10, False, id="small beside the trace alone"),
        (2e-15, 0.9, 0.0, 1e-10, True),
        (1e-10, 0.1, 1e-4, 1e-5, True),
        pytest.param(1e-17, 0.1, 0.0, 1e-16, True, id="down to rounding"),
        (0.4, 0.1, 0.01, 1e-10, False),
    ],
)
def test_when_a_span_has_settled(monkeypatch, residual, trace, mu, tolerance, passes):
    async def top_span(arithmetic, *rest):
        r, *sizes = (arithmetic.public(Ring.encode([x], 60)) for x in (residual, trace, mu))
        await verdicts.settled(arithmetic, *await arithmetic.hide(r), *sizes, 2)

    monkeypatch.setattr(program, "top_span", top_span)
    settings = BLOCK | {"protocol.tolerance": tolerance, "protocol.squarings": 1}
    run = quick(deal(np.zeros((6, 4)), 2), settings)
    assert values(run, "trent", "output", "decision") == [passes]


@pytest.mark.parametrize("seed", [0, *(pytest.param(n, marks=EXHAUSTIVE) for n in range(1, 6))])
def test_on_a_flat_spectrum_the_damping_stays_below_the_components(monkeypatch, seed):
    """Once above them it never comes down, and the block does not converge."""
    damp, seen = subspace._Iteration.damp, []

    async def watched(self, mu):
        seen.append((await self._arithmetic.reveal(mu)).decode(60)[0])
        await damp(self, mu)

    monkeypatch.setattr(subspace._Iteration, "damp", watched)
    monkeypatch.setattr(subspace, "stages", lambda options, side: iter([1, 1]))
    eigenvalues = np.linspace(1, 0.97, 14)
    settings = BLOCK | {"protocol.components": 2, "protocol.squarings": 14, "seed": seed}
    run = quick(deal(with_spectrum(eigenvalues, 20), 2), settings)
    assert 0.96 < max(seen) * values(run, "p1", "output", "bound")[0] < eigenvalues[1]


@pytest.mark.parametrize(
    "eigenvalues",
    [
        [12, *np.linspace(1, 0.6, 40)],
        *(pytest.param([top, *np.linspace(1, 0.6, 40)], marks=EXHAUSTIVE) for top in (8, 20, 300)),
        pytest.param([1, 0.7, 0.5, 0.4, 0.3, *np.geomspace(0.05, 0.001, 27)], marks=EXHAUSTIVE),
    ],
)
def test_faded_spare_columns_cost_no_further_stage(eigenvalues):
    table = with_spectrum(eigenvalues, 60)
    run = find(table, 1, seed=0)
    assert_right(run, table, 1e-13)
    assert len(values(run, "p1", "output", "decision")) == 3


def test_a_tie_among_the_components_is_found_at_once_and_named():
    run = find(with_spectrum([5, 2, 2, 1, 0.5], 12), 3)
    assert any("2 and 3 are not unique" in warning for warning in run.result.warnings)
    assert at_once(run)


@pytest.mark.exhaustive
@pytest.mark.parametrize("seed", range(24))
def test_it_is_as_accurate_as_squaring_on_random_spectra(seed):
    random = np.random.default_rng(seed)
    side, count = int(random.integers(20, 50)), int(random.integers(1, 6))
    eigenvalues = np.cumprod(10 ** -(10 ** random.uniform(-3, random.uniform(-1.5, 0), side)))
    table, split = with_spectrum(eigenvalues, 70, seed), ["samples", "features"][seed % 2]
    assert_right(find(table, count, split, seed=seed, **{"protocol.method": "squaring"}), table)
    assert_right(find(table, count, split, seed=seed), table)


def test_past_the_side_that_can_be_squared(monkeypatch):
    monkeypatch.setattr("eigenveil.limits.SQUARED_SIDE", 5)
    spread = with_spectrum([1, 1e-10, 1e-11, 0, 0, 0], 20)
    assert_right(run := find(spread, 2), spread, 1e-7)
    assert not at_once(run)
    with pytest.raises(eigenveil.NotConvergedError, match="tied with the next"):
        find(with_spectrum([2, 2, 1, 1, 1, 1], 20), 1)
    with pytest.raises(eigenveil.InputError, match='Use "auto"'):
        find(spread, 1, **{"protocol.method": "squaring"})


@pytest.mark.exhaustive
def test_past_that_side_a_wider_spread_is_found_at_once(monkeypatch):
    monkeypatch.setattr("eigenveil.limits.SQUARED_SIDE", 5)
    table = with_spectrum(tail([0.1, 3e-4]), 60)
    assert_right(run := find(table, 3), table)
    assert at_once(run)


def test_the_traffic_depends_on_the_shapes_and_the_verdicts_alone():
    def traffic(eigenvalues):
        run = find(with_spectrum(eigenvalues, 30), 1)
        events = (event for actor in run.actors for event in run.transcript(actor))
        return [(e.round, e.event, e.kind, e.peer, e.bytes) for e in events if e.bytes]

    assert traffic(tail([0.5], 12)) == traffic([1e12, 1, 1, *[0] * 11])


def test_a_run_that_would_not_fit_in_memory_is_refused_first(monkeypatch, tmp_path):
    monkeypatch.setattr("psutil.virtual_memory", lambda: type("Memory", (), {"available": 2**32}))
    tables = [sparse.eye_array(4100, 8192, format="csr")] * 2
    with pytest.raises(eigenveil.InputError, match=r"needs about \d+.* GB of memory"):
        quick(tables, {"protocol.name": "blind", "transcript": "digest"}, out=tmp_path / "run")
    assert not (tmp_path / "run").exists()


def test_the_estimate_of_the_transcripts_is_true(monkeypatch):
    tables, settings = deal(with_spectrum(tail([0.5]), 60).T, 3), BLOCK | {"protocol.components": 2}
    run = quick(tables, settings)
    size = sum(file.stat().st_size for file in (run.path / "transcripts").iterdir())
    monkeypatch.setattr("shutil.disk_usage", lambda path: type("Usage", (), {"free": 0.8 * size}))
    with pytest.raises(eigenveil.InputError, match='transcript = "digest"'):
        quick(tables, settings)


def test_blind_needs_no_paillier_unless_asked():
    tables = deal(with_spectrum([4, 2, 1], 20), 2)
    default = eigenveil.run_blocking(tables, {"protocol.name": "blind"})
    assert default.result.encryption == "pads"
    assert values(default, "trent", "received", "public_key") == [{"n": ""}]
    asked = {"protocol.name": "blind", "protocol.encryption": "paillier"}
    assert eigenveil.run_blocking(tables, asked).result.encryption == "paillier"
