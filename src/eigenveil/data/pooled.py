"""All the data in one dense table, for the game and for reference answers. No actor uses this."""

import numpy as np

from eigenveil.data.dataset import Dataset
from eigenveil.data.options import DataOptions
from eigenveil.matrix.moments import CONSTANT, binomial_deviation
from eigenveil.matrix.types import Chunked, Floats, Matrix

MOST_ENTRIES = 2**25


def entries(dataset: Dataset) -> int:
    return sum(h.values.shape[0] * h.values.shape[1] for h in dataset.holdings.values())


def dense(values: Matrix) -> Floats:
    if isinstance(values, Chunked):
        return np.vstack(list(values.chunks()))
    return values if isinstance(values, np.ndarray) else values.toarray()


def prepared(dataset: Dataset, options: DataOptions, parties: tuple[str, ...]) -> Floats:
    """These parties' table, filled in, centred and scaled as the options say."""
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
