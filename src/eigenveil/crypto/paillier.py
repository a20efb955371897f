"""Paillier on raw integers, tuned for those who hold the factors. Keys are phe's.

    E(m) = (1 + m·n) · ρⁿ mod n²          E(a)·E(b) = E(a + b)          E(a)ʳ = E(r·a)

Modulo p², the n-th powers form a cyclic group of order p − 1. Whoever knows p can pick a base h in
it once, and draw hᵉ with a full-length e from a table of products, in place of an exponentiation.
The same modulo q² and the Chinese remainder theorem give ρⁿ, so ciphertexts stay standard.
"""

import math
from collections.abc import Sequence
from typing import Any, TypeAlias

import gmpy2
from gmpy2 import mpz
from phe import PaillierPrivateKey, PaillierPublicKey

from eigenveil.crypto.generator import Generator
from eigenveil.errors import MalformedError

Big: TypeAlias = Any
"""A gmpy2 integer."""

_SIEVE_LIMIT = 2**16
_WIDEST_WINDOW = 11


def generate_primes(key_bits: int, random: Generator) -> tuple[int, int]:
    """Two primes of equal length whose product has exactly `key_bits` bits (an even number)."""
    bits = key_bits // 2
    while True:
        p, q = (
            # With the top two bits of both primes set, their product cannot be a bit short.
            int(gmpy2.next_prime(3 << (bits - 2) | random.below(1 << (bits - 2))))
            for _ in range(2)
        )
        if p != q and p.bit_length() == q.bit_length() == bits:
            return p, q


def _centred(residue: Big, modulus: Big) -> int:
    return int(residue - modulus if 2 * residue > modulus else residue)


class PublicKey:
    """What anyone can do: encrypt, add, scale."""

    def __init__(self, n: int) -> None:
        self.n = mpz(n)
        self.modulus = self.n * self.n

    def validate(self, ciphertexts: Sequence[Big]) -> None:
        # The product has a factor in common with n exactly if a ciphertext has, so one gcd checks
        # all.
        product = mpz(1)
        for ciphertext in ciphertexts:
            if not 0 < ciphertext < self.modulus:
                raise MalformedError("a ciphertext lies outside (0, n²)")
            product = product * ciphertext % self.n
        if gmpy2.gcd(product, self.n) != 1:
            raise MalformedError("a ciphertext shares a factor with n")

    def encrypt(self, plaintexts: Sequence[int], random: Generator) -> list[Big]:
        noises = self._noises(len(plaintexts), random)
        return [
            (noise + noise * plaintext % self.n * self.n) % self.modulus
            for plaintext, noise in zip(plaintexts, noises, strict=True)
        ]

    def _noises(self, count: int, random: Generator) -> list[Big]:
        bases = [mpz(1 + random.below(int(self.n) - 1)) for _ in range(count)]
        return list(gmpy2.powmod_base_list(bases, self.n, self.modulus))

    def add(self, left: Sequence[Big], right: Sequence[Big]) -> list[Big]:
        return [a * b % self.modulus for a, b in zip(left, right, strict=True)]

    def scale(self, ciphertexts: Sequence[Big], factor: int) -> list[Big]:
        return list(gmpy2.powmod_base_list(list(ciphertexts), factor, self.modulus))


class FixedBase:
    """Uniform n-th powers modulo the square of one prime."""

    def __init__(self, prime: Big, random: Generator) -> None:
        self.order = int(prime) - 1
        self._modulus = prime * prime
        self.base = gmpy2.powmod(_likely_generator(prime, random), prime, self._modulus)
        self.window = 0
        self._table: list[list[Big]] = []

    def expect(self, draws: int, memory: int) -> None:
        """Widen the table if `draws` more would repay it, within `memory` bytes."""
        bits = self.order.bit_length()

        def multiplications(window: int) -> float:
            if window == 0:
                return 0.8 * bits * draws  # GMP's own exponentiation, in our multiplications
            building = 0 if window == self.window else 1 << window
            return math.ceil(bits / window) * (building + draws)

        entry_bytes = bits // 2 + 64
        affordable = [
            window
            for window in range(max(self.window, 1), _WIDEST_WINDOW + 1)
            if (math.ceil(bits / window) << window) * entry_bytes <= memory
        ]
        window = min([self.window, *affordable], key=multiplications)
        if window != self.window:
            self._build(window, math.ceil(bits / window))

    def _build(self, window: int, rows: int) -> None:
        self.window, self._table = window, []
        base = self.base
        for _ in range(rows):
            row = [mpz(1)]
            for _ in range(1 << window):
                row.append(row[-1] * base % self._modulus)
            base = row.pop()
            self._table.append(row)

    def power(self, exponent: int) -> Big:
        if not self.window:
            return gmpy2.powmod_exp_list(self.base, [exponent], self._modulus)[0]
        window, mask, modulus = self.window, (1 << self.window) - 1, self._modulus
        # Each row holds the powers for one digit of the exponent, so no squaring is needed. This is
        # fixed-base windowing.
        result = mpz(1)
        for row in self._table:
            result = result * row[exponent & mask] % modulus
            exponent >>= window
        return result

    def draw(self, random: Generator) -> Big:
        return self.power(random.below(self.order))


def _likely_generator(prime: Big, random: Generator) -> Big:
    """A residue that is no ℓ-th power for any prime ℓ below 2¹⁶ that divides prime − 1."""
    smooth = int(gmpy2.gcd(prime - 1, gmpy2.primorial(_SIEVE_LIMIT)))
    factors, factor = [], 2
    while smooth > 1:
        if smooth % factor == 0:
            factors.append(factor)
            smooth //= factor
        factor += 1
    while True:
        candidate = mpz(2 + random.below(int(prime) - 2))
        if gmpy2.legendre(candidate, prime) == -1 and all(
            gmpy2.powmod(candidate, (prime - 1) // factor, prime) != 1 for factor in factors[1:]
        ):
            return candidate


class PrivateKey(PublicKey):
    """What the parties can do besides: decrypt, and encrypt from tables."""

    def __init__(self, p: int, q: int, random: Generator) -> None:
        super().__init__(p * q)
        key = PaillierPrivateKey(PaillierPublicKey(p * q), p, q)
        self._p, self._q = mpz(key.p), mpz(key.q)
        self._hp, self._hq, self._p_inverse = mpz(key.hp), mpz(key.hq), mpz(key.p_inverse)
        self._p_square, self._q_square = self._p**2, self._q**2
        self._square_inverse = gmpy2.invert(self._p_square, self._q_square)
        self._bases = FixedBase(self._p, random), FixedBase(self._q, random)

    def expect(self, encryptions: int, memory: int) -> None:
        for base in self._bases:
            base.expect(encryptions, memory // 2)

    def _noises(self, count: int, random: Generator) -> list[Big]:
        return [self._joined(*(base.draw(random) for base in self._bases)) for _ in range(count)]

    def _joined(self, a: Big, b: Big) -> Big:
        return a + (b - a) * self._square_inverse % self._q_square * self._p_square

    def decrypt(self, ciphertexts: Sequence[Big], bits: int) -> list[int]:
        """Signed plaintexts. `bits` bounds their length: those shorter than p need only p."""
        by_p = _residues(ciphertexts, self._p, self._p_square, self._hp)
        if bits < self._p.bit_length():
            return [_centred(residue, self._p) for residue in by_p]
        by_q = _residues(ciphertexts, self._q, self._q_square, self._hq)
        return [
            _centred(a + (b - a) * self._p_inverse % self._q * self._p, self.n)
            for a, b in zip(by_p, by_q, strict=True)
        ]


class CyclicKey(PrivateKey):
    """Its randomness is always a power of one `base`, which it can publish.

    Anyone can then refresh a ciphertext from tables, so that not even the key's holder sees a trace
    of how it was made. Independent powers for p and q would leave parities for him to read.
    """

    @property
    def base(self) -> Big:
        return self._joined(*(each.base for each in self._bases))

    def _noises(self, count: int, random: Generator) -> list[Big]:
        exponents = [random.below(int(self.n)) for _ in range(count)]
        return [self._joined(*(b.power(e % b.order) for b in self._bases)) for e in exponents]


def _residues(ciphertexts: Sequence[Big], prime: Big, square: Big, h: Big) -> list[Big]:
    # This is the decryption modulo one prime from Paillier's paper. The power p − 1 removes ρⁿ and
    # leaves 1 plus a multiple of p, from which h recovers the plaintext.
    powers = gmpy2.powmod_base_list(list(ciphertexts), prime - 1, square)  # releases the GIL
    return [(power - 1) // prime * h % prime for power in powers]
