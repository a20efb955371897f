"""`transcript --round N`: one round of all the actors, in the order in which it happened."""

import json
import tracemalloc
from collections import Counter

import numpy as np
import pytest
from support import deal, load, quick

from eigenveil import InputError
from eigenveil.transcript.exchange import exchange
from eigenveil.transcript.reader import Transcript
from eigenveil.transcript.recorder import Recorder

IRIS = deal(load("iris"), 3)
SHORT = {"protocol.max_rounds": 3}
CONTINUE = {"network.on_dropout": "continue"}


def fault(kind, actor, round):
    return {"fault": [{"kind": kind, "actor": actor, "round": round}]}


def written(folder, scripts, values=None):
    """Transcripts of round 1, from each actor's list of (event, kind, peer, sha256)."""
    for actor, script in scripts.items():
        recorder = Recorder(folder / f"{actor}.jsonl", digest=False)
        for event, kind, peer, sha256 in script:
            when = {"round": 1, "time": 0.0, "phase": "iteration"}
            recorder.record(values, event=event, kind=kind, peer=peer, sha256=sha256, **when)
    return {actor: Transcript(folder / f"{actor}.jsonl") for actor in scripts}


@pytest.mark.parametrize(
    "settings",
    [
        {"transcript": "digest"},
        {"protocol.name": "blind", "transcript": "digest"},
        {"network.latency_ms": 10, "network.jitter_ms": 30},
        fault("duplicate", "p2", 1),
        fault("corrupt", "trent", 1),
        fault("drop", "trent", 1),
        fault("crash", "p2", 2) | CONTINUE,
    ],
    ids=str,
)
def test_each_actor_keeps_its_order_and_sending_comes_before_receiving(settings):
    run = quick(IRIS, SHORT | settings, check=False)
    transcripts = {actor: run.transcript(actor) for actor in run.actors}
    for round in range(3):
        merged = list(exchange(transcripts, round))
        for actor, transcript in transcripts.items():
            own = [event.seq for event in transcript.select(round=round, values=False)]
            assert [event.seq for name, event in merged if name == actor] == own
        clock = [(event.attempt, event.time) for _, event in merged]
        assert clock == sorted(clock)
        sent = [(e.attempt, name, e.peer, e.sha256) for name, e in merged if e.event == "sent"]
        seen = Counter()
        for name, event in merged:
            if event.event == "sent":
                seen[event.attempt, name, event.peer, event.sha256] += 1
            elif (message := (event.attempt, event.peer, name, event.sha256)) in sent:
                seen[message] -= event.kind != "duplicate"
                assert seen[message] >= 0


@pytest.mark.parametrize(
    ("received", "sent_before"),
    [(("damaged", "a", None), 1), (("unexpected", "a", "01"), 1), (("unexpected", "a", "02"), 2)],
)
def test_a_faulty_message_too_is_sent_before_it_is_received(tmp_path, received, sent_before):
    # `a` waits between its messages, so `b` would get ahead if it waited for the wrong one.
    scripts = {
        "b": [("received", *received)],
        "a": [("sent", "x", "b", "01"), ("received", "y", "c", "03"), ("sent", "x", "b", "02")],
        "d": [("sent", "y", "c", "04")],
        "c": [("received", "y", "d", "04"), ("sent", "y", "a", "03")],
    }
    order = [(actor, event.peer) for actor, event in exchange(written(tmp_path, scripts), 1)]
    assert order[: order.index(("b", "a"))].count(("a", "b")) == sent_before


def test_transcripts_that_contradict_each_other_are_refused(tmp_path):
    scripts = {
        actor: [("received", "x", peer, "00"), ("sent", "x", peer, "00")]
        for actor, peer in ("ab", "ba")
    }
    with pytest.raises(InputError, match="contradict"):
        list(exchange(written(tmp_path, scripts), 1))


def test_one_payload_is_in_memory_at_a_time(tmp_path):
    payload = np.arange(2.0**15)
    scripts = {actor: [("secret", "x", None, None)] * 10 for actor in "abcde"}
    transcripts = written(tmp_path, scripts, payload)
    tracemalloc.start()
    try:
        total = sum(event.values[-1] for _, event in exchange(transcripts, 1))
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert total == 50 * payload[-1]
    assert peak < 4 * payload.nbytes


def test_the_command_shows_the_exchange_with_its_actors(cli):
    run = quick(IRIS, SHORT | CONTINUE | fault("crash", "p2", 2), check=False)

    def events(*flags):
        return list(map(json.loads, cli("transcript", run.path, "--json", *flags).out.splitlines()))

    merged = events("--round", 1)
    assert [event["actor"] for event in merged if "peer" in event][:7] == [
        *["p1", "p2", "p3"],
        *["trent"] * 4,
    ]
    assert [e for e in merged if e["actor"] == "p1"] == events("--round", 1, "--actor", "p1")
    assert [e for e in merged if e["kind"] == "vector"] == events("--round", 1, "--kind", "vector")
    lines = cli("transcript", run.path, "--round", 1).out.splitlines()
    assert (lines[0], lines[1].split()[:2]) == ("round 1", ["actor", "seq"])
    assert "round 1, attempt 2" in lines
    rows = [line.split()[:2] for line in lines if line.startswith(run.actors)]
    assert rows == [[event["actor"], str(event["seq"])] for event in merged]
    assert "no event matches" in cli("transcript", run.path, "--round", 99).err
