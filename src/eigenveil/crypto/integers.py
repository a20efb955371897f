"""Big integers as fixed-width bytes, the form in which they travel and are stored."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Self


@dataclass(frozen=True)
class Integers:
    """Big-endian integers of `width` bytes each: signed numbers, or unsigned ciphertexts."""

    data: bytes
    width: int
    signed: bool

    @classmethod
    def of(cls, values: Iterable[int], width: int, *, signed: bool) -> Self:
        return cls(b"".join([v.to_bytes(width, signed=signed) for v in values]), width, signed)

    def pieces(self) -> list[bytes]:
        return [self.data[i : i + self.width] for i in range(0, len(self.data), self.width)]

    def values(self) -> list[int]:
        return [int.from_bytes(piece, signed=self.signed) for piece in self.pieces()]

    def shown(self) -> list[int] | list[str]:
        """As a transcript shows them. Ciphertexts are hexadecimal, being too long for JSON."""
        return self.values() if self.signed else [piece.hex() for piece in self.pieces()]
