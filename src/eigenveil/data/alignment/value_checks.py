"""Checking one party's values in a single pass: their range and their gaps."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from eigenveil import limits
from eigenveil.data.table import Table, counted, quoted
from eigenveil.errors import InputError
from eigenveil.matrix.selection import Indices, blocks
from eigenveil.matrix.types import Chunked, Floats


@dataclass(frozen=True)
class Survey:
    """What a pass over the values found."""

    largest: Floats
    """Each column's largest magnitude in the rows that stay, or -1 if it has no value there."""
    incomplete: Indices
    """The rows that `missing = "drop"` leaves out."""


def survey(table: Table) -> Survey:
    """Refuse a value out of range, or a missing one unless the scenario says what to do."""
    values = table.values
    if table.genotypes and table.source.options.missing == "mean":
        # A .bed can hold nothing out of range, and a variant with no calls stays at zero.
        return Survey(np.full(values.shape[1], 2.0), np.empty(0, dtype=np.intp))
    if isinstance(values, np.ndarray | Chunked):
        return _survey_dense(table, values)

    def cell(entry: int) -> tuple[int, int, float]:
        row = int(np.searchsorted(values.indptr, entry, side="right")) - 1
        return row, int(values.indices[entry]), float(values.data[entry])

    magnitudes = np.abs(values.data)
    if (faulty := _faults(table, values.data, magnitudes)).any():
        raise _refusal(table, *cell(int(faulty.argmax())))
    gaps = np.isnan(magnitudes)
    incomplete = np.empty(0, dtype=np.intp)
    if table.source.options.missing == "drop" and gaps.any():
        rows = np.repeat(np.arange(values.shape[0]), np.diff(values.indptr))
        incomplete = np.unique(rows[gaps])
        magnitudes[np.isin(rows, incomplete)] = 0
    largest = np.zeros(values.shape[1])
    np.fmax.at(largest, values.indices, magnitudes)
    largest[np.bincount(values.indices[gaps], minlength=len(largest)) == values.shape[0]] = -1
    return Survey(largest, incomplete)


def _survey_dense(table: Table, values: Floats | Chunked) -> Survey:
    largest = np.full(values.shape[1], -1.0)
    seen = np.zeros(values.shape[1], dtype=bool)
    incomplete = [np.empty(0, dtype=np.intp)]
    for start, block in blocks(values):
        magnitudes = np.abs(block)
        if (faulty := _faults(table, block, magnitudes)).any():
            row, column = divmod(int(faulty.argmax()), block.shape[1])
            raise _refusal(table, start + row, column, float(block[row, column]))
        if table.source.options.missing == "drop":
            gaps = np.isnan(block)
            seen |= ~gaps.all(axis=0)
            rows = np.flatnonzero(gaps.any(axis=1))
            incomplete.append(start + rows)
            magnitudes[rows] = -1
        largest = np.fmax(largest, np.fmax.reduce(magnitudes, axis=0, initial=-1))
    if table.source.options.missing == "drop" and not seen.all():
        name = table.names[int(seen.argmin())]
        raise table.source.error(
            f'column {quoted(name)} has no values, so missing = "drop" would leave no rows. '
            f"Fill it in, or {table.source.drop_advice(name)}."
        )
    return Survey(largest, np.concatenate(incomplete))


def _faults(table: Table, values: Floats, magnitudes: Floats) -> NDArray[np.bool_]:
    options, limit = table.source.options, limits.LARGEST_MAGNITUDE
    if options.standardize == "binomial" and not table.source.private:
        magnitudes, limit = np.abs(values - 1), 1
    return ~(magnitudes <= limit) if options.missing == "error" else magnitudes > limit


def _refusal(table: Table, row: int, column: int, value: float) -> InputError:
    name = table.names[column]
    advice = table.source.drop_advice(name)
    if np.isnan(value):
        cause = "the value is missing (empty, NaN or the like). Fill it in"
        if table.source.owner:
            cause += f', set missing = "drop" or missing = "mean" under [data], or {advice}'
        cause += "."
        if table.source.owner and table.source.private and table.source.options.columns == "shared":
            cause += (
                ' This holds even if columns = "shared" would leave the column out, since a refusal'
                " once the sites have met would tell the others of a cell."
            )
    elif table.source.options.standardize == "binomial":
        cause = (
            f'{value!r} is out of range: standardize = "binomial" is for counts of an allele, '
            f"from 0 to 2. Correct it (a missing call should be empty), or {advice}."
        )
    else:
        cause = (
            f"{value!r} is out of range: the largest magnitude allowed is "
            f"{limits.LARGEST_MAGNITUDE:g}. Correct or rescale it, or {advice}."
        )
    return table.source.error(cause, table.place(row), f"column {quoted(name)}")


def report_dropped(table: Table, incomplete: Indices, where: str) -> None:
    rows = table.values.shape[0]
    if len(incomplete) == rows:
        raise table.source.error(
            'every row has a missing value, so missing = "drop" leaves none. Use missing = "mean" '
            f"under [data], or drop the emptiest columns {table.source.owner}."
        )
    if len(incomplete):
        table.source.warn(
            f"dropped {counted(len(incomplete), 'row')} of {rows:,}{where} for missing values, "
            f"the first being {table.place(int(incomplete[0]))}."
        )


def no_values(label: str, name: str) -> InputError:
    return InputError(
        f"{label}: column {quoted(name)} has no values, so there is no mean to fill it with. "
        f"Leave it out with drop = [{quoted(name)}] under [data]."
    )


def check_magnitudes(
    features: Sequence[str], largest: Floats, standardize: bool, label: str
) -> None:
    """Refuse data that is too small for the sums to hold. `label` names the sources.

    Not for private tables: their bounds set the scale, and this refusal could show one record.
    """
    tiny = (largest > 0) & (largest < limits.SMALLEST_MAGNITUDE)
    if tiny.any() and (standardize or largest.max() < limits.SMALLEST_MAGNITUDE):
        column = int(tiny.argmax() if standardize else largest.argmax())
        raise InputError(
            f"{label}: column {quoted(features[column])} reaches only {largest[column]:g}, and "
            f"{'each column' if standardize else 'the data'} must reach "
            f"{limits.SMALLEST_MAGNITUDE:g} unless it is all zero. Rescale it."
        )
