"""The audit where a party solves: it passes the protocol, and catches broken variants."""

import broken_rotated
import numpy as np
import pytest
from support import deal, lapack, sine, values, with_spectrum

import eigenveil
from eigenveil.audit.attacks import plaintexts, solvers_seat
from eigenveil.audit.auditor import open_view
from eigenveil.audit.views.formats import SQUARES
from eigenveil.errors import MalformedError
from eigenveil.protocols.rotated import between_parties, products

pytestmark = pytest.mark.filterwarnings("ignore:.*ignores protocol.key_bits")

CASES = [("samples", 2), ("samples", 3), ("features", 2)]
SOLVER = ["trent", "p2"]


def table(rows=40, columns=7, seed=0):
    random = np.random.default_rng(seed)
    return random.normal(size=(rows, columns)) @ random.normal(size=(columns, columns)) + 3


def solved(data, split="samples", parties=2, settings=None, variant=None):
    keys = broken_rotated.BY_A_PARTY | {"seed": 1, "protocol.components": 2, "data.split": split}
    with pytest.MonkeyPatch.context() as patch:
        if variant:
            variant(patch)
        return eigenveil.run_blocking(deal(data, parties, split), keys | (settings or {}))


def contributions(run, observers=SOLVER):
    return eigenveil.audit_run(run, [observers]).finding(observers, "contributions")


@pytest.mark.parametrize(("split", "parties"), CASES)
def test_by_default_each_party_has_trents_view_and_finds_nothing(split, parties):
    audit = eigenveil.audit_run(solved(table(), split, parties))
    hosts = [["trent", f"p{number + 1}"] for number in range(parties)]
    assert [f.observer for f in audit.findings if f.secret == "spectrum"] == [*hosts, ["trent"]]
    assert (audit.conclusion, audit.warnings) == ("not_found", [])
    assert [f.observer for f in audit.findings if f.verdict == "implied"] == [SOLVER]
    assert audit.finding(SOLVER, "spectrum").verdict == "implied"
    assert "stale randomness" in audit.estimates(SOLVER, "contributions")
    # Attacks for Trent's own route, or for the solver's seat, are not counted as tried.
    tried = audit.estimates(["trent", "p1"], "contributions")
    assert set(tried) == ({"read the messages", "low bits"} if parties == 3 else set())
    assert "unmasking" not in audit.estimates("trent", "covariance")


def test_strict_passes_the_protocol_and_fails_a_collusion(tmp_path, cli):
    keys = broken_rotated.BY_A_PARTY | {"seed": 1}
    eigenveil.run_blocking(deal(table(), 3), keys, out=tmp_path / "run")
    usual = cli("audit", tmp_path / "run", "--strict")
    assert usual.status == 0
    assert "What Trent + p2 learned" in usual.out
    asked = cli("audit", tmp_path / "run", "--strict", "--observer", "p1,p2")
    assert asked.status == 1
    assert "outside the threat model" in " ".join(asked.err.split())
    assert "outside the threat model" in (tmp_path / "run" / "report.html").read_text("utf-8")


def test_the_solver_with_the_turner_reads_each_other_covariance():
    run = solved(table(), parties=4)
    audit = eigenveil.audit_run(run, ["p1,p2", "p2,p3", "trent,p1,p3"])
    assert {tuple(each.observer) for each in audit.leaks} == {("p1", "p2")}
    assert audit.finding(["p1", "p2"], "covariance").error < 1e-11
    read = audit.estimates(["p1", "p2"], "contributions")["a further party's matrix"].of
    for party, rows in zip(["p3", "p4"], deal(table() - table().mean(axis=0), 4)[2:], strict=True):
        np.testing.assert_allclose(read[party,], rows.T @ rows, rtol=0, atol=1e-9)


def test_a_further_party_without_its_mask_is_read_by_the_solver():
    def bare(patch):
        patch.setattr(between_parties, "uniform", lambda shape, *_: np.zeros(shape, object))

    assert "the matrix of p3" in contributions(solved(table(), parties=3, variant=bare)).sentence


@pytest.mark.parametrize("host", ["p1", "p2", "p3"])
@pytest.mark.parametrize("variant", [None, broken_rotated.no_pair_pads])
def test_the_pooled_statistics_need_the_pairs_pads(variant, host):
    run = solved(table(), parties=3, settings={"data.standardize": True}, variant=variant)
    assert contributions(run, ["trent", host]).mark == ("leaked" if variant else "not_found")
    view = open_view(run, ["trent", host])
    parts = deal(table() - table().mean(axis=0), 3)
    for event, rows in zip(view.events("trent", "received", "squares_part"), parts, strict=True):
        if variant or event.peer == host:  # her own shows that the reader has the pads right
            read = SQUARES.decode(plaintexts.reader(view)(event, SQUARES))
            np.testing.assert_allclose(read[:7], np.sum(rows**2, axis=0))
        else:
            with pytest.raises(MalformedError):
                plaintexts.reader(view)(event, SQUARES)


def test_matching_the_ids_does_not_hide_the_sums_from_the_audit(tmp_path):
    text = '[data]\nsplit = "features"\nrows = "shared"\nid_column = "id"\n'
    for name, part in zip(["p1", "p2"], deal(table(columns=4), 2, "features"), strict=True):
        rows, header = np.column_stack([range(40), part]), f"id,{name}a,{name}b"
        np.savetxt(tmp_path / f"{name}.csv", rows, "%g", ",", header=header, comments="")
        text += f'[[party]]\nname = "{name}"\ndata = "{name}.csv"\n'
    (tmp_path / "shared.toml").write_text(text)
    run = eigenveil.run_blocking(tmp_path / "shared.toml", broken_rotated.ROTATED)
    assert plaintexts.read_parts(open_view(run, SOLVER))


@pytest.mark.parametrize("solver", ["p1", "p2"])
@pytest.mark.parametrize(("split", "parties"), CASES)
@pytest.mark.parametrize(
    ("variant", "attack"),
    [
        (broken_rotated.no_mask, "a product with no mask"),
        (broken_rotated.shared_seed, "the rotation's seed"),
        (broken_rotated.stale_randomness, "stale randomness"),
    ],
)
def test_a_broken_variant_computes_correctly_and_is_caught(variant, attack, split, parties, solver):
    run = solved(table(), split, parties, {"protocol.solver": solver}, variant)
    assert sine(run.result.components[0], lapack(table())[2][0]) < 1e-8
    audit = eigenveil.audit_run(run, [solver])
    found = audit.finding(solver, "contributions")
    assert (found.verdict, found.attack) == ("leaked", attack)
    assert found.error < 1e-11
    if split == "samples" and variant is not broken_rotated.stale_randomness:
        assert audit.finding(solver, "covariance").error < 1e-11


def test_stale_randomness_confirms_a_guess_at_the_turners_columns(monkeypatch):
    monkeypatch.setattr(products, "_STRIP", 16)
    data, settings = table(columns=9), {"data.center": False}
    run = solved(data, "features", 2, settings, broken_rotated.stale_randomness)
    tests = solvers_seat.stale_randomness(open_view(run, ["p2"])).of
    true = np.array(values(run, "p1", "secret", "product_factor")[0])
    assert sine(true.ravel(), data[:, :5].T.ravel()) < 1e-12
    assert tests[min(tests)](true)
    assert not tests[min(tests)](true[:, [*range(38), 39, 38]])


@pytest.mark.parametrize("split", ["samples", "features"])
@pytest.mark.parametrize(
    ("variant", "words"),
    [*zip(broken_rotated.ROTATIONS, ["no rotation", "first 11 rows", "22 of its 22"], strict=True)],
)
def test_a_broken_rotation_leaks_to_the_solver(variant, words, split):
    run = solved(table(columns=22), split, 2, {"protocol.solver": "p1"}, variant)
    assert words in contributions(run, ["p1"]).sentence


@pytest.mark.parametrize("split", ["samples", "features"])
def test_any_rotation_fits_a_flat_spectrum_and_that_is_no_leak(split):
    assert contributions(solved(with_spectrum(np.ones(4), 30), split)).mark == "not_found"


@pytest.mark.parametrize("round", [0, 2])
def test_the_attempt_after_a_dropout_is_attacked(round):
    fault = {"actor": "p1", "kind": "crash", "round": round}
    settings = {"fault": [fault], "network.on_dropout": "continue"}
    audit = eigenveil.audit_run(solved(table(), "samples", 3, settings, broken_rotated.no_mask))
    assert audit.finding(SOLVER, "covariance").verdict == "leaked"
    assert audit.finding(SOLVER, "covariance").attempt == 2
    # In round 0 the parties have not yet agreed on their keys, so nothing was pooled.
    assert any(each.secret == "departed_statistics" for each in audit.leaks) == bool(round)


def test_without_the_turners_transcript_nothing_passes(tmp_path):
    keys = broken_rotated.BY_A_PARTY | {"seed": 1}
    run = eigenveil.run_blocking(deal(table(), 2), keys, out=tmp_path / "run")
    for path in (tmp_path / "run" / "transcripts").glob("p1*"):
        path.unlink()
    assert eigenveil.audit_run(run.path).finding(SOLVER, "contributions").mark == "unchecked"


@pytest.mark.exhaustive
@pytest.mark.parametrize("seed", range(90))
def test_honest_runs_raise_no_alarm(seed):
    (split, parties), random = CASES[seed % 3], np.random.default_rng(seed)
    data = table(random.choice([9, 40, 200]), random.choice([2, 3, 6, 13, 24]), seed)
    settings = {"seed": seed, "protocol.solver": f"p{random.integers(parties) + 1}"}
    settings |= {"data.standardize": seed % 4 == 0, "protocol.scree": seed % 5 == 0}
    settings |= {"privacy.dither": 1e-3 * (seed % 7 == 0), "protocol.key_bits": 256 << seed % 2}
    if seed >= 81:  # several passes
        data = with_spectrum(np.append([1e16, 1e8], np.linspace(1, 0.1, 6)), 90, seed)
        settings |= {"protocol.components": 3, "protocol.tolerance": 1e-5}
    audit = eigenveil.audit_run(solved(data, split, parties, settings))
    assert not audit.leaks
    assert not audit.doubts
