import numpy as np
import pytest
from support import PROTOCOLS, deal, lapack, load, quick, sine, values

import eigenveil

TABLES = deal(load("iris"), 3)
KINDS = ["crash", "drop", "delay", "duplicate", "corrupt"]


def faulty(protocol, kind, actor, round=3, **fault):
    fault = {"kind": kind, "actor": actor, "round": round, **fault}
    return {"protocol.name": protocol, "protocol.squarings": 5, "fault": [fault]}


@pytest.mark.parametrize("protocol", PROTOCOLS)
@pytest.mark.parametrize(
    ("kind", "actor", "round", "why"),
    [
        ("crash", "p2", 3, "p2 crashed"),
        ("crash", "trent", 3, "trent crashed"),
        ("crash", "authority", 0, "authority crashed"),
        ("drop", "p3", 3, "dropped"),
        ("corrupt", "p1", 3, "checksum"),
        ("corrupt", "trent", 3, "checksum"),
    ],
)
def test_a_fault_is_a_failure_that_says_who_when_and_why(protocol, kind, actor, round, why):
    with pytest.raises(eigenveil.ProtocolError, match=why) as caught:
        quick(TABLES, faulty(protocol, kind, actor, round))
    assert (caught.value.actor, caught.value.round) == (actor, round)
    assert caught.value.run.result.status == "failed"
    assert not len(caught.value.run.result.components)


@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_duplicates_and_short_delays_are_survived(protocol):
    duplicated = quick(TABLES, faulty(protocol, "duplicate", "p2"))
    delayed = quick(TABLES, faulty(protocol, "delay", "trent", delay_s=7))
    assert np.array_equal(duplicated.result.components, delayed.result.components)
    assert len(values(duplicated, "trent", "received", "duplicate")) == 1
    assert delayed.result.cost.network_seconds == 7
    with pytest.raises(eigenveil.ProtocolError, match="timed out"):
        quick(TABLES, faulty(protocol, "delay", "p2", delay_s=31))


@pytest.mark.parametrize("protocol", [*PROTOCOLS, "rotated"])
def test_the_rest_continue_on_fresh_randomness(protocol):
    run = quick(TABLES, faulty(protocol, "crash", "p2") | {"network.on_dropout": "continue"})
    result = run.result
    assert (result.parties, result.dropped, result.samples) == (("p1", "p3"), ("p2",), 100)
    assert sine(result.components[0], lapack(np.vstack(TABLES[::2]))[2][0]) < 1e-8
    assert any("only the data of p1 and p3" in warning for warning in result.warnings)
    first, second = values(run, "authority", "secret", "private_key")
    assert all(first[part] != second[part] for part in first)


def test_one_party_cannot_continue_alone():
    with pytest.raises(eigenveil.ProtocolError, match="needs two parties"):
        quick(TABLES[:2], faulty("paper", "crash", "p2") | {"network.on_dropout": "continue"})


def test_a_fault_that_never_strikes_is_reported():
    result = quick(TABLES, faulty("paper", "crash", "p1", 4000)).result
    assert any("never struck" in warning for warning in result.warnings)


@pytest.mark.parametrize(
    "seed", [pytest.param(s, marks=[pytest.mark.exhaustive] * (s >= 60)) for s in range(500)]
)
def test_any_schedule_ends_in_the_right_answer_or_a_named_failure(seed):
    random = np.random.default_rng(seed)
    split, count = str(random.choice(["samples", "features"])), int(random.integers(2, 5))
    tables = {f"p{i}": part for i, part in enumerate(deal(load("iris")[::5], count, split), 1)}
    actors = [*tables, "trent", "trent", "authority"]
    faults = [
        {
            "kind": str(random.choice(KINDS)),
            "actor": str(random.choice(actors)),
            "round": int(random.integers(0, random.choice([2, 20, 100]))),
            "delay_s": float(random.choice([1, 45, 100])),
        }
        for _ in range(random.integers(1, 4))
    ]
    settings = {
        "seed": seed,
        "fault": faults,
        "data.split": split,
        "protocol.name": PROTOCOLS[seed % 2],
        "protocol.squarings": 8,
        "network.jitter_ms": int(random.choice([0, 40])),
        "network.on_dropout": str(random.choice(["abort", "continue"])),
    }
    run, again = (quick(tables, settings, check=False) for _ in range(2))
    result = run.result
    if result.status == "failed":
        assert result.failure.actor in actors
        assert f"round {result.failure.round}" in result.reason
    else:
        covered = np.concatenate(
            [tables[name] for name in result.parties], int(split == "features")
        )
        left, _, right = lapack(covered)
        assert result.status == "converged"
        assert sine(result.components[0], right[0]) < 1e-8
        assert sine(result.eigenvector, (left if split == "samples" else right)[0]) < 1e-8
    for actor in run.actors:
        assert run.transcript(actor).path.read_bytes() == again.transcript(actor).path.read_bytes()
    assert eigenveil.audit_run(run, ["p1", "trent"]).findings
