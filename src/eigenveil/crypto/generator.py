"""The source of every secret: AES-256 in counter mode, with labelled sub-generators.

stream       = AES-CTR(HMAC-SHA-256(key, "stream"), counter from 0)
child(label) = Generator(HMAC-SHA-256(key, "child:" + label))
expand(label) = AES-CTR(HMAC-SHA-256(key, "expand"), counter from the first half of SHA-256(label))
"""

import hashlib
import hmac
import secrets
import unicodedata
from typing import Self

import numpy as np
from cryptography.hazmat.primitives.ciphers import Cipher, CipherContext, algorithms, modes
from numpy.typing import NDArray

KEY_BYTES = 32


def counter_mode(key: bytes) -> CipherContext:
    return Cipher(algorithms.AES(key), modes.CTR(bytes(16))).encryptor()


class Generator:
    """A deterministic stream under a 256-bit key. Children are independent of it and each other."""

    def __init__(self, key: bytes) -> None:
        self._key = key
        self._stream: CipherContext | None = None
        self._labelled: CipherContext | None = None

    @classmethod
    def from_seed(cls, seed: int | None) -> Self:
        """Keyed by the operating system, or by a seed for a replay that is not secure."""
        if seed is None:
            return cls(secrets.token_bytes(KEY_BYTES))
        return cls(hmac.digest(b"eigenveil seed", str(seed).encode(), "sha256"))

    def child(self, label: str) -> "Generator":
        message = b"child:" + unicodedata.normalize("NFC", label).encode(errors="surrogatepass")
        return Generator(hmac.digest(self._key, message, "sha256"))

    def expand(self, label: str, count: int) -> bytes:
        """`count` bytes that depend on the key and the label alone. Use each label once."""
        if self._labelled is None:
            self._labelled = counter_mode(hmac.digest(self._key, b"expand", "sha256"))
        self._labelled.reset_nonce(hashlib.sha256(label.encode()).digest()[:16])
        return self._labelled.update(bytes(count))

    def take(self, count: int) -> bytes:
        """The next `count` bytes."""
        if self._stream is None:
            self._stream = counter_mode(hmac.digest(self._key, b"stream", "sha256"))
        return self._stream.update(bytes(count))

    def below(self, limit: int) -> int:
        """An integer in [0, limit), within 2⁻¹²⁸ of uniform."""
        return int.from_bytes(self.take(limit.bit_length() // 8 + 17)) % limit

    def uniform(self, count: int) -> NDArray[np.float64]:
        """Numbers in (0, 1)."""
        words = np.frombuffer(self.take(8 * count), dtype="<u8")
        return np.asarray(((words >> 12) + 0.5) / 2.0**52, np.float64)

    def normal(self, count: int) -> NDArray[np.float64]:
        """Standard normal numbers, by the Box-Muller transform."""
        radius = np.sqrt(-2 * np.log(self.uniform(count)))
        return np.asarray(radius * np.cos(2 * np.pi * self.uniform(count)))

    def direction(self, count: int) -> NDArray[np.float64]:
        """A point on the unit sphere."""
        vector = self.normal(count)
        return vector / float(np.linalg.norm(vector))
