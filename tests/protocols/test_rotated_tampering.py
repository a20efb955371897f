"""A Trent who cheats must not get a party to accept anything but true eigenpairs."""

from collections import Counter

import numpy as np
import pytest
from msgspec.structs import replace
from support import deal, sine, values, with_spectrum

import eigenveil
from eigenveil.protocols.rotated import solver
from eigenveil.protocols.rotated.solver import Solver

PARTIES = ["p1", "p2", "p3"]
TALL = with_spectrum([9, 5, 3, 1, 0.5, 0.2], 15) + np.arange(6)
SPREAD = with_spectrum([1e7, 5, 3, 1, 0.5, 0.2], 15) + np.arange(6)
CASES = [
    (table, split, standardize)
    for table, standardize in [(TALL, True), (TALL.T, True), (SPREAD, False)]
    for split in ("samples", "features")
]


def run_case(number, seed, faults=()):
    table, split, standardize = CASES[number]
    settings = {
        "protocol": {"name": "rotated", "components": 3, "scree": True},
        "data": {"split": split, "standardize": standardize},
        "seed": seed,
        "fault": list(faults),
    }
    return eigenveil.run_blocking(deal(table, 3, split), settings, check=False)


def accepting(run, number):
    """The parties that ended with a result, each of which is checked against LAPACK."""
    table, split, standardize = CASES[number]
    block = (table - table.mean(axis=0)) / (table.std(axis=0, ddof=1) if standardize else 1)
    block = block.T if split == "samples" else block
    vectors, singular, _ = np.linalg.svd(block, full_matrices=False)
    spectrum = singular**2
    parties = [p for p in PARTIES if values(run, p, "output", "verdict") == [{"converged": True}]]
    for party in parties:
        for index, component in enumerate(values(run, party, "output", "component")):
            assert np.linalg.norm(component["vector"]) == pytest.approx(1, abs=1e-12)
            assert sine(component["vector"], vectors[:, index]) < 1e-8
            assert component["eigenvalue"] == pytest.approx(spectrum[index], rel=1e-8)
        (told,) = values(run, party, "output", "spectrum")
        np.testing.assert_allclose(told, spectrum, rtol=1e-8, atol=1e-10 * spectrum[0])
    return parties


@pytest.mark.parametrize("count", [24, pytest.param(300, marks=pytest.mark.exhaustive)])
def test_seeded_tamperings(count):
    sent = [list(run_case(n, 0).transcript("trent").select("sent")) for n in range(len(CASES))]
    endings = Counter()
    for seed in range(count):
        number = seed % len(CASES)
        aims = sorted({(event.kind, event.round) for event in sent[number]})
        kind, round = aims[np.random.default_rng(seed).integers(len(aims))]
        fault = {"kind": "tamper", "actor": "trent", "round": round, "message": kind}
        run = run_case(number, seed, [fault])
        assert any("tampered" in warning for warning in run.result.warnings)
        assert "could not go on" not in (run.result.reason or ""), "that is a crash, not a check"
        endings[run.result.status, len(accepting(run, number))] += 1
    print(endings)
    assert endings["failed", 0] > count / 2


def cheating(monkeypatch, change):
    honest = Solver.solve
    monkeypatch.setattr(Solver, "solve", lambda *arguments: change(*honest(*arguments)))


def rescaled(answer, vectors):
    """The first two values move, and their sum stays."""
    first, second, third = answer.values
    return replace(answer, values=(first + 1e-4, second - 1e-4, third)), vectors


@pytest.mark.parametrize(
    "change",
    [
        rescaled,
        lambda answer, vectors: (answer, vectors[:, [0, 0, 2]]),
        lambda answer, vectors: (answer, vectors[:, ::-1]),
        lambda answer, vectors: (answer, 0 * vectors),
        lambda answer, vectors: (answer, vectors + 1e-4 * vectors[:, ::-1]),
        lambda answer, vectors: (replace(answer, values=answer.values[:2]), vectors[:, :2]),
    ],
)
@pytest.mark.parametrize("number", [0, 1])
def test_a_false_answer_that_all_parties_are_given_is_refused(monkeypatch, change, number):
    cheating(monkeypatch, change)
    run = run_case(number, 1)
    assert not accepting(run, number)
    assert run.result.failure.actor == "trent"
    assert "refused trent's 'answer'" in run.result.reason


@pytest.mark.parametrize("value", [5e-324, 1e-12, None])
def test_a_zero_vector_does_not_become_a_column_of_the_data(monkeypatch, value):
    """Taking that column out for a second pass would show Trent its variance."""

    def zero(answer, vectors):
        first = value or answer.values[0]
        return replace(answer, values=(first,), more=True), 0 * vectors[:, :1]

    cheating(monkeypatch, zero)
    settings = {"protocol": {"name": "rotated", "components": 2, "tolerance": 0.1}}
    run = eigenveil.run_blocking(deal(TALL * [100, 1, 1, 1, 1, 1], 3), settings, check=False)
    assert "refused trent's 'answer'" in run.result.reason
    assert len(values(run, "trent", "decrypted", "rotated")) == 1


def test_a_null_vector_is_refused_even_where_it_is_a_constant_column(monkeypatch):
    honest = solver._largest

    def tilted(matrix, count):
        eigenvalues, vectors = honest(matrix, len(matrix))
        return eigenvalues, (vectors + vectors[:, -1:]) / 2**0.5

    monkeypatch.setattr(solver, "_largest", tilted)
    settings = {"protocol.name": "rotated", "data.standardize": True}
    run = eigenveil.run_blocking(deal(TALL * [0, 1, 1, 1, 1, 1], 3), settings, check=False)
    assert "not an eigenpair" in run.result.reason


def test_an_error_within_the_tolerance_cannot_spoil_a_later_pass_unnoticed(monkeypatch):
    cheating(monkeypatch, lambda answer, vectors: (answer, vectors + 1e-7 * answer.more))
    settings = {"protocol": {"name": "rotated", "components": 2, "tolerance": 1e-6}}
    table = with_spectrum([1, 2e-10, 1e-10], 15)
    result = eigenveil.run_blocking(deal(table, 3), settings, check=False).result
    assert result.status == "not_converged"
    assert "component 2" in result.reason


def test_components_past_the_share_to_explain_are_refused(monkeypatch):
    honest = Solver.solve

    def all_of_them(self, *arguments):
        self.options = replace(self.options, explain=None)
        return honest(self, *arguments)

    monkeypatch.setattr(Solver, "solve", all_of_them)
    settings = {"protocol": {"name": "rotated", "components": 5, "explain": 0.6}}
    run = eigenveil.run_blocking(deal(TALL, 3), settings, check=False)
    assert "as many components" in run.result.reason


def test_true_eigenpairs_that_are_not_the_largest_pass(monkeypatch):
    """The limit that the threat model states."""
    honest = solver._largest

    def skipping(matrix, count):
        eigenvalues, vectors = honest(matrix, count + 1)
        return eigenvalues[1:], vectors[:, 1:]

    monkeypatch.setattr(solver, "_largest", skipping)
    run = eigenveil.run_blocking(deal(TALL, 3), {"protocol.name": "rotated"})
    assert run.result.eigenvalues == pytest.approx([5])
