from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from eigenveil.crypto.ciphers import Numbers
from eigenveil.errors import MalformedError
from eigenveil.network import wire
from eigenveil.protocols.paper.messages import Norm
from eigenveil.protocols.placing import Deal

NUMBERS = Numbers(b"12345678", 3, 4, bytes(8))
MESSAGES = [wire.Array.of(np.eye(2)), NUMBERS, Norm(NUMBERS, True), Deal(bytes(32), 9, 0)]


@pytest.mark.parametrize("message", MESSAGES)
def test_a_message_survives_the_wire(message):
    frame = wire.unframe(wire.frame(7, "kind", wire.encode(message)))
    assert (frame.sequence, frame.kind) == (7, "kind")
    assert wire.decode(frame.body, type(message)) == message


def test_any_flipped_bit_or_cut_is_caught():
    frame = wire.frame(1, "norm", wire.encode(NUMBERS))
    for position in range(len(frame)):
        flipped = bytearray(frame)
        flipped[position] ^= 1 << position % 8
        for damaged in (bytes(flipped), frame[:position]):
            with pytest.raises(MalformedError):
                wire.unframe(damaged)


@given(st.sampled_from(MESSAGES), st.integers(0, 90), st.integers(0, 90), st.binary(max_size=12))
def test_any_body_is_a_usable_message_or_a_named_error(message, start, length, junk):
    data = wire.encode(message).data
    with suppress(MalformedError):
        body = wire.Body(data[:start] + junk + data[start + length :], b"")
        assert "values" in wire.recorded(wire.decode(body, type(message)))
