"""Turning typed columns that hold one sample each into columns that hold one feature each."""

import re
from typing import Any

import numpy as np

from eigenveil.data.detection.annotations import annotations
from eigenveil.data.detection.cells import Kind, kind_of, label_of
from eigenveil.data.detection.column_roles import is_id_name, name_key
from eigenveil.data.formats.typed_columns import Columns, cells_of
from eigenveil.data.table import Source, quoted

_DIGITS = re.compile(r"\d+")
_NAMES_FEATURES = re.compile(
    r"|unnamed: ?0|(gene|probe|feature|variable|marker|name)(id)?s?|entrez.*"
)


def turned(source: Source, columns: Columns) -> Columns:
    """As in a text file, the features' names become the header, and the header a first column.

    That column is called what the column of names was called.
    """
    header, vectors, rows = columns.header or (), columns.vectors, columns.rows(source)
    source.check_dense(len(vectors), rows)
    source.guessed = source.detects
    names = _names_column(source, columns) if vectors else None
    others = [c for c in range(len(vectors)) if c not in columns.stored and c not in columns.own]
    corner = "index" if names is None else header[names]
    features = list(map(label_of, range(rows) if names is None else cells_of(vectors[names])))
    headings = {c: header[c] for c in others if c != names}
    left_out = annotations(
        source,
        headings,
        [corner, *features],
        lambda c: c in columns.categories or _is_text(vectors[c]),
    )
    samples = [c for c in headings if c not in left_out]

    numeric = all(vectors[c].dtype.kind in "biuf" for c in samples)
    grid = np.empty((rows, len(samples)), np.float64 if numeric else object)
    for slot, c in enumerate(samples):
        if numeric:
            with np.errstate(over="ignore", invalid="ignore"):
                grid[:, slot] = np.ma.filled(vectors[c].astype(np.float64), np.nan)
        else:
            grid[:, slot] = np.fromiter(cells_of(vectors[c]), object, rows)
    ids = np.array([header[c] for c in samples], dtype=object)
    described = [header[c] for c in sorted(left_out)]
    return Columns([corner, *features], [ids, *grid], own={0}, annotations=described)


def _names_column(source: Source, columns: Columns) -> int | None:
    """The column that names the features: a saved index, or else the first column."""
    header, vectors = columns.header or (), columns.vectors
    indexes = sorted({*columns.stored, *columns.own})
    if len(indexes) > 1:
        raise source.error(
            "its index has several levels, so transpose cannot tell which of them names the "
            "features. Keep one level."
        )
    if indexes and _has_names(vectors[indexes[0]]):
        return indexes[0]
    id_key = name_key(source.id_column) if source.id_column else None
    if indexes and name_key(header[indexes[0]]) == id_key:
        return indexes[0]
    if 0 in columns.categories or _has_names(vectors[0]) or name_key(header[0]) == id_key:
        return 0
    # "code" before "S1" and "S2" is unlike the samples' names.
    patterns = [_DIGITS.sub("0", name) for c, name in enumerate(header) if c not in indexes]
    stands_out = len(patterns) > 2 and len(set(patterns)) == 2 and patterns.count(patterns[0]) == 1
    is_heading = is_id_name(header[0]) or _NAMES_FEATURES.fullmatch(name_key(header[0]))
    # If this column could pass for a sample, words in that one record would rename every feature.
    if stands_out or is_heading or not source.detects:
        raise source.error(
            f"its first column, {quoted(header[0])}, holds numbers, which could name the features "
            f"or be a sample. Set id_column = {quoted(header[0])} if they are names. "
            "If they are a sample, put a column of names before it."
        )
    return next(iter(indexes), None)


def _has_names(vector: Any) -> bool:
    """Whether text outnumbers numbers. A few names may look like numbers, as 7 and 1e5 do."""
    kinds = [] if vector.dtype.kind in "biuf" else list(map(kind_of, cells_of(vector)))
    return kinds.count(Kind.TEXT) > kinds.count(Kind.NUMBER)


def _is_text(vector: Any) -> bool:
    if vector.dtype.kind in "biuf":
        return False
    has_text = False
    for kind in map(kind_of, cells_of(vector)):
        if kind is Kind.NUMBER:
            return False
        has_text = has_text or kind is Kind.TEXT
    return has_text
