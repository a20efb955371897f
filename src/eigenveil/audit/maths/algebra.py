"""Symmetric matrices too large to write out, and the linear algebra that the audit shares."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from eigenveil.matrix.blocks import Block
from eigenveil.matrix.types import Floats

DENSE_SIDE = 512
"""Up to this side, matrices are written out in full."""

Times = Callable[[Floats], Floats]


@dataclass(frozen=True)
class Symmetric:
    """Q·core·Qᵀ + rest·(I − QQᵀ), for a basis Q with orthonormal columns."""

    basis: Floats
    core: Floats
    rest: float = 0.0

    @classmethod
    def dense(cls, matrix: Floats) -> "Symmetric":
        return cls(np.eye(len(matrix)), matrix)

    @classmethod
    def of_factor(cls, factor: Floats) -> "Symmetric":
        """FFᵀ."""
        basis, triangle = np.linalg.qr(factor)
        return cls(basis, triangle @ triangle.T)

    def __matmul__(self, vectors: Floats) -> Floats:
        inside = self.basis.T @ vectors
        return self.basis @ (self.core @ inside - self.rest * inside) + self.rest * vectors

    def corner(self, size: int) -> Floats:
        """The first rows and columns, written out."""
        size = min(size, len(self.basis))
        return (self @ np.eye(len(self.basis), size))[:size]


def span(vectors: Floats, floor: float, most: int | None = None) -> Floats:
    """An orthonormal basis for the directions whose singular value is above `floor` of the top."""
    left, singular, _ = np.linalg.svd(vectors, full_matrices=False)
    return np.asarray(left[:, singular > floor * singular.max(initial=0)][:, :most])


def outside(basis: Floats, vectors: Floats) -> Floats:
    """What is left of the vectors after projecting on a basis."""
    return vectors - basis @ (basis.T @ vectors)


def first_columns(blocks: Iterable[Block], side: int, most: int) -> Floats:
    """The first columns of some blocks, side by side."""
    columns = np.zeros((side, 0))
    for piece in (piece for block in blocks for piece in block.columns()):
        columns = np.hstack([columns, piece[:, : most - columns.shape[1]]])
        if columns.shape[1] == most:
            break
    return columns


def pooled_gram(blocks: Iterable[Block], *, split_side: bool) -> Floats:
    """MMᵀ for the M that these blocks make up or, on the split side, MᵀM."""
    if not split_side:
        return np.asarray(np.sum([block.gram() for block in blocks], axis=0))
    columns = np.hstack([piece for block in blocks for piece in block.columns()])
    return columns.T @ columns


def top_eigenpairs(times: Times, side: int, count: int) -> tuple[Floats, Floats]:
    """The largest eigenvalues of a symmetric operator, descending, and their vectors as columns."""
    if side <= max(DENSE_SIDE, 2 * count):
        values, vectors = np.linalg.eigh(times(np.eye(side)))
    else:
        from scipy.sparse.linalg import LinearOperator, eigsh

        start = np.random.default_rng(0).normal(size=side)
        if not times(start).any():
            return np.zeros(count), np.eye(side, count)
        operator = LinearOperator((side, side), matvec=times, dtype=np.float64)
        values, vectors = eigsh(operator, count, which="LA", v0=start, tol=1e-12)
    return values[::-1][:count], vectors[:, ::-1][:, :count]
