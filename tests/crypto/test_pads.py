import pytest
from hypothesis import given
from hypothesis import strategies as st

from eigenveil.crypto.generator import Generator
from eigenveil.crypto.packing import Layout
from eigenveil.crypto.pads import PadCipher
from eigenveil.errors import MalformedError


def parties(count, seed=0):
    return [PadCipher(Generator.from_seed(seed), index, count) for index in range(count)]


@given(st.integers(2, 6), st.sampled_from([7, 48, 960]), st.integers(1, 5), st.data())
def test_the_parts_add_up_whatever_their_signs(count, bits, length, data):
    layout, ciphers = Layout(bits), parties(count)
    vector = st.lists(
        st.integers(-(2 ** (bits - 1)), 2 ** (bits - 1) - 1), min_size=length, max_size=length
    )
    for _ in range(2):
        parts = [data.draw(vector) for _ in ciphers]
        total = PadCipher().add([c.encrypt(p, layout) for c, p in zip(ciphers, parts, strict=True)])
        expected = [sum(column) for column in zip(*parts, strict=True)]
        assert all(cipher.decrypt(total, layout) == expected for cipher in ciphers)


def test_no_pad_is_used_twice_and_a_wrong_seed_shows():
    layout, (alice, bob) = Layout(48), parties(2)
    messages = [party.encrypt([0] * 9, layout) for _ in range(2) for party in (alice, bob)]
    assert len({piece for message in messages for piece in message.integers.pieces()}) == 40
    total = PadCipher().add(messages[2:])
    for stranger in (PadCipher(), parties(2, seed=1)[0]):
        with pytest.raises(MalformedError, match="another key"):
            stranger.read(total, layout, 2, range(2))
