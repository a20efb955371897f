"""The audit passes the block iteration, and catches variants that open more than is declared."""

import broken_blind
import numpy as np
import pytest
from broken_blind import BLOCK, VALUES
from support import deal, lapack, quick, sine, values, with_spectrum

import eigenveil
from eigenveil.audit import auditor
from eigenveil.audit.views import formats
from eigenveil.crypto.pads import PadCipher
from eigenveil.crypto.ring import Ring
from eigenveil.folder.records import FORMAT
from eigenveil.protocols.blind import arithmetic, messages, program, scalars, subspace
from eigenveil.protocols.blind.shares import Shares

ITERATED = with_spectrum([1, *np.geomspace(0.1, 0.001, 11)], 21)
WHOLE = with_spectrum([1, 0.3, 0.1, 0.05, 0.02, 0.01], 21)
"""No wider than the block, so that it needs no passes."""
EXHAUSTIVE = pytest.mark.exhaustive


def block_run(table, parties=2, split="samples", **settings):
    run = quick(deal(table, parties, split), BLOCK | {"data.split": split} | settings)
    assert sine(run.result.components[0], lapack(table)[2][0]) < 1e-10
    return run


def with_the_value(value):
    """A run that has it. Only the projector on several components compares numbers."""
    return block_run(WHOLE, **{"protocol.components": 2}) if value == "bit" else block_run(ITERATED)


def contributions(run, observer="p1"):
    """That one finding, which takes a fraction of a whole audit's time."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(auditor, "SECRETS", ("contributions",))
        patch.setattr(auditor, "PERSONAL", ())
        return auditor.audit(run, [observer], illustrate=False).finding(observer, "contributions")


def assert_leaked(finding, round, words):
    assert finding.verdict == "leaked"
    assert f"round {round}," in finding.sentence or f"round {round} " in finding.sentence
    assert words in finding.sentence


EVERYONE = ["p1", "p2", "p3", "p1,p2", "p1,p3", "p2,p3", "p1,p2,p3", "trent"]


@pytest.mark.parametrize(
    ("table", "split", "count", "observers"),
    [
        pytest.param(ITERATED, "samples", 1, ["p3", "trent"], id="passes"),
        pytest.param(WHOLE.T, "samples", 2, ["p2", "p1,p3", "trent"], id="on the samples"),
        pytest.param(WHOLE, "features", 2, ["p1", "p2,p3", "trent"], id="on the features"),
        pytest.param(WHOLE.T, "features", 2, ["p3", "p1,p2"], id="features, on the shared side"),
        *(
            pytest.param(table, split, count, EVERYONE, marks=EXHAUSTIVE)
            for table, count in [(ITERATED, 1), (with_spectrum(0.6 ** np.arange(15), 21), 2)]
            for table in (table, table.T)
            for split in ("samples", "features")
        ),
    ],
)
def test_only_trent_with_a_party_finds_anything(table, split, count, observers):
    run = block_run(table, 3, split, **{"protocol.components": count, "protocol.squarings": 8})
    assert len(values(run, "p1", "output", "bound")) == 1
    audit = eigenveil.audit_run(run, observers)
    assert not audit.leaks
    assert audit.finding(observers[0], "contributions").scored

    audit = eigenveil.audit_run(run, ["trent,p2"])
    finding = audit.finding(["trent", "p2"], "covariance")
    assert (finding.verdict, finding.error < 1e-12) == ("leaked", True)
    if split == "samples" and len(table) < table.shape[1]:
        records = audit.estimates(["trent", "p2"], "records")["unmasking"]
        np.testing.assert_allclose(records, np.vstack(deal(table, 3)[::2]), atol=1e-12)


@pytest.mark.parametrize(
    ("eigenvalues", "count"),
    [([5, 2, 2, 1, 0.1, 0.1], 2), ([5, 2, 0, 0, 0, 0], 4), ([1, 1e-3, 1e-7, 1e-10, 0, 0], 4)],
    ids=["a tie", "low rank", "a wide spread"],
)
@pytest.mark.parametrize("split", ["samples", pytest.param("features", marks=EXHAUSTIVE)])
def test_a_run_that_falls_back_gives_no_finding(eigenvalues, count, split):
    settings = {"protocol.components": count, "protocol.squarings": 8}
    run = block_run(with_spectrum(eigenvalues, 21), 2, split, **settings)
    assert len(values(run, "p1", "output", "bound")) > 1
    assert contributions(run).verdict == "not_found"


@pytest.mark.parametrize("value", VALUES)
def test_an_extra_reveal_is_found_with_its_round(monkeypatch, value):
    rounds = broken_blind.revealed(monkeypatch, value)
    finding = contributions(with_the_value(value))
    assert_leaked(finding, rounds[0], "not a declared output")


@pytest.mark.parametrize("value", VALUES)
def test_one_missing_mask_is_found_and_the_value_read(monkeypatch, value):
    rounds = broken_blind.unmasked(monkeypatch, value)
    finding = contributions(with_the_value(value))
    assert_leaked(finding, rounds[0], "not uniform")
    assert (finding.attack, finding.error) == ("uniformity", 0)


def test_a_comparison_bit_passed_off_as_a_verdict_is_found(monkeypatch):
    async def show(arithmetic, share):
        await arithmetic.announce((await arithmetic.reveal(share)).integer() == 1)

    broken_blind.leak(monkeypatch, "bit", show)
    finding = contributions(with_the_value("bit"))
    assert finding.verdict == "leaked"
    assert "not a declared output" in finding.sentence


@pytest.mark.parametrize(
    ("name", "observer", "words"),
    [("mask_share", "p1", "no mask"), ("pad_term", "trent", "no pad")],
)
def test_one_large_number_with_no_cover_is_found(monkeypatch, name, observer, words):
    """The second opening of a squaring is a trace near 2¹²⁰, which a view alone cannot judge."""
    sound = getattr(messages, name)
    monkeypatch.setattr(
        messages,
        name,
        lambda s, round, *a: Ring.zeros(a[-1]) if round == 2 else sound(s, round, *a),
    )
    run = block_run(WHOLE, **{"protocol.method": "squaring", "protocol.squarings": 6})
    assert next(run.transcript("p1").select("decrypted", "opened", round=2)).values.size == 2
    assert_leaked(contributions(run, observer), 2, words)


def test_a_mask_used_again_in_another_shape_is_found(monkeypatch):
    sound = messages.mask_share
    monkeypatch.setattr(
        messages,
        "mask_share",
        lambda seed, round, shape: sound(seed, round - 2 * (round == 4), shape),
    )
    assert_leaked(contributions(block_run(WHOLE)), 4, "the same mask as in round 2")


@pytest.mark.parametrize("split", ["samples", "features"])
def test_a_basis_opened_before_it_has_converged_is_found(monkeypatch, split):
    decide = scalars.decide
    monkeypatch.setattr(subspace, "stages", lambda options, side: iter([2, 1]))
    monkeypatch.setattr(scalars, "decide", lambda each, count: decide(each, Ring.zeros((1,))))
    table = with_spectrum([1, *np.linspace(0.5, 0.2, 11)], 21)
    run = block_run(table, 2, split, **{"protocol.squarings": 7})
    shown = [e for e in run.transcript("p1").select("decrypted", "revealed") if e.values.size > 2]
    assert_leaked(contributions(run), shown[split == "features"].round, "outside the span")


def test_a_table_dealt_in_the_clear_is_found(monkeypatch):
    sound = messages.dealt_share
    monkeypatch.setattr(
        messages,
        "dealt_share",
        lambda seed, number, shape: (
            Ring.zeros(shape) if number == 1 else sound(seed, number, shape)
        ),
    )
    run = block_run(WHOLE)
    assert values(run, "p2", "received", "correction")[0].shape[-1] >= 256
    assert_leaked(contributions(run, "p2"), 1, "a share from Trent that is not uniform")


def test_pads_left_off_the_sums_are_found(monkeypatch):
    monkeypatch.setattr(PadCipher, "_pad", lambda *arguments: 0)
    finding = contributions(block_run(WHOLE), "trent")
    assert (finding.verdict, finding.attack, finding.error) == ("leaked", "read the messages", 0)


def test_slices_of_the_basis_with_no_cover_are_found(monkeypatch):
    async def reveal_own(self, x, width):
        return (await self.reveal(x))[self.start : self.start + width]

    monkeypatch.setattr(Shares, "reveal_own", reveal_own)
    finding = contributions(block_run(WHOLE, 2, "features"))
    assert finding.verdict == "leaked"
    assert "has no cover" in finding.sentence


def test_another_value_in_a_declared_place_is_found(monkeypatch):
    add_up = Shares.add_up

    async def with_more(self, part):
        return await add_up(
            self, part + np.eye(part.shape[1]) * part.sum() ** 2 if part.ndim == 3 else part
        )

    monkeypatch.setattr(Shares, "add_up", with_more)
    finding = contributions(block_run(WHOLE))
    assert finding.verdict == "leaked"
    assert "does not agree with the released eigenvalues" in finding.sentence


def test_the_latest_frozen_format_is_the_one_that_runs_write():
    """If this fails, stored runs differ from new ones: add a format, and edit no old one."""
    from eigenveil.protocols import sums
    from eigenveil.protocols.noisy import party
    from eigenveil.protocols.paper import disguises, padding
    from eigenveil.protocols.paper import messages as paper

    assert max(formats.FORMATS) == FORMAT
    live = {
        "SCALAR": sums.SCALAR,
        "SQUARES": sums.SQUARES,
        "NOISY": party.NOISY,
        "PAPER_FRACTION": paper.FRACTION,
        "SCALE_BITS": paper.SCALE_BITS,
        "VECTOR": paper.VECTOR,
        "NORM": paper.NORM,
        "SMALLEST_SCALE": disguises.SMALLEST_SCALE,
        "LEAST_PADDING": padding.LEAST_PADDING,
        "MATRIX_FRACTION": arithmetic.FRACTION,
        "SUM_FRACTION": arithmetic.SUM_FRACTION,
        "BASIS_FRACTION": program._PROBE_FRACTION,
    }
    assert {name: getattr(formats, name) for name in live} == live
