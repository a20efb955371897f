"""The source of every secret: AES-256 in counter mode, with labelled sub-generators.

stream       = AES-CTR(HMAC-SHA-256(key, "stream"), counter from 0)
child(label) = Generator(HMAC-SHA-256(key, "child:" + label))
expand(label) = AES-CTR(HMAC-SHA-256(key, "expand"), counter from the first half of SHA-256(label))
"""

import hashlib
import hmac
import secrets
import unicodedata
from functools import cached_property
from typing import Any, Self

import numpy as np
from cryptography.hazmat.primitives.ciphers import Cipher, CipherContext, algorithms, modes
from numpy.typing import NDArray

KEY_BYTES = 32
_BLOCK_BYTES = 16
_ZEROS = memoryview(bytes(2**16))
_PAIRS = 2**14


def counter_mode(key: bytes) -> CipherContext:
    return Cipher(algorithms.AES(key), modes.CTR(bytes(16))).encryptor()


class Generator:
    """A deterministic stream under a 256-bit key. Children are independent of it and each other."""

    def __init__(self, key: bytes) -> None:
        self._key = key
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
        return self._stream.update(bytes(count))

    def array(self, count: int, kind: str) -> NDArray[Any]:
        """The same as `count` integers of this NumPy type, without a copy in between."""
        size = count * np.dtype(kind).itemsize
        drawn = np.empty(size + _BLOCK_BYTES, np.uint8)
        for start in range(0, size, len(_ZEROS)):
            self._stream.update_into(_ZEROS[: size - start], drawn[start:].data)
        return drawn[:size].view(kind)

    @cached_property
    def _stream(self) -> CipherContext:
        return counter_mode(hmac.digest(self._key, b"stream", "sha256"))

    def below(self, limit: int) -> int:
        """An integer in [0, limit), within 2⁻¹²⁸ of uniform."""
        return int.from_bytes(self.take(limit.bit_length() // 8 + 17)) % limit

    def uniform(self, count: int) -> NDArray[np.float64]:
        """Numbers in (0, 1)."""
        words = np.frombuffer(self.take(8 * count), dtype="<u8")
        return np.asarray(((words >> 12) + 0.5) / 2.0**52, np.float64)

    def normal(self, count: int) -> NDArray[np.float64]:
        """Standard normal numbers, by the Box-Muller transform. Stored runs' dither needs these."""
        radius = np.sqrt(-2 * np.log(self.uniform(count)))
        return np.asarray(radius * np.cos(2 * np.pi * self.uniform(count)))

    def many_normal(self, count: int) -> NDArray[np.float64]:
        """Standard normal numbers by Marsaglia's polar method, which is quicker for many."""
        drawn, filled = np.empty(count), 0
        while filled < count:
            pairs = min(_PAIRS, count - filled + 8)
            x, y = points = self.array(2 * pairs, "<i8").reshape(2, -1) * 2.0**-63
            squares = x * x + y * y
            inside = np.flatnonzero((squares > 0) & (squares < 1))
            squares = squares[inside]
            new = (points.take(inside, axis=1) * np.sqrt(-2 * np.log(squares) / squares)).ravel()
            drawn[filled : filled + len(new)] = new[: count - filled]
            filled += len(new)
        return drawn

    def normal_like(self, array: NDArray[Any]) -> NDArray[np.float64]:
        return self.many_normal(array.size).reshape(array.shape)

    def direction(self, count: int) -> NDArray[np.float64]:
        """A point on the unit sphere."""
        vector = self.normal(count)
        return vector / float(np.linalg.norm(vector))
