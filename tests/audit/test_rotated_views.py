"""The audit passes the rotated protocol, and catches broken variants that compute correctly."""

import broken_rotated
import numpy as np
import pytest
from support import deal, load, quick, with_spectrum

import eigenveil
from eigenveil.audit.attacks import unrotating
from eigenveil.audit.auditor import open_view
from eigenveil.audit.views import solver
from eigenveil.crypto.generator import Generator
from eigenveil.crypto.rotation import Rotation
from eigenveil.protocols.rotated import messages, split_side

ROUTES = ["shared", "split"]
CASES = [(route, split) for route in ROUTES for split in ("samples", "features")]
STANDARDIZED = {"data.standardize": True}


def table(route, split="samples", side=24, seed=0):
    random = np.random.default_rng(seed)
    tall = random.normal(size=(90, side)) @ random.normal(size=(side, side)) + 3
    return tall if (route == "shared") == (split == "samples") else tall.T


def rotated_run(values, split="samples", settings=None):
    usual = broken_rotated.ROTATED | {"data.split": split, "protocol.components": 2}
    return quick(deal(values, 3, split), usual | (settings or {}))


def broken_run(variant, values, **options):
    with pytest.MonkeyPatch.context() as patch:
        variant(patch)
        return rotated_run(values, **options)


def finding(run, observer, secret="contributions"):
    return eigenveil.audit_run(run, [observer]).finding(observer.split(","), secret)


def several_passes(route, seed=0):
    values = with_spectrum(np.append([1e16, 1e8], np.linspace(1, 0.1, 22)), 90, seed)
    split = "samples" if route == "shared" else "features"
    run = rotated_run(
        values, split, {"protocol.components": 3, "seed": seed, "protocol.tolerance": 1e-5}
    )
    assert len(list(run.transcript("trent").select("decrypted", "rotated"))) > 1
    return run


@pytest.mark.parametrize(("route", "split"), CASES)
def test_only_trent_with_the_group_seed_reads_everything(route, split):
    run = rotated_run(table(route, split), split, STANDARDIZED)
    alone = eigenveil.audit_run(run, ["p1", "p2,p3,authority", "trent"])
    assert not alone.leaks
    assert not alone.doubts
    assert alone.finding("trent", "spectrum").verdict == "implied"
    assert alone.finding("p1", "spectrum").verdict == "not_found"
    for pair in (["trent", "p2"], ["trent", "authority"]):
        audit = eigenveil.audit_run(run, [pair])
        for secret in ("contributions", "covariance", *["records"] * (route == "split")):
            assert audit.finding(pair, secret).verdict == "leaked"
            assert audit.finding(pair, secret).error < 1e-11
        assert audit.finding(pair, "spectrum").verdict == "implied"


def test_trent_with_a_party_reads_each_covariance_apart():
    values = table("shared")
    read = unrotating.covariances(open_view(rotated_run(values), ["trent", "p2"]))
    for party, rows in zip(["p1", "p3"], deal(values - values.mean(axis=0), 3)[::2], strict=True):
        np.testing.assert_allclose(read[party], rows.T @ rows, rtol=0, atol=1e-8)


@pytest.mark.parametrize("route", ROUTES)
def test_several_passes(route):
    run = several_passes(route)
    assert not eigenveil.audit_run(run, ["p3", "trent"]).leaks
    assert finding(run, "trent").scored
    terms = unrotating.parts(open_view(run, ["trent", "p1"]))
    assert len(terms) >= 4
    assert finding(run, "trent,p1").error == 0


@pytest.mark.parametrize("route", ROUTES)
@pytest.mark.parametrize(
    ("variant", "words"),
    [*zip(broken_rotated.ROTATIONS, ["no rotation", "first 12 rows", "24 of its 24"], strict=True)],
)
def test_a_broken_rotation_leaks_to_trent(route, variant, words):
    run = broken_run(variant, table(route), settings={"privacy.dither": 1e-3})
    found = finding(run, "trent")
    assert found.verdict == "leaked"
    assert words in found.sentence


def test_no_rotation_gives_trent_the_covariance():
    found = finding(broken_run(broken_rotated.no_rotation, load("wine")), "trent", "covariance")
    assert found.verdict == "leaked"
    assert found.error < 1e-12


@pytest.mark.parametrize("route", ROUTES)
@pytest.mark.parametrize(("side", "verdict"), [(20, "not_found"), (21, "leaked")])
def test_unmended_signs_show_from_a_side_of_21(route, side, verdict):
    run = broken_run(broken_rotated.unmended_signs, table(route, side=side))
    assert finding(run, "trent").mark == verdict


def test_a_rotation_that_cannot_be_found_is_unchecked(monkeypatch):
    run = broken_run(broken_rotated.unmended_signs, load("digits")[:200])
    assert finding(run, "trent").mark == "unchecked"
    broken_rotated.unmended_signs(monkeypatch)  # as when the audit shares the protocol's fault
    assert finding(run, "trent").mark == "leaked"


def test_one_rotation_for_every_pass_leaks(monkeypatch):
    panel = Rotation._panel
    monkeypatch.setattr(Rotation, "_panel", lambda q, at: panel(Rotation(q.side, bytes(32)), at))
    assert "uses again" in finding(several_passes("shared"), "trent").sentence


@pytest.mark.parametrize("split", ["samples", "features"])
@pytest.mark.parametrize("party", ["p1", "p3"])
def test_whole_vectors_give_a_party_the_others_scores(split, party):
    run = broken_run(broken_rotated.whole_vectors, table("split", split), split=split)
    found = finding(run, party)
    assert found.verdict == "leaked"
    assert found.error < 1e-11


def test_missing_pads_give_trent_the_parts(monkeypatch):
    monkeypatch.setattr(messages, "pad", lambda group, label, *shape: np.zeros(shape, np.uint64))
    assert finding(rotated_run(table("shared")), "trent").error == 0


def test_missing_masks_and_shares_are_found(monkeypatch):
    def zeros(count, shape, random: Generator):
        return np.zeros((count, *shape), np.int32)

    monkeypatch.setattr(split_side, "uniform", zeros)
    audit = eigenveil.audit_run(rotated_run(table("split")), ["trent", "p3"])
    assert audit.finding("trent", "records").recovered == 24
    tried = audit.estimates("p3", "contributions")
    assert tried["size of the hints"]
    assert tried["rotate the solver's vectors"]


def test_the_eigenvalues_complete_a_covariance_one_component_sooner():
    def marks(components, scree):
        settings = STANDARDIZED | {"protocol.components": components, "protocol.scree": scree}
        run = rotated_run(table("shared", side=13), settings=settings)
        audit = eigenveil.audit_run(run, ["p1", "trent"])
        assert not audit.leaks
        assert (audit.finding("p1", "spectrum").verdict == "implied") == scree
        return [audit.finding(observer, "covariance").mark for observer in ("p1", "trent")]

    assert marks(7, scree=True) == ["not_found", "not_found"]
    assert marks(8, scree=True) == ["exposed", "exposed"]
    assert marks(8, scree=False) == ["not_found", "exposed"]


def test_the_eigenvalues_show_duplicates_and_confirm_a_last_record():
    values = table("split")
    values[5] = values[20]
    run = rotated_run(values)
    seen = solver.spectrum(open_view(run, ["trent"]))
    assert np.sum(seen < 1e-12 * seen[0]) == 2  # centring accounts for one

    def misfit(candidate):
        rows = np.vstack([values[:-1], candidate])
        return np.abs(np.linalg.svd(rows - rows.mean(axis=0))[1] ** 2 - seen).max() / seen[0]

    assert misfit(values[-1]) < 1e-12 < 1e-7 < misfit(values[-1] + 0.01 * np.eye(90)[0])
    assert "every record except one" in finding(run, "trent", "participation").sentence


@pytest.mark.exhaustive
@pytest.mark.parametrize("seed", range(40))
def test_honest_runs_raise_no_alarm(seed):
    route, split = CASES[seed % 4]
    if seed >= 36:
        run = several_passes(ROUTES[seed % 2], seed)
    else:
        settings = {"seed": seed, "data.standardize": seed % 8 < 4, "protocol.scree": seed % 5 == 0}
        settings["privacy.dither"] = 1e-3 * (seed % 7 == 0)
        run = rotated_run(table(route, split, (6, 24, 45)[seed % 3], seed), split, settings)
    audit = eigenveil.audit_run(run, ["p1", "p3", "p2,p3", "trent"])
    assert not audit.leaks
    assert not audit.doubts
