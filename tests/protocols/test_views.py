"""What the paper protocol's transcripts hold, and what they must not."""

import json

import numpy as np
import phe
import pytest
from support import PROTOCOLS, deal, load, quick, values

import eigenveil

IRIS = deal(load("iris"), 2)


def test_phe_opens_the_ciphertexts_in_a_transcript(wine_run):
    key = {
        k: int(v, 16) for k, v in values(wine_run, "alice", "received", "private_key")[0].items()
    }
    private = phe.PaillierPrivateKey(phe.PaillierPublicKey(key["n"]), key["p"], key["q"])
    assert key["n"].bit_length() == 2048
    sent = wine_run.transcript("trent").select("sent", "vector")
    decrypted = wine_run.transcript("alice").select("decrypted", "vector")
    for message, seen in zip((e for e in sent if e.peer == "alice"), decrypted, strict=True):
        packed = sum(integer << (91 * i) for i, integer in enumerate(seen.details["integers"]))
        assert private.raw_decrypt(int(message.values[0], 16)) == packed % key["n"]


def test_a_round_can_be_checked_by_hand(wine_run):
    table = load("wine")
    table = (table - table.mean(axis=0)) / table.std(axis=0, ddof=1)
    parties = ("alice", "bob")
    pads = sum(values(wine_run, party, "secret", "pad")[0] ** 2 for party in parties)
    u = np.add(*(values(wine_run, party, "secret", "contribution") for party in parties))
    ws, norms = (values(wine_run, "alice", "decrypted", kind) for kind in ("vector", "norm"))
    contributed = 0
    for index, drawn in enumerate(values(wine_run, "trent", "secret", "round")):
        w = np.array(ws[index])
        assert norms[index] == pytest.approx([np.sum((table @ w) ** 2) + pads * w @ w], rel=1e-12)
        if not drawn["decoy"]:
            np.testing.assert_allclose(w / drawn["scale"], u[contributed], atol=1e-13)
            contributed = index + 1


def leaves(value):
    if isinstance(value, dict | list):
        for item in value.values() if isinstance(value, dict) else value:
            yield from leaves(item)
    else:
        yield value


def everything(run, actor):
    events = (
        json.loads(line) for line in run.transcript(actor).path.read_text("utf-8").splitlines()
    )
    return [event for event in events if event["kind"] != "setting"]


@pytest.mark.parametrize("simulated", [False, True])
def test_trent_holds_no_private_key_and_no_numbers_before_the_shares(wine_run, simulated):
    run = quick(IRIS) if simulated else wine_run
    key = values(run, "authority", "secret", "private_key")[0]
    text = run.transcript("trent").path.read_text("utf-8")
    assert not [part for part in ("p", "q", "group_seed") if key[part][:32] in text]
    for event in everything(run, "trent"):
        if event["event"] in ("sent", "received") and event["kind"] not in ("share", "proceed"):
            assert all(
                isinstance(leaf, str) and len(leaf) >= 512 for leaf in leaves(event["values"])
            )
            assert not any("0" * 16 in leaf or "f" * 16 in leaf for leaf in leaves(event["values"]))
        else:
            assert event["kind"] in ("round", "noise", "proceed") or event["phase"] == "release"


def test_no_party_holds_r_or_a_decoy_flag(wine_run):
    scales = {drawn["scale"] for drawn in values(wine_run, "trent", "secret", "round")}
    for party in ("alice", "bob"):
        events = everything(wine_run, party)
        assert not scales & set(leaves(events))
        assert "decoy" not in json.dumps(events)
        shapes = {}
        for event in events:
            shapes.setdefault(event["round"], []).append((event["kind"], event.get("bytes")))
        assert len({tuple(shapes[number]) for number in range(1, wine_run.result.rounds)}) == 1


def test_no_ciphertext_is_ever_sent_twice(wine_run):
    sent = wine_run.transcript("trent").select("sent", "vector")
    ciphertexts = [event.values[0] for event in sent if event.peer == "bob"]
    assert len(set(ciphertexts)) == len(ciphertexts)


def test_shares_leave_out_the_pads_coordinates(wine_run):
    assert [len(share) for share in values(wine_run, "trent", "received", "share")] == [89, 89]


@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_trent_can_be_left_with_nothing(protocol):
    run = quick(IRIS, {"protocol.name": protocol, "protocol.arbitrator_learns": "nothing"})
    assert run.result.eigenvector is None
    assert not values(run, "trent", "received", "share")


@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_one_seed_replays_to_the_byte_and_none_does_not(protocol):
    def twice(seed):
        settings = {"seed": seed, "protocol.name": protocol, "network.jitter_ms": 3}
        settings["protocol.encryption"] = "paillier"
        return [eigenveil.run_blocking(IRIS, settings) for _ in range(2)]

    a, b = ({f.name: f.read_bytes() for f in (r.path / "transcripts").iterdir()} for r in twice(5))
    assert a == b
    c, d = twice(None)
    for kind in ("public_key", "count_part"):
        assert values(c, "trent", "received", kind)[0] != values(d, "trent", "received", kind)[0]
