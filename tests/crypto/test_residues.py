import math
from itertools import combinations

import numpy as np
import pytest

from eigenveil.crypto import residues
from eigenveil.crypto.generator import Generator


def test_the_moduli_are_coprime():
    assert all(math.gcd(a, b) == 1 for a, b in combinations(residues.MODULI, 2))


@pytest.mark.parametrize("count", [4, 5, 7])
def test_a_product_equals_that_of_pythons_integers(count):
    random = np.random.default_rng(count)
    left, right = (random.integers(-(2**62), 2**62, (300, n)) for n in (3, 5))
    left[:, 0] = right[:, 0] = -(2**23)  # the largest residues, whose sums are the hardest
    product = residues.inner(residues.of(left, count), residues.of(right, count))
    exact, modulus = (
        left.astype(object).T @ right.astype(object),
        math.prod(residues.MODULI[:count]),
    )
    for each, small in zip(product, residues.MODULI, strict=False):
        assert not ((exact - each) % small).any()
    errors = (exact * 2**64 // modulus - residues.as_words(product).astype(object) + 2) % 2**64
    assert errors.max() <= 4


def test_a_draw_out_of_range_is_made_again():
    class HighAtFirst(Generator):
        calls = 0

        def array(self, count, kind):
            self.calls += 1
            return (
                np.full(count, 2**31 - 1, kind) if self.calls == 1 else super().array(count, kind)
            )

    drawn = residues.uniform(7, (50,), HighAtFirst(bytes(32)))
    assert (drawn[0] == 2**23 - 1).all()
    assert (drawn[1:] < np.array(residues.MODULI[1:])[:, None] - 2**23).all()


def test_three_bytes_hold_a_residue():
    drawn = residues.uniform(4, (9, 11), Generator(bytes(32)))
    data = residues.packed(drawn)
    assert len(data) == 3 * drawn.size
    np.testing.assert_array_equal(residues.unpacked(data, drawn.shape), drawn)
