"""Ring arithmetic and truncation against Python's integers."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from eigenveil.crypto import truncation
from eigenveil.crypto.generator import Generator
from eigenveil.crypto.ring import EXACT_TERMS, Factor, Ring

M = 2**128
LOWEST_LIMBS = -sum(2 ** (22 * i + 21) for i in range(6)) % M
ENDS = [0, 1, 2**63, 2**64 - 1, 2**64, 2**127 - 1, 2**127, M - 1, LOWEST_LIMBS, LOWEST_LIMBS - 1]
elements = st.sampled_from(ENDS) | st.binary(min_size=16, max_size=16).map(int.from_bytes)


def ring(integers):
    integers = np.array(integers, object) % M
    return Ring(np.array([integers % 2**64, integers >> 64]).astype(np.uint64))


def integers(ring):
    low, high = ring.words.astype(object)
    return (low + (high << 64)).tolist()


def matrices(rows, columns):
    row = st.lists(elements, min_size=columns, max_size=columns)
    return st.lists(row, min_size=rows, max_size=rows)


@given(elements, elements, st.integers(1, 127))
def test_entrywise_operations(a, b, bits):
    x, y = ring([a]), ring([b])
    results = [x + y, x - y, x * y, -x, x << bits, x >> bits, ring([a, b, a]).sum()]
    expected = [a + b, a - b, a * b, -a, a << bits, a >> bits, 2 * a + b]
    assert [integers(result)[0] for result in results] == [value % M for value in expected]


@given(st.data(), st.integers(1, 4), st.integers(1, 5), st.integers(1, 4))
def test_matrix_products(data, rows, inner, columns):
    a, b = data.draw(matrices(rows, inner)), data.draw(matrices(inner, columns))
    assert integers(ring(a) @ ring(b)) == (np.array(a, object) @ np.array(b, object) % M).tolist()


@pytest.mark.parametrize(
    "inner", [EXACT_TERMS // 6, EXACT_TERMS // 2, EXACT_TERMS, EXACT_TERMS + 1, 3 * EXACT_TERMS]
)
def test_the_longest_sums_of_the_largest_limbs_are_exact(inner):
    a = np.array([[end] * inner for end in ENDS], object)
    assert integers(ring(a) @ ring(a).T) == (a @ a.T % M).tolist()


@pytest.mark.parametrize("ends", [[-(2**63), 2**63 - 1], [0, 2**63], [-(2**63) - 1, 1], ENDS])
@pytest.mark.parametrize("in_float32", [False, True])
def test_a_factor_is_exact_whether_or_not_it_fits_a_word(monkeypatch, ends, in_float32):
    monkeypatch.setattr("eigenveil.crypto.limbs._FLOAT64_ENTRIES", 0 if in_float32 else 2**22)
    monkeypatch.setattr("eigenveil.crypto.limbs._STRIP_ROWS", 3)
    random = np.random.default_rng(0)
    a = random.choice(np.array(ends, object), (7, EXACT_TERMS + 5))
    b = random.choice(np.array(ENDS, object), (EXACT_TERMS + 5, 2))
    assert integers(Factor(ring(a)) @ ring(b)) == (a @ b % M).tolist()
    assert integers(Factor(ring(a.T.copy()).T) @ ring(b)) == (a @ b % M).tolist()


@given(st.floats(-(2.0**26), 2.0**26), st.sampled_from([0, 60, 100]))
def test_fixed_point_is_exact_rounding(x, fraction):
    expected = round(x * 2.0**fraction)
    assert integers(Ring.encode([x], fraction)) == [expected % M]
    assert Ring.encode([x], fraction).decode(fraction)[0] == expected / 2**fraction


@pytest.mark.parametrize("x", [2.0**27, float("nan")])
def test_what_does_not_fit_is_refused(x):
    with pytest.raises(OverflowError):
        Ring.encode([x], 100)


@given(
    st.sampled_from([-(2**126), -1, 0, 2**126 - 1]) | elements.map(lambda e: e // 2 - 2**126),
    elements,
    st.integers(1, 126),
    st.integers(2, 5),
)
def test_truncation_is_off_by_at_most_one_whatever_the_mask(x, mask, bits, parties):
    random = Generator.from_seed(mask)
    shares = [Ring.random((2, 1), random, str(i)) for i in range(parties - 1)]
    shares.append(truncation.hints(ring([mask]), bits) - sum(shares[1:], shares[0]))
    opened = ring([x + mask])
    parts = [truncation.finish(opened, s, bits, first=i == 0) for i, s in enumerate(shares)]
    assert (integers(sum(parts[1:], parts[0]))[0] - (x >> bits)) % M in (0, 1)
