"""The audit must not cry wolf, and must not peek."""

import shutil

import numpy as np
import pytest
from support import PROTOCOLS, SCENARIOS, deal, load, quick

import eigenveil
from eigenveil.audit.findings import SECRETS
from eigenveil.audit.maths.algebra import Symmetric
from eigenveil.extend import Attack


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("bobs_rows", [3, 60])
def test_attacks_on_the_view_of_an_unrelated_run_find_nothing(seed, bobs_rows):
    """The other run has the same Alice, other wines for Bob, and other randomness."""
    wines = np.random.default_rng(seed).permutation(load("wine"))
    ours, unrelated = (
        quick(
            [wines[:50], wines[start : start + bobs_rows]],
            {"seed": start + seed, "data.standardize": True},
        )
        for start in (50, 110)
    )
    foreign = eigenveil.audit_run(unrelated, ["p1"])
    assert len(foreign.leaks) >= 6
    replayed = [
        Attack(f"unrelated {name}", secret, lambda view, estimate=estimate: estimate)
        for secret in SECRETS
        for name, estimate in foreign.estimates("p1", secret).items()
    ]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("eigenveil.audit.auditor.ATTACKS", ())
        audit = eigenveil.audit_run(ours, ["p1"], attacks=replayed)
    assert not audit.leaks
    assert audit.finding("p1", "covariance").attack.startswith("unrelated")


@pytest.mark.parametrize("protocol", PROTOCOLS)
@pytest.mark.parametrize(
    ("tables", "settings", "secrets"),
    [
        (deal(load("iris")[:, :2], 2), {}, ["covariance", "spectrum", "further_eigenvectors"]),
        (deal(load("iris"), 2), {"protocol.components": 3}, ["covariance", "spectrum"]),
        (deal(load("iris")[:, :3], 2), {"data.standardize": True}, ["covariance"]),
        (
            [load("wine")[:50], load("wine")[90:91]],
            {},
            ["covariance", "column_space", "membership"],
        ),
    ],
    ids=["two features", "all but one component", "scale fixes the rest", "the mean is the record"],
)
def test_what_the_outputs_already_give_is_implied(protocol, tables, settings, secrets):
    audit = eigenveil.audit_run(quick(tables, settings | {"protocol.name": protocol}), ["p1"])
    assert [audit.finding("p1", secret).verdict for secret in secrets] == ["implied"] * len(secrets)


def comparable(estimate):
    if isinstance(estimate, Symmetric):
        return estimate.corner(13)
    return estimate(load("wine").T) if callable(estimate) else estimate


def test_estimates_are_the_same_with_every_other_transcript_deleted(tmp_path):
    run = quick(SCENARIOS / "few_records.toml", out=tmp_path / "run")
    whole = eigenveil.audit_run(run, ["alice"])
    for file in run.path.rglob("*.*"):
        if file.stem not in ("alice", "run") or file.suffix == ".csv":
            file.unlink()
    alone = eigenveil.audit_run(run.path, ["alice"], write=True)
    for secret in SECRETS:
        before, after = (
            {name: comparable(e) for name, e in audit.estimates("alice", secret).items()}
            for audit in (whole, alone)
        )
        assert before
        np.testing.assert_equal(after, before)
    assert not any(finding.scored for finding in alone.findings)


def test_a_view_refuses_other_actors(wine_run):
    peek = Attack("peek", "decoys", lambda view: view.first("trent", "secret", "round"))
    with pytest.raises(LookupError, match="not among the observers"):
        eigenveil.audit_run(wine_run, ["alice"], attacks=[peek])


def test_a_moved_folder_audits_with_its_inputs_gone(tmp_path):
    inputs = [shutil.copy(SCENARIOS / "data" / f"wine_{n}.csv", tmp_path) for n in ("alice", "bob")]
    expected = eigenveil.audit_run(quick(inputs, out=tmp_path / "here")).findings
    for path in tmp_path.glob("*.csv"):
        path.unlink()
    assert eigenveil.audit_run((tmp_path / "here").rename(tmp_path / "there")).findings == expected


def test_digests_cannot_be_audited():
    with pytest.raises(eigenveil.InputError, match='transcript = "full"'):
        eigenveil.audit_run(quick(deal(load("iris"), 2), {"transcript": "digest"}))


def test_values_of_the_wrong_shape_are_a_named_error():
    run = quick(deal(load("iris"), 2))
    path = run.transcript("p1").path
    path.write_text(
        path.read_text(encoding="utf-8").replace('"integers":[', '"integers":["x",'),
        encoding="utf-8",
    )
    with pytest.raises(eigenveil.InputError, match="do not make sense"):
        eigenveil.audit_run(run)


@pytest.mark.exhaustive
@pytest.mark.parametrize("seed", range(100))
def test_large_parties_with_few_components_are_neither_leaked_nor_exposed(seed):
    """Continuous data. Raw columns of a sample split are in units up to a thousand times apart."""
    random = np.random.default_rng(seed)
    split, k = ["samples", "features"][seed % 4 == 3], int(random.integers(16, 25))
    table = random.normal(size=(int(random.integers(600, 1500)), k)) @ random.normal(size=(k, k))
    if split == "samples":
        table *= 10 ** random.uniform(0, 3 * (seed % 4 == 2), k)
    options = {
        "seed": seed,
        "protocol.name": "blind",
        "protocol.components": int(random.integers(1, 3)),
        "data.split": split,
        "data.standardize": bool(random.integers(2)),
        "privacy.dither": 0.001 * int(random.integers(2)),
    }
    audit = eigenveil.audit_run(quick(deal(table, 2, split), options))
    assert (audit.leaks, audit.exposures) == ([], [])


def test_a_dominant_column_does_not_make_the_component_pass_for_a_product():
    table = load("wine") * np.append(np.ones(12), 1000)
    run = quick(deal(table, 2), {"protocol.name": "blind", "privacy.dither": 0.001})
    assert not eigenveil.audit_run(run, ["p1"]).leaks
