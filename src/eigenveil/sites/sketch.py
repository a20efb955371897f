"""Enough about a table to recognise a slightly changed one, and nothing without the site's key.

Each row, column and id gets a keyed hash, whatever their order, and the smallest few are kept.
Two tables share as many of those as they share of their rows or columns (a bottom-k MinHash).
"""

import hashlib
import heapq
from collections.abc import Iterable, Iterator, Sequence

import msgspec
import numpy as np
from numpy.typing import NDArray

from eigenveil.matrix.selection import blocks
from eigenveil.matrix.types import Chunked, Floats, Matrix

Codes = NDArray[np.uint64]

_KEPT = 64
_ALIKE = 0.25
"""A table of two rows still shares a third with itself once one of them has changed."""


class Sketch(msgspec.Struct, frozen=True):
    whole: str
    rows: tuple[str, ...]
    columns: tuple[str, ...]
    ids: tuple[str, ...]

    def is_changed_from(self, other: "Sketch") -> bool:
        pairs = (self.rows, other.rows), (self.columns, other.columns), (self.ids, other.ids)
        return self.whole != other.whole and any(_shared(*pair) >= _ALIKE for pair in pairs)


def sketch(values: Matrix, names: Sequence[str], secret: bytes, ids: Iterable[str] = ()) -> Sketch:
    def keyed(data: bytes) -> bytes:
        return hashlib.blake2b(data, digest_size=8, key=secret, person=b"eigenveil ledger").digest()

    def smallest(codes: Iterable[np.uint64]) -> tuple[str, ...]:
        hashes = (keyed(int(code).to_bytes(8, "little")) for code in codes)
        return tuple(each.hex() for each in heapq.nsmallest(_KEPT, hashes))

    salts = np.frombuffer(b"".join(keyed(n.encode(errors="replace")) for n in names), "<u8")
    rows, columns = np.zeros(values.shape[0], np.uint64), salts.copy()
    for down, across, cells in _cells(values):
        bits = np.where(np.isnan(cells), np.nan, cells).view(np.uint64)
        codes = _mixed(bits ^ salts[across])
        np.add.at(rows, down, codes)
        np.add.at(columns, across, codes)
    whole = keyed(b"".join(np.sort(each).astype("<u8").tobytes() for each in (rows, columns)))
    people = np.frombuffer(b"".join(keyed(n.encode(errors="replace")) for n in ids), "<u8")
    return Sketch(whole.hex(), *(smallest(np.unique(each)) for each in (rows, columns, people)))


def _cells(values: Matrix) -> Iterator[tuple[NDArray[np.intp], NDArray[np.intp], Floats]]:
    """The row, column and value of all but the zeros, so that sparse and dense tables agree."""
    for start, block in blocks(values) if isinstance(values, np.ndarray | Chunked) else ():
        down, across = np.nonzero(block)
        yield start + down, across, block[down, across]
    if not isinstance(values, np.ndarray | Chunked):
        down = np.repeat(np.arange(values.shape[0]), np.diff(values.indptr))
        kept = values.data != 0
        yield down[kept], values.indices[kept].astype(np.intp), values.data[kept]


def _mixed(codes: Codes) -> Codes:
    """SplitMix64's last step, after which sums of different cells differ. It hides nothing."""
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB), (31, 1)):
        codes = (codes ^ (codes >> np.uint64(shift))) * np.uint64(factor)
    return codes


def _shared(ours: Sequence[str], theirs: Sequence[str]) -> float:
    either = sorted({*ours, *theirs})[:_KEPT]
    return len(set(either).intersection(ours, theirs)) / max(len(either), 1)
