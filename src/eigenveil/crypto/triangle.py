"""Symmetric matrices as their upper triangles, which halves what is masked, sent and stored."""

import numpy as np
from numpy.typing import NDArray

from eigenveil.crypto.ring import Ring


class Triangle:
    """The packing of a symmetric matrix of one side: its upper triangle, row by row."""

    def __init__(self, side: int) -> None:
        self.side, self.size = side, side * (side + 1) // 2
        rows = np.arange(side)
        self.is_upper = rows[:, None] <= rows
        self._diagonal = rows * side - rows * (rows - 1) // 2

    def pack(self, matrix: NDArray[np.float64]) -> NDArray[np.float64]:
        return np.asarray(matrix[self.is_upper])

    def upper(self, matrix: Ring) -> Ring:
        return Ring(np.array([words[self.is_upper] for words in matrix.words]))

    def unpack(self, packed: Ring) -> Ring:
        words = np.empty((2, self.side, self.side), np.uint64)
        for square, line in zip(words, packed.words, strict=True):
            square[self.is_upper] = square.T[self.is_upper] = line
        return Ring(words)

    def fold(self, matrix: Ring) -> Ring:
        """X + Xᵀ, packed."""
        return self.upper(matrix) + self.upper(matrix.T)

    def diagonal(self, entry: Ring) -> Ring:
        """That entry times the identity, packed."""
        words = np.zeros((2, self.size), np.uint64)
        words[:, self._diagonal] = entry.words
        return Ring(words)

    def trace(self, packed: Ring) -> Ring:
        return packed[self._diagonal].sum()

    def times(self, packed: Ring, vector: Ring) -> Ring:
        return (self.unpack(packed) @ vector.reshape(-1, 1)).reshape(-1)
