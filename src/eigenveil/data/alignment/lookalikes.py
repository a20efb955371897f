"""Warning of what is used as data but looks like something else: an id, a class or a total."""

import re
from collections.abc import Sequence

import numpy as np

from eigenveil.data.detection.column_roles import is_id_name, name_key
from eigenveil.data.detection.summary_rows import SUMMARY
from eigenveil.data.table import Table, quoted
from eigenveil.matrix.selection import blocks
from eigenveil.matrix.types import Chunked, Floats, Matrix

_CLASS_NAME = re.compile(
    r"(.*[ _.-])?(labels?|class(es)?|targets?)|group|category|cluster|outcome|diagnosis|species"
)
_UNASSIGNED = re.compile(
    r"(__|N_)(no_?feature|ambiguous|too_low_aQual|not_aligned|alignment_not_unique|unmapped"
    r"|multimapping)",
    re.IGNORECASE,
)
"""The lines in which HTSeq and STAR count the reads that belong to no gene."""
_USED = "but is used as a feature"
_LEAST_COUNTER_ROWS = 10
_LEAST_TOTALLED_ROWS = 4
_LEAST_DISTINCT_ROWS = 3
_MOST_ID_COLUMNS = 2
_DOMINANT = 100
"""How many times the other columns' variance a column must hold to be pointed out."""


@np.errstate(over="ignore", invalid="ignore")  # The values may not have been checked yet.
def warn_of_lookalikes(table: Table) -> None:
    """Point out features that look like ids or classes, and a last row that looks like a total."""
    source, values = table.source, table.values
    top = _first_rows(table)
    dominant = _dominant_keys(top)
    for position, name in enumerate(table.names):
        if _UNASSIGNED.fullmatch(name) or (source.transposed and SUMMARY.fullmatch(name)):
            source.warn(
                f"column {quoted(name)} looks like a summary {_USED}. If it is one, "
                f"{source.drop_advice(name)}."
            )
            continue
        counts = position == 0 and _counts_rows(values)
        if table.named and (counts or is_id_name(name)):
            doubt, key = "looks like a row label", "id_column"
        elif counts:
            doubt, key = "counts the rows", "id_column"
        elif _CLASS_NAME.fullmatch(name_key(name)) and not (top[:, position] % 1 > 0).any():
            doubt, key = "looks like a class", "label_column"
        elif position in dominant:
            doubt = "holds distinct whole numbers that dwarf the other columns, as ids would,"
            key = "id_column"
        else:
            continue
        source.warn(
            f"column {quoted(name)} {doubt} {_USED}. If it is a label, set "
            f"{key} = {quoted(name)} or {source.drop_advice(name)}."
        )
    if isinstance(values, np.ndarray) and len(values) >= _LEAST_TOTALLED_ROWS:
        last, sums = values[-1], values[:-1].sum(axis=0)
        if np.count_nonzero(last) > 1 and np.allclose(last, sums, rtol=1e-6, atol=0):
            source.warn(
                f"{table.place(len(values) - 1)} is the sum of the rows above it but is used as a "
                "sample. If it is a total, delete it."
            )


def withdraw(table: Table, names: Sequence[str]) -> None:
    """Take back what was said of columns that are not used after all."""
    source = table.source
    starts = tuple(f"{source.label}: column {quoted(name)} " for name in names)
    source.warnings[:] = [w for w in source.warnings if not (_USED in w and w.startswith(starts))]


def _counts_rows(values: Matrix) -> bool:
    if not isinstance(values, np.ndarray) or len(values) < _LEAST_COUNTER_ROWS:
        return False
    return bool(values[0, 0] % 1 == 0 and (np.diff(values[:, 0]) == 1).all())


def _first_rows(table: Table) -> Floats:
    """One block of rows to judge the columns by. A Dask array is not computed just for this."""
    values = table.values
    if isinstance(values, np.ndarray) or (isinstance(values, Chunked) and table.named):
        return next(blocks(values))[1]
    return np.empty((0, values.shape[1]))


def _dominant_keys(rows: Floats) -> list[int]:
    """The one or two columns of distinct whole numbers that hold nearly all the variance."""
    if len(rows) < _LEAST_DISTINCT_ROWS:
        return []
    present = ~np.isnan(rows)
    counts = np.maximum(present.sum(axis=0), 1)
    deviations = np.where(present, rows - np.nansum(rows, axis=0) / counts, 0)
    variances = np.einsum("ij,ij->j", deviations, deviations) / counts
    order = np.argsort(-variances)
    for count, position in enumerate(order[:-1][:_MOST_ID_COLUMNS], 1):
        column = rows[:, position]
        if not (column % 1 == 0).all() or len(np.unique(column)) < len(column):
            break
        if variances[position] > _DOMINANT * variances[order[count:]].sum() > 0:
            return [int(position) for position in order[:count]]
    return []
