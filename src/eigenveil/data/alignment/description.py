"""What a party tells the others about its table."""

from typing import Annotated

import msgspec

from eigenveil import limits
from eigenveil.data.dataset import Alleles

Count = Annotated[int, msgspec.Meta(ge=0, le=limits.ROWS)]


class Description(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    names: Annotated[tuple[str, ...], msgspec.Meta(min_length=1, max_length=limits.COLUMNS)]
    named: bool = True
    alleles: tuple[Alleles, ...] | None = None
    rows: Count = 0
    """This and the rest are for a feature split alone."""
    ids: bytes | None = None
    incomplete: tuple[Count, ...] = ()

    def __post_init__(self) -> None:
        if self.alleles is not None and len(self.alleles) != len(self.names):
            raise ValueError("the alleles do not match the variants")
        if max(self.incomplete, default=-1) >= self.rows:
            raise ValueError("an incomplete row is past the last")

    def encoded(self) -> bytes:
        return msgspec.msgpack.encode(self)
