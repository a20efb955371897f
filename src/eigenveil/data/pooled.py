"""All the data in one dense table, for the game and for reference answers. No actor uses this."""

from collections.abc import Collection

import numpy as np
from numpy.typing import NDArray

from eigenveil.data.dataset import Dataset
from eigenveil.data.options import DataOptions
from eigenveil.matrix import variant_filters
from eigenveil.matrix.moments import CONSTANT, binomial_deviation
from eigenveil.matrix.types import Chunked, Floats, Matrix

MOST_ENTRIES = 2**25


def entries(dataset: Dataset) -> int:
    return sum(h.values.shape[0] * h.values.shape[1] for h in dataset.holdings.values())


def dense(values: Matrix) -> Floats:
    if isinstance(values, Chunked):
        return np.vstack(list(values.chunks()))
    return values if isinstance(values, np.ndarray) else values.toarray()


def kept(dataset: Dataset, options: DataOptions, parties: tuple[str, ...]) -> NDArray[np.bool_]:
    """Which of these parties' columns pass the filters."""
    tables, by_samples = [dataset.holdings[n].values for n in parties], options.split == "samples"
    if not variant_filters.filtering(options):
        return np.ones(sum(t.shape[1] for t in tables[: 1 if by_samples else None]), bool)
    tallies = [variant_filters.tally(table) for table in tables]
    copies, calls = np.sum(tallies, axis=0) if by_samples else np.hstack(tallies)
    people = sum(table.shape[0] for table in tables[: None if by_samples else 1])
    return np.asarray(variant_filters.fates(copies, calls, people, options) == variant_filters.KEPT)


def prepared(
    dataset: Dataset,
    options: DataOptions,
    parties: tuple[str, ...],
    features: Collection[str] = (),
) -> Floats:
    """These parties' table as a result describes it, without the columns that the filters drop.

    A result's `features` settle which those are where dither has blurred a threshold.
    """
    columns = kept(dataset, options, parties)
    if features and options.min_maf and options.split == "samples":
        columns = np.isin(dataset.features, list(features))
    table = _adjusted(dataset, options, parties)
    return table if columns.all() else table[:, columns]


def as_run(dataset: Dataset, options: DataOptions, parties: tuple[str, ...]) -> Floats:
    """The same table as the protocols work on it, with zeros in those columns."""
    return _adjusted(dataset, options, parties) * kept(dataset, options, parties)


def _adjusted(dataset: Dataset, options: DataOptions, parties: tuple[str, ...]) -> Floats:
    """Filled in, centred and scaled as the options say."""
    tables = [dense(dataset.holdings[name].values) for name in parties]
    table = np.vstack(tables) if options.split == "samples" else np.hstack(tables)
    mean = np.nansum(table, axis=0) / np.maximum((~np.isnan(table)).sum(axis=0), 1)
    table = np.where(np.isnan(table), mean, table)
    centred = table - mean
    centred -= centred.mean(axis=0)
    result = centred if options.center else table
    if not options.standardize:
        return np.asarray(result)
    if options.standardize == "binomial":
        deviation = binomial_deviation(mean)
    else:
        deviation = np.sqrt((centred**2).sum(axis=0) / max(len(table) - 1, 1))
    return np.asarray(result / np.where(deviation > CONSTANT * np.abs(mean), deviation, np.inf))
