"""One interface to additive encryption of fixed-point vectors, and its three implementations."""

import hashlib
from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import reduce
from typing import Annotated, Any

import msgspec
from gmpy2 import mpz

from eigenveil.crypto.generator import KEY_BYTES, Generator, counter_mode
from eigenveil.crypto.integers import Integers
from eigenveil.crypto.packing import GUARD_BITS, Layout, Packing
from eigenveil.crypto.paillier import Big, PrivateKey, PublicKey
from eigenveil.errors import MalformedError

_NONCE_BYTES = 16


class Numbers(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    """`count` values as they travel: ciphertexts under `key_id`, or plain when that is empty."""

    key_id: bytes
    count: Annotated[int, msgspec.Meta(ge=0)]
    width: Annotated[int, msgspec.Meta(gt=0, le=2**16)]
    data: bytes

    def __post_init__(self) -> None:
        if len(self.data) % self.width:
            raise ValueError("the data is not a whole number of integers")

    @property
    def integers(self) -> Integers:
        return Integers(self.data, self.width, signed=not self.key_id)

    def recorded(self) -> dict[str, Any]:
        return {"values": self.integers, "count": self.count}


def key_id(public_key: bytes) -> bytes:
    return hashlib.sha256(public_key).digest()[:8]


class Cipher(ABC):
    """An actor's hold on the run's key. Only a party's can decrypt."""

    slow = False
    """Whether calls are worth a worker thread."""
    key_id = b""

    @abstractmethod
    def encrypt(self, integers: Sequence[int], layout: Layout) -> Numbers: ...

    @abstractmethod
    def decrypt(self, numbers: Numbers, layout: Layout) -> list[int]: ...

    @abstractmethod
    def add(self, terms: Sequence[Numbers]) -> Numbers: ...

    @abstractmethod
    def scale(self, numbers: Numbers, factor: int) -> Numbers: ...

    @abstractmethod
    def shape(self, count: int, layout: Layout) -> tuple[int, int]:
        """How many integers, of how many bytes, carry `count` values."""

    def expect(self, messages: int, count: int, layout: Layout) -> None:  # noqa: B027 (optional)
        """Prepare to encrypt about this many messages of `count` values."""

    def validate(self, numbers: Numbers, count: int, layout: Layout) -> None:
        """Refuse what a peer sent unless it is `count` values under this key."""
        if numbers.key_id != self.key_id:
            raise MalformedError("it was made under another key")
        pieces, width = self.shape(count, layout)
        if (numbers.count, numbers.width, len(numbers.data)) != (count, width, pieces * width):
            raise MalformedError(f"it does not hold the {count} values that were due")


class ClearCipher(Cipher):
    """No encryption: the same integers, readable by anyone."""

    def shape(self, count: int, layout: Layout) -> tuple[int, int]:
        return count, layout.width

    def encrypt(self, integers: Sequence[int], layout: Layout) -> Numbers:
        layout.require(integers)
        return self._write(integers, layout.width)

    def decrypt(self, numbers: Numbers, layout: Layout) -> list[int]:
        return numbers.integers.values()

    def add(self, terms: Sequence[Numbers]) -> Numbers:
        columns = zip(*(term.integers.values() for term in terms), strict=True)
        return self._write([sum(column) for column in columns], terms[0].width)

    def scale(self, numbers: Numbers, factor: int) -> Numbers:
        return self._write([factor * value for value in numbers.integers.values()], numbers.width)

    def _write(self, integers: Sequence[int], width: int) -> Numbers:
        return Numbers(b"", len(integers), width, Integers.of(integers, width, signed=True).data)


class _PackedCipher(Cipher):
    def __init__(self, public_key: bytes, random: Generator, *, private: bool) -> None:
        self.key_id = key_id(public_key)
        self._key_bits = 8 * len(public_key)
        self._width = 2 * len(public_key)
        self._random = random
        self._private = private

    @abstractmethod
    def _seal(self, plaintexts: Sequence[int], count: int) -> Numbers: ...

    @abstractmethod
    def _open(self, numbers: Numbers, bits: int) -> list[int]: ...

    def shape(self, count: int, layout: Layout) -> tuple[int, int]:
        return Packing(layout, self._key_bits).plaintexts(count), self._width

    def encrypt(self, integers: Sequence[int], layout: Layout) -> Numbers:
        return self._seal(Packing(layout, self._key_bits).pack(integers), len(integers))

    def decrypt(self, numbers: Numbers, layout: Layout) -> list[int]:
        if not self._private:
            raise TypeError("only a party holds the private key")
        plaintexts = self._open(numbers, numbers.count * layout.bits + GUARD_BITS)
        return Packing(layout, self._key_bits).unpack(plaintexts, numbers.count)


class PaillierCipher(_PackedCipher):
    """Real encryption. `memory` bounds a private key's tables."""

    slow = True

    def __init__(self, key: PublicKey, random: Generator, memory: int = 0) -> None:
        public_key = int(key.n).to_bytes(key.n.bit_length() // 8)
        super().__init__(public_key, random, private=isinstance(key, PrivateKey))
        self._key = key
        self._memory = memory

    def expect(self, messages: int, count: int, layout: Layout) -> None:
        if isinstance(self._key, PrivateKey):
            self._key.expect(messages * self.shape(count, layout)[0], self._memory)

    def validate(self, numbers: Numbers, count: int, layout: Layout) -> None:
        super().validate(numbers, count, layout)
        self._key.validate(self._read(numbers))

    def add(self, terms: Sequence[Numbers]) -> Numbers:
        return self._write(reduce(self._key.add, map(self._read, terms)), terms[0].count)

    def scale(self, numbers: Numbers, factor: int) -> Numbers:
        return self._write(self._key.scale(self._read(numbers), factor), numbers.count)

    def _seal(self, plaintexts: Sequence[int], count: int) -> Numbers:
        return self._write(self._key.encrypt(plaintexts, self._random), count)

    def _open(self, numbers: Numbers, bits: int) -> list[int]:
        assert isinstance(self._key, PrivateKey)
        return self._key.decrypt(self._read(numbers), bits)

    def _read(self, numbers: Numbers) -> list[Big]:
        return [mpz.from_bytes(piece) for piece in numbers.integers.pieces()]

    def _write(self, ciphertexts: Sequence[Big], count: int) -> Numbers:
        data = b"".join([ciphertext.to_bytes(self._width) for ciphertext in ciphertexts])
        return Numbers(self.key_id, count, self._width, data)


class SimulatedCipher(_PackedCipher):
    """An ideal stand-in for Paillier: its plaintexts and sizes, with no exponentiation.

    A message is a nonce and its plaintexts under AES-CTR, filled out to Paillier's length. To add
    or scale, this object opens and seals again. It plays the part of the algebra, so the sealing
    key inside it belongs to no view but those of the actors who were sent the private key.
    """

    def __init__(
        self, public_key: bytes, sealing_key: bytes, random: Generator, *, private: bool
    ) -> None:
        super().__init__(public_key, random, private=private)
        self._stream = counter_mode(sealing_key[:KEY_BYTES])

    def add(self, terms: Sequence[Numbers]) -> Numbers:
        columns = zip(*map(self._open, terms), strict=True)
        return self._seal([sum(column) for column in columns], terms[0].count)

    def scale(self, numbers: Numbers, factor: int) -> Numbers:
        return self._seal([factor * value for value in self._open(numbers)], numbers.count)

    def _seal(self, plaintexts: Sequence[int], count: int) -> Numbers:
        nonce = self._random.take(_NONCE_BYTES)
        plain = Integers.of(plaintexts, self._width // 2, signed=True).data
        filled = plain.ljust(2 * len(plain) - _NONCE_BYTES, b"\0")
        self._stream.reset_nonce(nonce)
        data = nonce + self._stream.update(filled)
        return Numbers(self.key_id, count, self._width, data)

    def _open(self, numbers: Numbers, bits: int = 0) -> list[int]:
        nonce, sealed = numbers.data[:_NONCE_BYTES], numbers.data[_NONCE_BYTES:]
        self._stream.reset_nonce(nonce)
        plain = self._stream.update(sealed[: len(numbers.data) // 2])
        return Integers(plain, self._width // 2, signed=True).values()
