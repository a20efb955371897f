from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from eigenveil import InputError
from eigenveil.crypto.integers import Integers
from eigenveil.transcript.reader import Transcript
from eigenveil.transcript.recorder import Recorder

LONG = list(range(-3000, 3000))
PAYLOADS = [
    ({"flag": True, "key": b"\x01"}, {"flag": True, "key": "01"}),
    (np.array([0.1, 1e-300]), [0.1, 1e-300]),
    (np.array([[np.nan, 1.0]]), [[np.nan, 1.0]]),
    (np.array([2**64 - 1], np.uint64), [2**64 - 1]),
    (np.zeros(0, np.int64), []),
    (Integers.of([-(2**90)], 12, signed=True), [-(2**90)]),
    (Integers.of(LONG, 12, signed=True), LONG),
    (Integers(b"\xab" * 2**16, 512, signed=False), ["ab" * 512] * 128),
]


def write(path, digest=False):
    recorder = Recorder(path, digest=digest)
    for number, (values, _) in enumerate(PAYLOADS):
        recorder.record(values, round=number, time=0.0, event="secret", kind="k", phase="setup")
    return path


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    return write(tmp_path_factory.mktemp("transcript") / "alice.jsonl")


def test_every_kind_of_payload_comes_back(stored):
    for event, (_, expected) in zip(Transcript(stored), PAYLOADS, strict=True):
        np.testing.assert_equal(event.values, expected)


def test_a_digest_holds_no_values(tmp_path):
    path = write(tmp_path / "alice.jsonl", digest=True)
    assert [event.values for event in Transcript(path)] == [None] * len(PAYLOADS)
    assert not path.with_suffix(".bin").exists()


def variant(stored, data):
    path = stored.with_name("variant.jsonl")
    path.write_bytes(data)
    path.with_suffix(".bin").write_bytes(stored.with_suffix(".bin").read_bytes())
    return Transcript(path)


@given(st.integers(0, 1200))
def test_a_cut_transcript_reads_up_to_its_last_whole_event(stored, length):
    data = stored.read_bytes()[:length]
    assert len(list(variant(stored, data))) == data.count(b"\n")


@given(
    st.integers(0, 1200),
    st.integers(0, 6),
    st.binary(max_size=4) | st.sampled_from([b"0", b"9" * 30, b"-1", b"[]", b"null", b"\n"]),
)
def test_any_damage_gives_events_or_a_named_error(stored, start, length, junk):
    data = stored.read_bytes()
    with suppress(InputError):
        events = list(variant(stored, data[:start] + junk + data[start + length :]))
        assert [event.seq for event in events] == list(range(len(events)))


def test_a_later_format_is_refused_by_name(stored):
    with pytest.raises(InputError, match="format 2"):
        list(variant(stored, stored.read_bytes().replace(b'"format":1', b'"format":2')))
