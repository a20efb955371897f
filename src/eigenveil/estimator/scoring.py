"""Reading new rows as the fit read its own. Nothing kept here describes a single row."""

import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import msgspec
import numpy as np

from eigenveil.data.dataset import Dataset
from eigenveil.data.load import load_new_rows, load_parties
from eigenveil.data.options import DataOptions, ReadOptions
from eigenveil.errors import InputError
from eigenveil.estimator.dealing import check_array, is_one_table, without_column
from eigenveil.matrix.selection import Indices, take_columns
from eigenveil.matrix.types import Matrix
from eigenveil.matrix.variant_filters import filtering
from eigenveil.running.python_warnings import warn
from eigenveil.text import listed

Piece = tuple[Matrix, Indices]
"""Some rows, and which of the fitted features their columns are."""


@dataclass(frozen=True)
class Reader:
    features: tuple[str, ...]
    named: bool
    options: DataOptions
    offered: tuple[str, ...] = ()
    """The features of every party, among them those of one that dropped out."""
    parties: Mapping[str, ReadOptions] = field(default_factory=dict)
    """How each party's data was read. Empty if rows were dealt out, as their labels are private."""
    dealt: bool = False
    party_column: str | None = None
    alleles: Mapping[str, tuple[str, str]] | None = None
    private: bool = False
    """Whether the fit took any number, since it clipped them all."""

    @property
    def by_samples(self) -> bool:
        return self.options.split == "samples"

    def read(self, X: Any) -> list[Piece]:
        """One table, or the parties' tables in a list or a dict."""
        if isinstance(X, str | os.PathLike) or is_one_table(X):
            return [(self._table(_path_or_data(X)), np.arange(len(self.features)))]
        sources = self._sources(X)
        if not self.by_samples:
            dataset = load_parties(sources, self.options)
            fitted, given = self.alleles or {}, dataset.alleles or {}
            if any(fitted.get(name, pair) != pair for name, pair in given.items()):
                raise InputError(
                    "these .bed files count other alleles than the fitted ones did. Give one .bed "
                    "file with all the variants, and it is turned round as needed"
                )
            return self.pieces(dataset)
        return [
            (self._rows(data, read, self.options), np.arange(len(self.features)))
            for data, read in sources.values()
        ]

    def pieces(self, dataset: Dataset) -> list[Piece]:
        tables = [holding.values for holding in dataset.holdings.values()]
        if self.by_samples:
            return [(self._fitted(table), np.arange(len(self.features))) for table in tables]
        return list(_spans(tables, self._positions(dataset)))

    def _positions(self, dataset: Dataset) -> Indices:
        """Which fitted feature each column of a feature split is, or -1 for none."""
        given, named = dataset.features, self.named and dataset.named
        lacking = set(self.features).difference(given)
        if not lacking and (named or len(given) == len(self.offered)):
            fitted = {name: position for position, name in enumerate(self.features)}
            return np.array([fitted.get(name, -1) for name in given])
        if named:
            raise InputError(f"the parties' tables lack {listed(map(repr, sorted(lacking)))}")
        if len(given) != len(self.features):
            raise InputError(
                f"the parties' tables have {len(given):,} columns in all, but the fitted data has "
                f"{len(self.features):,}"
            )
        return np.arange(len(given))

    def _table(self, X: Any) -> Matrix:
        """Every row gets a score, so none is dropped for a gap."""
        check_array(X)
        options = self.options if self.dealt else DataOptions(detect=self.options.detect)
        filled = self.options.missing == "mean"
        options = msgspec.structs.replace(options, missing="mean" if filled else "error")
        plain = _is_plain(X)
        width, wanted = X.shape[1] if plain else None, len(self.features)
        if (
            plain
            and width not in (wanted, len(self.offered))
            and not (options.drop or options.id_column or options.label_column)
        ):
            raise InputError(
                f"X has {width} features, but PrivatePCA is expecting {wanted} features as input. "
                "Without names, columns are matched by position."
            )
        return self._rows(X, ReadOptions(), options)

    def _rows(self, data: Any, read: ReadOptions, options: DataOptions) -> Matrix:
        if self.party_column is not None:
            data = without_column(data, self.party_column)
        options = msgspec.structs.replace(options, split="samples")
        tell = warn if options.missing == "drop" else None
        features = self.offered if self._has_all(data) else self.features
        rows = load_new_rows(
            data, features, self.named, read, options, tell, self.alleles, private=self.private
        )
        return self._fitted(rows.values)

    def _has_all(self, data: Any) -> bool:
        """Whether columns without names include those that a filter or a dropout left out."""
        if len(self.offered) <= len(self.features) or (self.named and not _is_plain(data)):
            return False
        if hasattr(data, "shape"):
            return bool(data.shape[-1] >= len(self.offered))
        return filtering(self.options)

    def _fitted(self, table: Matrix) -> Matrix:
        if table.shape[1] == len(self.features):
            return table
        return take_columns(table, np.flatnonzero(np.isin(self.offered, self.features)).tolist())

    def _sources(self, X: Any) -> dict[str, tuple[Any, ReadOptions]]:
        """Under the names that the parties had in the fit, and in a feature split in that order."""
        if not isinstance(X, Mapping):
            same = len(X) == len(self.parties)
            names = self.parties if same else (f"p{number + 1}" for number in range(len(X)))
            X = dict(zip(names, X, strict=True))
        if not self.by_samples:
            X = {name: X[name] for name in self.parties if name in X} | dict(X)
        return {
            name: (_path_or_data(data), self.parties.get(name, ReadOptions()))
            for name, data in X.items()
        }


def _spans(tables: Sequence[Matrix], positions: Indices) -> Iterator[Piece]:
    ends = np.cumsum([table.shape[1] for table in tables])
    for table, own in zip(tables, np.split(positions, ends[:-1]), strict=True):
        if len(used := np.flatnonzero(own >= 0)):
            yield take_columns(table, used.tolist()), own[used]


def _is_plain(data: Any) -> bool:
    return isinstance(getattr(data, "dtype", None), np.dtype) and data.dtype.kind in "biuf"


def _path_or_data(data: Any) -> Any:
    return Path(data) if isinstance(data, str) else data
