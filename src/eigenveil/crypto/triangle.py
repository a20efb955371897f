"""Symmetric matrices as their upper triangles, which halves what is masked, sent and stored."""

import numpy as np
from numpy.typing import NDArray

from eigenveil.crypto.ring import Ring


class Triangle:
    """The packing of a symmetric matrix of one side: its upper triangle, row by row."""

    def __init__(self, side: int) -> None:
        self.side = side
        rows, columns = np.triu_indices(side)
        self.size = len(rows)
        self._upper = rows * side + columns
        self._lower = columns * side + rows
        self._position = np.empty(side * side, np.intp)
        self._position[self._upper] = self._position[self._lower] = np.arange(self.size)
        self._diagonal = np.flatnonzero(rows == columns)

    def pack(self, matrix: NDArray[np.float64]) -> NDArray[np.float64]:
        return np.asarray(matrix.ravel()[self._upper])

    def unpack(self, packed: Ring) -> Ring:
        return packed[self._position].reshape(self.side, self.side)

    def fold(self, matrix: Ring) -> Ring:
        """X + Xᵀ, packed."""
        flat = matrix.reshape(-1)
        return flat[self._upper] + flat[self._lower]

    def trace(self, packed: Ring) -> Ring:
        return packed[self._diagonal].sum()

    def times(self, packed: Ring, vector: Ring) -> Ring:
        return (self.unpack(packed) @ vector.reshape(-1, 1)).reshape(-1)
