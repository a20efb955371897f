import gmpy2
import msgspec
import phe
import pytest
from hypothesis import given
from hypothesis import strategies as st

from eigenveil.crypto.generator import Generator
from eigenveil.crypto.keys import PublicHalf, Scheme
from eigenveil.crypto.paillier import FixedBase, PrivateKey, PublicKey, generate_primes
from eigenveil.errors import MalformedError
from eigenveil.protocols.paper.messages import VECTOR

RANDOM = Generator.from_seed(0)
P, Q = generate_primes(512, RANDOM)
OURS = PrivateKey(P, Q, RANDOM)
OURS.expect(1000, 2**24)
THEIRS = phe.PaillierPrivateKey(phe.PaillierPublicKey(P * Q), P, Q)
plaintexts = st.integers(-(P * Q // 2), P * Q // 2)


@given(plaintexts)
def test_phe_opens_what_either_half_of_the_key_encrypts(m):
    for key in (OURS, PublicKey(P * Q)):
        assert THEIRS.raw_decrypt(int(key.encrypt([m], RANDOM)[0])) == m % (P * Q)


@given(plaintexts, st.integers(-(2**200), 2**200))
def test_we_open_what_phe_encrypts(m, short):
    encrypt = THEIRS.public_key.raw_encrypt
    assert OURS.decrypt([encrypt(m % (P * Q))], 512) == [m]
    assert OURS.decrypt([encrypt(short % (P * Q))], 240) == [short]


@pytest.mark.parametrize("draws", [0, 10, 100, 10**5])
def test_tables_of_any_width_give_the_true_power(draws):
    base = FixedBase(gmpy2.mpz(P), Generator.from_seed(1))
    base.expect(draws, 2**24)
    assert bool(base.window) == bool(draws)
    for exponent in (0, 1, P - 2, RANDOM.below(P)):
        assert base.power(exponent) == pow(int(base.base), exponent, P * P)


def test_the_base_reaches_every_nth_power():
    prime = 2311  # 2·3·5·7·11 + 1, so most residues generate only a subgroup
    base = FixedBase(gmpy2.mpz(prime), Generator.from_seed(2))
    assert len({base.power(exponent) for exponent in range(prime - 1)}) == prime - 1


@pytest.mark.parametrize("bits", [256, 528, 2048])
def test_keys_have_the_length_asked_for(bits):
    p, q = generate_primes(bits, Generator.from_seed(bits))
    assert (p * q).bit_length() == bits


@pytest.mark.parametrize("ciphertext", [0, P, (P * Q) ** 2])
def test_numbers_that_are_no_ciphertext_are_refused(ciphertext):
    with pytest.raises(MalformedError):
        OURS.validate([1, ciphertext])


def ciphers(encryption, seed):
    random = Generator.from_seed(seed)
    scheme = Scheme(encryption, 512, random.take(32))
    key = scheme.issue(random)
    return scheme.private(key, random), scheme.public(PublicHalf(key.n), random)


@pytest.mark.parametrize("encryption", ["paillier", "simulated", "none"])
def test_trent_adds_and_scales_what_he_cannot_read(encryption):
    party, trent = ciphers(encryption, 1)
    total = trent.add([party.encrypt([5, -7] * 6, VECTOR), trent.encrypt([-6, 1] * 6, VECTOR)])
    assert party.decrypt(trent.scale(total, 3), VECTOR) == [-3, -18] * 6
    if encryption != "none":
        with pytest.raises(TypeError):
            trent.decrypt(total, VECTOR)


@pytest.mark.parametrize("encryption", ["paillier", "simulated"])
@pytest.mark.parametrize("count", [1, 5])
def test_another_keys_ciphertext_never_becomes_a_number(encryption, count):
    (ours, _), (theirs, _) = ciphers(encryption, 1), ciphers(encryption, 2)
    foreign = theirs.encrypt([1] * count, VECTOR)
    with pytest.raises(MalformedError, match="another key"):
        ours.validate(foreign, count, VECTOR)
    with pytest.raises(MalformedError, match="another key"):
        ours.decrypt(msgspec.structs.replace(foreign, key_id=ours.key_id), VECTOR)
