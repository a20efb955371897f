"""`columns = "shared"`: keeping the columns of a sample split that every party has."""

import numpy as np

from eigenveil.data.table import Table
from eigenveil.errors import InputError
from eigenveil.matrix.selection import blocks
from eigenveil.matrix.types import Chunked


def check_possible(table: Table) -> None:
    """Refuse the key where it cannot work, whatever the other parties hold."""
    source = table.source
    if source.options.columns == "shared" and source.options.split == "features":
        raise InputError(
            'columns = "shared" under [data] keeps the columns that every party has, but with '
            'split = "features" each column has one holder. Remove one of the two keys.'
        )


def empty_columns(table: Table) -> tuple[int, ...]:
    """The columns that `missing = "mean"` would fill from the others alone. It refuses nothing."""
    source, values = table.source, table.values
    if source.options.missing != "mean" or source.private or table.genotypes:
        return ()
    if isinstance(values, np.ndarray | Chunked):
        gaps = sum(np.isnan(block).sum(axis=0) for _, block in blocks(values))
    else:
        gaps = np.bincount(values.indices[np.isnan(values.data)])
    return tuple(np.flatnonzero(gaps == values.shape[0]).tolist())
