import pytest
from hypothesis import given
from hypothesis import strategies as st

from eigenveil import limits
from eigenveil.crypto.packing import GUARD_BITS, Layout, Packing
from eigenveil.errors import MalformedError
from eigenveil.protocols.paper.messages import FRACTION, SCALE_BITS, VECTOR
from eigenveil.protocols.sums import SCALAR

key_lengths = st.sampled_from([256, 512, 2048, 3072])


def within(limit):
    """Integers in [-limit, limit), favouring the ends."""
    return st.sampled_from([-limit, -1, 0, limit - 1]) | st.integers(-limit, limit - 1)


@given(st.data(), st.integers(2, 1000), key_lengths)
def test_every_value_in_a_slot_comes_back(data, bits, key_bits):
    packing = Packing(Layout(bits), key_bits)
    integers = data.draw(st.lists(within(2 ** (bits - 1)), min_size=1, max_size=50))
    plaintexts = packing.pack(integers)
    assert len(plaintexts) == packing.plaintexts(len(integers))
    assert all(abs(plaintext) < 2 ** (key_bits - 1 - GUARD_BITS) for plaintext in plaintexts)
    assert packing.unpack(plaintexts, len(integers)) == integers


@given(st.data(), key_lengths, st.sampled_from([1, 2**SCALE_BITS - 1]))
def test_sums_scaled_by_the_largest_r_stay_in_their_slots(data, key_bits, r):
    packing = Packing(VECTOR, key_bits)
    vectors = st.lists(within(2 ** (FRACTION + 1)), min_size=45, max_size=45)
    a, b = data.draw(vectors), data.draw(vectors)
    scaled = [r * (x + y) for x, y in zip(packing.pack(a), packing.pack(b), strict=True)]
    assert packing.unpack(scaled, 45) == [r * (x + y) for x, y in zip(a, b, strict=True)]


@given(within(2 ** (SCALAR.bits - 11)))
def test_a_slot_wider_than_the_key_takes_the_most_parties(integer):
    packing = Packing(SCALAR, 256)
    total = [limits.PARTIES * digit for digit in packing.pack([integer])]
    assert packing.unpack(total, 1) == [limits.PARTIES * integer]


@pytest.mark.parametrize("integer", [2**90, -(2**90) - 1])
def test_one_past_the_budget_is_refused(integer):
    with pytest.raises(OverflowError):
        Packing(VECTOR, 2048).pack([0, integer])


def test_bits_above_the_last_slot_are_refused():
    with pytest.raises(MalformedError):
        Packing(VECTOR, 2048).unpack([2 ** (3 * VECTOR.bits)], 3)


def test_a_ciphertext_holds_22_values():
    assert Packing(VECTOR, 2048).slots == 22
