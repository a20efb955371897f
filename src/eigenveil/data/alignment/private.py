"""What differential privacy asks of a table: no record may show, except through the noisy sums."""

from collections.abc import Iterator

import numpy as np

from eigenveil import limits
from eigenveil.data.table import UNKNOWN, Table, counted, quoted_list
from eigenveil.matrix.types import Chunked, Floats, Matrix

_LIMIT = limits.LARGEST_MAGNITUDE
GUESSED = (
    "its cells were used to guess which rows and columns count, and how numbers are written. One "
    "record can change such a guess, and epsilon does not cover that. Set data.detect = false, so "
    "that nothing is guessed."
)


def make_private(table: Table) -> None:
    """Refuse or point out what would give a record away, and let every number through."""
    if table.genotypes:
        _refuse_unknown_alleles(table)
    if not (table.genotypes and table.genotypes.positions):
        table.values = capped(table.values)
    if table.source.guessed:
        table.source.warn(GUESSED)


def capped(values: Matrix) -> Matrix:
    """The values with each one past the largest magnitude, infinity included, brought down to it.

    No public bound lies further out, so such a value is still clipped to the bound on its side,
    and all arithmetic on it before then stays finite.
    """
    if isinstance(values, Chunked):

        def chunks() -> Iterator[Floats]:
            return map(_capped, values.chunks())

        return Chunked(values.shape, chunks)
    if isinstance(values, np.ndarray):
        return _capped(values)
    values.data = _capped(values.data)  # A sparse matrix is always the reader's own copy.
    return values


def _capped(values: Floats) -> Floats:
    is_past = (values > _LIMIT).any() or (values < -_LIMIT).any()
    return np.clip(values, -_LIMIT, _LIMIT) if is_past else values


def _refuse_unknown_alleles(table: Table) -> None:
    """Leaving such a variant out would show just as much, so no key settles this."""
    assert table.genotypes
    pairs = zip(table.names, table.genotypes.alleles, strict=True)
    # A column's name need give only the first allele, unless the file means to give both.
    has_both = table.genotypes.positions or any("(/" in name for name in table.present)
    if unknown := [name for name, alleles in pairs if UNKNOWN in alleles[: 2 if has_both else 1]]:
        raise table.source.error(
            f"it has an unknown allele (0 or .) at {counted(len(unknown), 'variant')}: "
            f"{quoted_list(unknown)}. The other parties see the alleles, so they would learn that "
            "nobody here carries the missing one, and epsilon does not cover that. Fill in both "
            "alleles of every variant from a public list, such as the array's manifest."
        )
