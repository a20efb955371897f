"""Signed fixed point, and packing many such values into one plaintext.

A value x is the integer v = round(x · 2^fraction). A plaintext holds Σ vᵢ · 2^(i·bits), so adding
plaintexts, or multiplying one by an integer, acts on every slot at once. That stays exact as long
as each result lies in [−2^(bits−1), 2^(bits−1)); negative slots borrow from their neighbours, and
unpacking pays them back.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from eigenveil import limits
from eigenveil.errors import MalformedError

GUARD_BITS = 40
"""Left empty at the top of a plaintext. One decrypted under the wrong key fills them."""

_CARRY_BITS = limits.PARTIES.bit_length() + 1


@dataclass(frozen=True)
class Layout:
    """A slot of `bits` bits, sign included, of which `fraction` lie after the point."""

    bits: int
    fraction: int = 0

    @property
    def width(self) -> int:
        return -(-self.bits // 8)

    def encode(self, values: Iterable[float]) -> list[int]:
        return [round(math.ldexp(value, self.fraction)) for value in values]

    def decode(self, integers: Iterable[int]) -> list[float]:
        one = 1 << self.fraction
        return [integer / one for integer in integers]

    def require(self, integers: Sequence[int]) -> None:
        half = 1 << (self.bits - 1)
        if integers and not (-half <= min(integers) and max(integers) < half):
            raise OverflowError(f"a value does not fit its slot of {self.bits} bits")


@dataclass(frozen=True)
class Packing:
    """A layout fitted to a key.

    Under a short, insecure key a slot may be wider than a plaintext. It is then cut into digits,
    one to a plaintext, each with room to be added once for every party but not to be scaled.
    """

    layout: Layout
    key_bits: int

    @property
    def capacity(self) -> int:
        return self.key_bits - 1 - GUARD_BITS

    @property
    def slots(self) -> int:
        return self.capacity // self.layout.bits

    @property
    def _digit_bits(self) -> int:
        return self.capacity - _CARRY_BITS

    @property
    def _digits(self) -> int:
        return -(-self.layout.bits // self._digit_bits)

    def plaintexts(self, count: int) -> int:
        """How many plaintexts carry `count` values."""
        return -(-count // self.slots) if self.slots else count * self._digits

    def pack(self, integers: Sequence[int]) -> list[int]:
        """Signed plaintexts; the cipher reduces them."""
        self.layout.require(integers)
        if not self.slots:
            return [digit for integer in integers for digit in self._cut(integer)]
        return [
            join(integers[start : start + self.slots], self.layout.bits)
            for start in range(0, len(integers), self.slots)
        ]

    def unpack(self, plaintexts: Sequence[int], count: int) -> list[int]:
        """The inverse of `pack`, which refuses a plaintext with bits outside its slots."""
        if not self.slots:
            digits = [_slots(plaintext, 1, self.capacity)[0] for plaintext in plaintexts]
            return [
                join(digits[start : start + self._digits], self._digit_bits)
                for start in range(0, len(digits), self._digits)
            ]
        integers: list[int] = []
        for plaintext in plaintexts:
            integers += _slots(plaintext, min(self.slots, count - len(integers)), self.layout.bits)
        return integers

    def _cut(self, integer: int) -> list[int]:
        digits = []
        for _ in range(self._digits - 1):
            integer, digit = divmod(integer, 1 << self._digit_bits)
            digits.append(digit)
        return [*digits, integer]


def join(integers: Sequence[int], bits: int) -> int:
    joined = 0
    for integer in reversed(integers):
        joined = (joined << bits) + integer
    return joined


def _slots(plaintext: int, count: int, bits: int) -> list[int]:
    half, mask = 1 << (bits - 1), (1 << bits) - 1
    integers = []
    for _ in range(count):
        plaintext += half
        integers.append((plaintext & mask) - half)
        plaintext >>= bits
    if plaintext:
        raise MalformedError("it decrypts to noise: it was made under another key, or overflowed")
    return integers
