from collections import Counter
from typing import Annotated

import msgspec
import numpy as np
import pytest
from support import QUICK, deal, load, quick

import eigenveil
from eigenveil.crypto.ciphers import Numbers
from eigenveil.crypto.generator import Generator
from eigenveil.network.faults import Faults, upset_by
from eigenveil.network.tampering import tampered
from eigenveil.network.wire import Array, Message
from eigenveil.scenario import Fault

TABLES = deal(load("iris")[::5], 3)
SETTINGS = {
    "paper": QUICK | {"protocol.max_rounds": 200},
    "blind": QUICK | {"protocol.squarings": 5},
    "noisy": {"privacy.epsilon": 5, "privacy.bounds": [0, 8]},
}


class Mixed(Message, frozen=True):
    name: str
    size: Annotated[int, msgspec.Meta(ge=4, le=5)]
    weights: tuple[float, ...]
    box: bytes
    array: Array
    numbers: Numbers


class Words(Message, frozen=True):
    text: str
    empty: bytes = b""


class Lone(Message, frozen=True):
    value: bool | int | float


def run_with(protocol, fault, **settings):
    fault = {"kind": "tamper", "actor": "trent", **fault}
    settings |= {"protocol.name": protocol, "fault": [fault]}
    return eigenveil.run_blocking(TABLES, {"seed": 1} | SETTINGS[protocol] | settings, check=False)


def test_one_number_changes_and_the_framing_does_not():
    array = Array.of(np.array([[0.0, 2.0], [1.0, 0.0]]))
    honest = Mixed("a", 4, (0.0, 1.7e308), bytes(8), array, Numbers(b"k" * 8, 2, 8, bytes(16)))
    hits = Counter()
    for seed in range(400):
        forged = tampered(honest, Generator.from_seed(seed))
        (field,) = (f for f in Mixed.__struct_fields__ if getattr(forged, f) != getattr(honest, f))
        hits[field] += 1
        assert msgspec.structs.replace(forged.numbers, data=bytes(16)) == honest.numbers
        assert (len(forged.numbers.data), len(forged.box), forged.size in (4, 5)) == (16, 8, True)
        assert np.isfinite(forged.weights).all()
        if field == "array":
            moved = np.abs(forged.array.array - array.array)
            assert np.count_nonzero(moved) == 1
            assert 0.2 <= moved.max() <= 2
    assert min(hits[field] for field in ("weights", "box", "array", "numbers")) > 25 > hits["size"]


@pytest.mark.parametrize("value", [True, False, 0, -1, -(2**63), 2**64 - 1, 0.0, 1e-300])
def test_a_lone_value_changes_within_its_type(value):
    for seed in range(100):
        forged = tampered(Lone(value), Generator.from_seed(seed)).value
        assert forged != value
        assert type(forged) is type(value)


def test_a_message_with_no_number_is_passed_over_and_one_peer_is_cheated():
    victims = set()
    for seed in range(20):
        faults = Faults("t", [Fault(kind="tamper", actor="t")], Generator.from_seed(seed))
        assert dict(faults.copies(Words("x"), "words", "ab", 0)) == dict.fromkeys("ab", Words("x"))
        assert faults.pending
        (victim,) = (p for p, copy in faults.copies(Lone(1), "lone", "abc", 0) if copy != Lone(1))
        assert not faults.pending
        victims.add(victim)
    assert victims == set("abc")


def test_both_transcripts_show_what_was_really_sent():
    run = run_with("paper", {"message": "sum"})
    honest = run_with("paper", {"message": "no such kind"})
    sent, true = (list(each.transcript("trent").select("sent", "sum")) for each in (run, honest))
    (forged,) = (a for a, b in zip(sent, true, strict=True) if a.sha256 != b.sha256)
    (received,) = run.transcript(forged.peer).select("received", "sum")
    assert (received.sha256, list(received.values)) == (forged.sha256, list(forged.values))
    said = f"Injected fault: trent's 'sum' message to {forged.peer} was tampered with in round 0."
    assert said in run.result.warnings
    assert any(
        "never struck: it sent no 'no such kind' message" in w for w in honest.result.warnings
    )


def test_any_fault_can_wait_for_a_kind_of_message_without_holding_up_the_next():
    faults = [
        {"kind": "crash", "actor": "p1", "message": "no such kind"},
        {"kind": "duplicate", "actor": "p1", "message": "sum_part"},
    ]
    run = quick(TABLES, {"protocol.name": "paper", "fault": faults})
    assert any("'sum_part' message to trent was duplicated" in w for w in run.result.warnings)


def test_an_exception_is_a_failure_only_after_a_tampering():
    faults = Faults("t", [Fault(kind="tamper", actor="t")], Generator.from_seed(0))
    with pytest.raises(OverflowError), upset_by([faults], "p1 stopped", "p1", lambda: 2):
        raise OverflowError("a secret")
    list(faults.copies(Lone(1), "lone", ["p1"], 0))
    with (
        pytest.raises(eigenveil.ProtocolError, match=r"^p1 stopped in round 2 \(OverflowError\)$"),
        upset_by([faults], "p1 stopped", "p1", lambda: 2),
    ):
        raise OverflowError("a secret")


@pytest.mark.parametrize(
    ("step", "why"),
    [
        ("protocols.actors.make_block", "could not go on"),
        ("running.folders.gather", "did not fit together"),
    ],
)
def test_a_step_that_a_false_number_breaks_ends_in_a_named_failure(monkeypatch, step, why):
    def overflow(*arguments):
        raise OverflowError

    monkeypatch.setattr(f"eigenveil.{step}", overflow)
    result = run_with(
        "paper",
        {"message": "vector" if "gather" in step else "sum"},
        **{"protocol.encryption": "none"},
    ).result
    assert result.status == "failed"
    assert why in result.reason
    assert "(OverflowError). Injected: trent's" in result.reason


@pytest.mark.parametrize(
    "seed", [pytest.param(s, marks=[pytest.mark.exhaustive] * (s >= 3)) for s in range(60)]
)
def test_a_tampered_run_ends_says_so_and_can_be_audited(seed):
    random = np.random.default_rng(seed)
    fault = {"actor": str(random.choice(["trent", "p2"])), "round": int(random.choice([0, 1, 4]))}
    run = run_with(list(SETTINGS)[seed % 3], fault, seed=seed)
    assert any("was tampered with" in warning for warning in run.result.warnings)
    assert np.isfinite(run.result.components).all()
    if run.result.status == "failed":
        assert f"round {run.result.failure.round}" in run.result.reason
    assert eigenveil.audit_run(run, ["trent"], write=True).findings


def test_an_attack_that_breaks_down_on_a_false_result_counts_as_unchecked():
    fault = {"actor": "p2", "message": "bound_part"}
    settings = {"protocol.encryption": "none", "protocol.components": 2, "protocol.squarings": 16}
    audit = eigenveil.audit_run(run_with("blind", fault, seed=20071, **settings), ["p1"])
    assert any("broke down" in why for finding in audit.findings for why in finding.unchecked)
