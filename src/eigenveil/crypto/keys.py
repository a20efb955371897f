"""The keys that the authority issues, and the cipher that each holder makes of them."""

from dataclasses import dataclass

import msgspec

from eigenveil.crypto.ciphers import Cipher, ClearCipher, PaillierCipher, SimulatedCipher
from eigenveil.crypto.generator import KEY_BYTES, Generator
from eigenveil.crypto.pads import PadCipher
from eigenveil.crypto.paillier import PrivateKey, PublicKey, generate_primes


class PublicHalf(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    """What Trent is sent. `n` is empty without Paillier."""

    n: bytes


class PrivateHalf(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    """What each party is sent: the factors, and a seed that the parties share and Trent lacks."""

    n: bytes
    p: bytes
    q: bytes
    group_seed: bytes


@dataclass(frozen=True)
class Scheme:
    """A kind of encryption. `ideal_key` exists for `simulated`: see `SimulatedCipher`."""

    encryption: str
    key_bits: int
    ideal_key: bytes = b""

    def issue(self, random: Generator) -> PrivateHalf:
        size = self.key_bits // 8
        group_seed = random.child("group seed").take(KEY_BYTES)
        if self.encryption in ("none", "pads"):
            return PrivateHalf(b"", b"", b"", group_seed)
        if self.encryption == "simulated":
            secret = self.ideal_key + random.take(size - len(self.ideal_key))
            half = size // 2
            return PrivateHalf(random.take(size), secret[:half], secret[half:], group_seed)
        p, q = generate_primes(self.key_bits, random)
        return PrivateHalf(
            (p * q).to_bytes(size), p.to_bytes(size // 2), q.to_bytes(size // 2), group_seed
        )

    def public(self, key: PublicHalf, random: Generator) -> Cipher:
        if self.encryption == "none":
            return ClearCipher()
        if self.encryption == "pads":
            return PadCipher()
        if self.encryption == "simulated":
            return SimulatedCipher(key.n, self.ideal_key, random, private=False)
        return PaillierCipher(PublicKey(int.from_bytes(key.n)), random)

    def private(
        self, key: PrivateHalf, random: Generator, memory: int = 0, place: tuple[int, int] = (0, 0)
    ) -> Cipher:
        """`place` is the party's index and the number of parties."""
        if self.encryption == "pads":
            return PadCipher(Generator(key.group_seed).child("sums"), *place)
        if self.encryption == "none":
            return ClearCipher()
        if self.encryption == "simulated":
            return SimulatedCipher(key.n, key.p + key.q, random, private=True)
        factors = PrivateKey(int.from_bytes(key.p), int.from_bytes(key.q), random)
        return PaillierCipher(factors, random, memory)
