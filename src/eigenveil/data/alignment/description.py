"""What a party tells the others about its table: enough to line it up, and no value or id.

Whoever can guess a whole column can confirm the guess against its digest. So there is a digest only
of the ids, or of a column that stands in for them. Of a private table it holds the header alone.
"""

from typing import Annotated, Literal, TypeAlias

import msgspec
import numpy as np

from eigenveil import limits
from eigenveil.data.dataset import Alleles
from eigenveil.data.options import DataOptions, ReadOptions
from eigenveil.data.table import Extract, Genotypes, Source, Table, quoted
from eigenveil.errors import MalformedError
from eigenveil.matrix.selection import Indices, indexed

Count = Annotated[int, msgspec.Meta(ge=0, le=limits.ROWS)]
Key: TypeAlias = tuple[Literal["drop", "id_column", "label_column"], str]
"""A key under `[data]`, and a column that it names."""
_ONLY_IF_SET = (
    "row_labels",
    "numbered",
    "lacks",
    "empty",
    "chromosomes",
    "positions",
    "extract",
    "families",
)
"""Most tables need none of these, and without them a seeded rehearsal keeps its transcript."""


class Labels(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    """A column that is no feature. It has digests only if it differs in every row, as ids do."""

    are_names: bool
    in_order: bytes = b""
    as_set: bytes = b""


class Description(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    names: Annotated[tuple[str, ...], msgspec.Meta(min_length=1, max_length=limits.COLUMNS)]
    named: bool = True
    alleles: tuple[Alleles, ...] | None = None
    rows: Count = 0
    """This and the next three are for a feature split alone."""
    ids: bytes | None = None
    """A digest of the sorted ids."""
    incomplete: bytes = b""
    """Under `missing = "drop"`, a bit for each row, in the order of the sorted ids if any. It is
    set if the row is left out. A list would tell Trent their number, by its length."""
    row_labels: dict[str, Labels] = {}
    """If there are no ids: the columns that were left out."""
    numbered: bool = False
    """Whether the columns are labelled 0, 1, 2 and so on, in place of names."""
    lacks: tuple[Key, ...] = ()
    empty: tuple[Count, ...] = ()
    """In a sample split, the columns that `missing = "mean"` must fill from the others alone."""
    chromosomes: tuple[str, ...] = ()
    positions: tuple[int, ...] = ()
    """Each variant's, if the data came from PLINK's binary files."""
    extract: bytes = b""
    """A digest of the list that `extract` names."""
    families: bytes = b""
    """In a feature split, a digest of the ids with PLINK's family ids, which are part of them."""

    def __post_init__(self) -> None:
        if self.alleles is not None and len(self.alleles) != len(self.names):
            raise ValueError("the alleles do not match the variants")
        if {len(self.chromosomes), len(self.positions)} not in ({0}, {len(self.alleles or ())}):
            raise ValueError("the positions do not match the variants")
        if self.incomplete and len(self.incomplete) != (self.rows + 7) // 8:
            raise ValueError("the incomplete rows do not match the rows")

    @property
    def incomplete_rows(self) -> Indices:
        return np.flatnonzero(np.unpackbits(np.frombuffer(self.incomplete, np.uint8))[: self.rows])

    def encoded(self) -> bytes:
        fields = msgspec.structs.asdict(self).items()
        return msgspec.msgpack.encode({k: v for k, v in fields if v or k not in _ONLY_IF_SET})


def outline(party: str, description: Description, options: DataOptions) -> Table:
    """A table with the columns of one that is not at hand, and no rows."""
    label, names, alleles = f"party {quoted(party)}", list(description.names), description.alleles
    values = indexed((0, len(names)), lambda rows, columns: np.zeros((len(rows), len(columns))))
    source = Source(label, f"for {label}", ReadOptions(), options, numbered=description.numbered)
    source.extract = Extract(description.extract) if description.extract else None
    places = list(description.chromosomes), list(description.positions)
    genotypes = None if alleles is None else Genotypes(list(alleles), {}, *places)
    return Table(source, values, names, description.named, names, genotypes=genotypes)


def decoded(party: str, data: bytes) -> Description:
    try:
        return msgspec.msgpack.decode(data, type=Description)
    except (msgspec.DecodeError, ValueError, RecursionError):  # their text could quote a name
        raise MalformedError(f"{party}'s description of its table is not valid") from None
