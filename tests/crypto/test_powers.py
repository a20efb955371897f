"""Products of powers against Python's own, and the cyclic key against phe."""

import math

import gmpy2
import numpy as np
import pytest
from phe import PaillierPrivateKey, PaillierPublicKey

from eigenveil.crypto import powers
from eigenveil.crypto.generator import Generator
from eigenveil.crypto.paillier import CyclicKey, generate_primes

N = (2**61 - 1) * (2**89 - 1)


@pytest.mark.parametrize(("count", "rows"), [(1, 1), (7, 3), (23, 40), (30, 2_000)])
def test_products_of_powers(count, rows):
    random = np.random.default_rng(count)
    bases = [int.from_bytes(random.bytes(37)) for _ in range(count)]
    tables = powers.Tables(bases, rows, gmpy2.mpz(3) ** 180, N)
    filler = powers.product(tables.factors(np.zeros(count, np.int64)), N)
    extremes = [np.full(count, -(2**54)), np.full(count, 2**54 - 1)]
    for row in [*random.integers(-(2**54), 2**54, (5, count)), *extremes]:
        plain = math.prod(pow(b, e, N**2) for b, e in zip(bases, row.tolist(), strict=True))
        assert powers.product(tables.factors(row), N) == plain * filler % N**2


def test_a_cyclic_key_makes_standard_ciphertexts_whose_parities_agree():
    random = Generator.from_seed(0)
    p, q = generate_primes(256, random)
    key, theirs = CyclicKey(p, q, random), PaillierPrivateKey(PaillierPublicKey(p * q), p, q)
    ciphertexts = key.encrypt(range(64), random)
    assert [theirs.raw_decrypt(int(each)) for each in ciphertexts] == list(range(64))
    assert theirs.raw_decrypt(int(key.base)) == 0
    parities = {(gmpy2.legendre(each, p), gmpy2.legendre(each, q)) for each in ciphertexts}
    assert parities == {(1, 1), (-1, -1)}
