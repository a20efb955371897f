"""Taking the columns of a pandas DataFrame, with its index."""

from typing import Any

import numpy as np

from eigenveil.data.detection.cells import label_of
from eigenveil.data.formats.typed_columns import Columns
from eigenveil.data.table import Source


def frame_columns(source: Source, frame: Any) -> Columns:
    """A DataFrame. Its index is no feature, but a key can name it, as "index" if nameless."""
    source.check_dense(*(frame.shape[::-1] if source.transposed else frame.shape))
    header = [
        " ".join(map(label_of, name)) if isinstance(name, tuple) else label_of(name)
        for name in frame.columns
    ]
    series = [column for _, column in frame.items()]
    width = len(header)
    needed = source.id_column or source.label_column or source.by_position or source.transposed
    for level, name in enumerate(frame.index.names):
        label = "index" if name is None else label_of(name)
        if (needed or name is not None) and label not in header:
            header.append(label)
            series.append(frame.index.get_level_values(level))
    categories = {position for position, column in enumerate(series) if is_categorical(column)}
    vectors = list(map(series_vector, series))
    return Columns(header, vectors, categories, own=range(width, len(header)))


def is_categorical(series: Any) -> bool:
    """Whether a pandas column holds codes, in pandas' own type or in Arrow's."""
    arrow_type = getattr(series.dtype, "pyarrow_dtype", None)
    return series.dtype.name == "category" or hasattr(arrow_type, "index_type")


def series_vector(series: Any) -> Any:
    """A pandas column as a NumPy vector, with None for each of pandas' own missing values."""
    if isinstance(series.dtype, np.dtype) and series.dtype.kind != "O":
        return series.to_numpy()
    if series.dtype.kind == "f":
        return series.to_numpy(dtype=np.float64, na_value=np.nan)
    missing = np.asarray(series.isna())
    if series.dtype.kind in "biu" and not missing.any():
        return np.asarray(series)
    return np.where(missing, np.array(None), np.asarray(series.astype(object)))
