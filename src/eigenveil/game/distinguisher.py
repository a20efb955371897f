"""A classifier for many features and few examples: a vote among those that separate best."""

from collections.abc import Sequence

import numpy as np

from eigenveil.data.dataset import Floats
from eigenveil.game.features import Features

_NEARLY_BEST = 0.9


class Distinguisher:
    """It works on ranks, so that neither units nor heavy tails matter."""

    def __init__(self, examples: Sequence[Features], worlds: Sequence[int]) -> None:
        self._lengths: dict[tuple[object, ...], int] = {}
        for example in examples:
            for name, values in example.items():
                self._lengths[name] = max(self._lengths.get(name, 0), len(values))
        table, second = (
            np.array([self._row(example) for example in examples]),
            np.array(worlds) == 1,
        )
        ranks = np.array([_ranks(row, table) for row in table])
        gap = ranks[second].mean(axis=0) - ranks[~second].mean(axis=0)
        self._chosen = np.abs(gap) >= _NEARLY_BEST * np.abs(gap).max()
        self._table, self._weights = table[:, self._chosen], gap[self._chosen]
        votes = ranks[:, self._chosen] @ self._weights
        self._threshold = (votes[second].mean() + votes[~second].mean()) / 2

    def guess(self, features: Features) -> int:
        vote = _ranks(self._row(features)[self._chosen], self._table) @ self._weights
        return int(vote > self._threshold)

    def _row(self, features: Features) -> Floats:
        row, start = np.zeros(sum(self._lengths.values())), 0
        for name, length in self._lengths.items():
            values = features.get(name, np.zeros(0))[:length]
            row[start : start + len(values)] = values
            start += length
        return np.nan_to_num(row)


def _ranks(row: Floats, table: Floats) -> Floats:
    """Where each value stands in its column, from −1 to 1."""
    return np.asarray((row > table).mean(axis=0) - (row < table).mean(axis=0))
