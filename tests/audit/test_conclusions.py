"""Green is only for whole views, under attacks that were made for the protocol."""

import shutil

import numpy as np
import pytest
from plugins import Planted, rows_of
from support import ROOT, deal, quick, with_spectrum

import eigenveil
from eigenveil.extend import Attack, NotApplicableError
from eigenveil.folder.wholeness import extent
from eigenveil.protocols.blind import BlindProtocol

TABLES = deal(with_spectrum([100, 9, 5, 3, 2, 1], 60), 2)
BLIND = {"protocol.name": "blind", "protocol.squarings": 4}


def keep(path, share):
    data = path.read_bytes()
    path.write_bytes(data[: int(share * len(data))])


def drop_last_event(path):
    path.write_bytes(b"".join(path.read_bytes().splitlines(keepends=True)[:-1]))


def test_a_whole_blind_run_of_continuous_data_is_the_green_case():
    audit = eigenveil.audit_run(quick(TABLES, BLIND))
    assert (audit.conclusion, audit.doubts) == ("not_found", [])
    assert "no proof" in audit.sentence


@pytest.mark.parametrize("share", [0, 0.01, 0.03, 0.1, 0.5, 0.999])
@pytest.mark.parametrize("files", ["*.jsonl", "p2.jsonl", "trent.jsonl"])
def test_a_leaky_run_whose_transcripts_were_cut_is_never_clear(files, share):
    run = quick(TABLES)
    for path in (run.path / "transcripts").glob(files):
        keep(path, share)
    audit = eigenveil.audit_run(run.path)
    assert audit.conclusion in ("leaked", "inconclusive")
    assert "cut short" in audit.doubts[0]


@pytest.mark.parametrize("actor", ["p1", "p2", "trent", "authority"])
def test_one_lost_event_shows_whoever_is_audited(actor):
    run = quick(TABLES, BLIND)
    drop_last_event(run.transcript(actor).path)
    audit = eigenveil.audit_run(run.path, ["p1"])
    assert audit.conclusion == "inconclusive"
    assert f"transcript of {actor} was cut short" in audit.sentence


@pytest.mark.parametrize("damage", [lambda path: keep(path, 0.5), lambda path: path.unlink()])
def test_a_side_file_that_was_cut_or_lost(damage):
    run = quick(TABLES, BLIND)
    damage(run.path / "transcripts" / "trent.bin")
    assert eigenveil.audit_run(run.path, write=True).conclusion == "inconclusive"


@pytest.mark.parametrize("protocol", ["paper", "blind"])
@pytest.mark.parametrize("actor", ["alice", "trent", "authority"])
def test_format_1_is_checked_against_its_result(tmp_path, protocol, actor):
    stored = ROOT / "tests" / "fixtures" / "format-1" / protocol
    run = eigenveil.Run(shutil.copytree(stored, tmp_path / "run"))
    assert extent(run, actor).whole
    drop_last_event(run.transcript(actor).path)
    assert not extent(run, actor).whole


def test_a_failed_run_is_whole_and_still_not_clear():
    crash = {"fault": [{"kind": "crash", "actor": "p2", "round": 3}]}
    run = quick(TABLES, BLIND | crash, check=False)
    assert all(extent(run, actor).whole for actor in run.actors)
    audit = eigenveil.audit_run(run)
    assert (audit.conclusion, "failed" in audit.sentence) == ("inconclusive", True)


def test_a_protocol_that_sends_trent_the_rows_is_leaked_with_the_place():
    audit = eigenveil.audit_run(quick(TABLES, protocol=Planted(rows_of)), ["trent"])
    finding = audit.finding("trent", "records")
    assert (audit.conclusion, finding.recovered, finding.place.kind) == ("leaked", 60, "payload")
    assert "'payload' message" in audit.sentence


def test_an_unknown_protocol_needs_an_attack_made_for_it_that_ran():
    run = quick(TABLES, protocol=Planted(lambda me: np.zeros(3)))

    def for_parties(view):
        if not view.parties:
            raise NotApplicableError("it needs a party")

    def conclusion(*attacks):
        return eigenveil.audit_run(run, ["trent"], attacks=attacks).conclusion

    assert "No attack made for the 'planted' protocol" in eigenveil.audit_run(run).doubts[0]
    assert conclusion() == "inconclusive"
    assert conclusion(Attack("any", "covariance", lambda view: None)) == "inconclusive"
    assert conclusion(Attack("party", "covariance", for_parties, ("planted",))) == "inconclusive"
    assert conclusion(Attack("mine", "covariance", lambda view: None, ("planted",))) == "not_found"


def test_a_plugin_does_not_become_known_by_borrowing_a_name():
    class Variant(BlindProtocol):
        pass

    assert (
        eigenveil.audit_run(quick(TABLES, BLIND, protocol=Variant())).conclusion == "inconclusive"
    )


@pytest.mark.parametrize(
    "seed", [0, *(pytest.param(seed, marks=pytest.mark.exhaustive) for seed in range(1, 100))]
)
def test_a_protocol_that_sends_only_noise_is_neither_leaked_nor_exposed(seed):
    tables = deal(np.random.default_rng(seed).normal(size=(80, 7)) * np.arange(1, 8), 2)
    run = quick(tables, {"seed": seed}, protocol=Planted(lambda me: me.random.normal(5000)))
    assert eigenveil.audit_run(run, ["trent"]).conclusion == "inconclusive"


@pytest.mark.filterwarnings("error", "ignore::eigenveil.PrivacyWarning")
def test_participation_is_not_scored_on_records_that_all_lie_at_the_mean():
    run = quick([np.ones((4, 3))] * 2, {"protocol.name": "blind"})
    finding = eigenveil.audit_run(run, ["p1"]).finding("p1", "participation")
    assert finding.verdict == "not_applicable"
