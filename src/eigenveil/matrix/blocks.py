"""A party's block A: its table after centring and scaling, with the shared side down the rows.

A is k × n. In a sample split it is the table's transpose, and in a feature split the table itself.
The protocols need only products with it, so a sparse or streamed table never has to be dense.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from eigenveil import limits
from eigenveil.matrix.selection import cache_strips, column_pieces, dense_blocks
from eigenveil.matrix.types import Chunked, Floats, Indexed, Matrix


class Block(ABC):
    """Products take a vector, or a matrix of them side by side."""

    shape: tuple[int, int]

    @abstractmethod
    def project(self, w: Floats) -> Floats:
        """Aᵀw."""

    @abstractmethod
    def combine(self, alpha: Floats) -> Floats:
        """Aα."""

    @abstractmethod
    def rows(self) -> Iterator[Floats]:
        """A in dense pieces, from top to bottom."""

    def strips(self, heights: Iterable[int]) -> Iterator[Floats]:
        """The same in pieces of these heights, so that every party cuts its block alike."""
        pieces, spare = self.rows(), np.zeros((0, self.shape[1]))
        for height in heights:
            while len(spare) < height:
                spare = np.vstack([spare, next(pieces)]) if len(spare) else next(pieces)
            yield np.ascontiguousarray(spare[:height])
            spare = spare[height:]

    def columns(self) -> Iterator[Floats]:
        """A in dense pieces, from left to right."""
        yield np.vstack(list(self.rows()))

    @property
    @abstractmethod
    def squared_norm(self) -> float:
        """‖A‖², the sum of its squared entries."""

    def gram(self) -> Floats:
        """AAᵀ."""
        total = np.zeros((self.shape[0], self.shape[0]))
        for piece in self.columns():
            total += piece @ piece.T
        return total

    def factor(self) -> Floats:
        """An L of at most k columns with LLᵀ = AAᵀ, by QR in one pass."""
        triangle = np.zeros((0, self.shape[0]))
        for piece in self.columns():
            triangle = np.asarray(np.linalg.qr(np.vstack([triangle, piece.T]), mode="r"))
        return triangle.T

    def deflate(self, v: Floats) -> "Block":
        """(I − vvᵀ)A for a unit vector v."""
        along = self.project(v)
        left = self.squared_norm - float(along @ along)
        return _Less(self, v, along, left if left > 1e-14 * self.squared_norm else 0.0)

    def compact(self) -> "Block":
        """A block with the same AAᵀ, for repeated products."""
        return self


class Dense(Block):
    """Products with one vector avoid BLAS, whose idle threads would spin beside the decryption."""

    def __init__(self, matrix: Floats) -> None:
        self._matrix = matrix
        self.shape = (matrix.shape[0], matrix.shape[1])

    def project(self, w: Floats) -> Floats:
        return _times(self._matrix.T, w)

    def combine(self, alpha: Floats) -> Floats:
        return _times(self._matrix, alpha)

    def rows(self) -> Iterator[Floats]:
        yield self._matrix

    def columns(self) -> Iterator[Floats]:
        yield self._matrix

    @cached_property
    def squared_norm(self) -> float:
        # Each record's first, and then pairwise, which keeps the rounding within a sum's noise.
        return float(np.einsum("ij,ij->j", self._matrix, self._matrix).sum())

    def deflate(self, v: Floats) -> Block:
        return Dense(self._matrix - np.outer(v, self.project(v)))


def _times(matrix: Floats, x: Floats) -> Floats:
    return np.asarray(np.einsum("ij,j->i", matrix, x)) if x.ndim == 1 else matrix @ x


class _Less(Block):
    """A block less the outer product of two vectors: deflation, left implicit."""

    def __init__(self, base: Block, left: Floats, right: Floats, squared_norm: float) -> None:
        self._base, self._left, self._right, self._norm = base, left, right, squared_norm
        self.shape = base.shape

    def project(self, w: Floats) -> Floats:
        return self._base.project(w) - np.multiply.outer(self._right, self._left @ w)

    def combine(self, alpha: Floats) -> Floats:
        return self._base.combine(alpha) - np.multiply.outer(self._left, self._right @ alpha)

    def rows(self) -> Iterator[Floats]:
        for span, piece in _spans(self._base.rows(), axis=0):
            yield piece - np.outer(self._left[span], self._right)

    def columns(self) -> Iterator[Floats]:
        for span, piece in _spans(self._base.columns(), axis=1):
            yield piece - np.outer(self._left, self._right[span])

    @property
    def squared_norm(self) -> float:
        return self._norm


def _spans(pieces: Iterator[Floats], axis: int) -> Iterator[tuple[slice, Floats]]:
    start = 0
    for piece in pieces:
        yield slice(start, start + piece.shape[axis]), piece
        start += piece.shape[axis]


class _Streamed(Block):
    """A block that is read anew for each product, in pieces along `axis`."""

    def __init__(self, shape: tuple[int, int], pieces: Callable[[], Iterator[Floats]], axis: int):
        self.shape, self._pieces, self._axis = shape, pieces, axis

    def project(self, w: Floats) -> Floats:
        return self._product((piece.T for piece in self._pieces()), w, stacked=self._axis == 1)

    def combine(self, alpha: Floats) -> Floats:
        return self._product(self._pieces(), alpha, stacked=self._axis == 0)

    @staticmethod
    def _product(pieces: Iterator[Floats], x: Floats, *, stacked: bool) -> Floats:
        if stacked:
            return np.concatenate([piece @ x for piece in pieces])
        return np.asarray(sum(piece @ x[span] for span, piece in _spans(pieces, axis=1)))

    def rows(self) -> Iterator[Floats]:
        return self._pieces() if self._axis == 0 else iter([np.hstack(list(self._pieces()))])

    def columns(self) -> Iterator[Floats]:
        return self._pieces() if self._axis == 1 else super().columns()

    @cached_property
    def squared_norm(self) -> float:
        return sum(Dense(piece).squared_norm for piece in self._pieces())


class _EitherWay(_Streamed):
    """A streamed block that can be read `across` its pieces too, and so is never stacked."""

    def __init__(
        self,
        shape: tuple[int, int],
        pieces: Callable[[], Iterator[Floats]],
        axis: int,
        across: Callable[[], Iterator[Floats]],
    ) -> None:
        super().__init__(shape, pieces, axis)
        self._across = across

    def rows(self) -> Iterator[Floats]:
        return self._pieces() if self._axis == 0 else self._across()

    def columns(self) -> Iterator[Floats]:
        return self._pieces() if self._axis == 1 else self._across()


class _Sparse(_EitherWay):
    """A sparse matrix less an outer product, which centres it without filling it in.

    Its dense pieces come from the table itself, so that a record rounds as at a dense party.
    """

    def __init__(self, dense: _EitherWay, matrix: Any, left: Floats, right: Floats, norm: float):
        super().__init__(dense.shape, dense.rows, 0, dense.columns)
        self._matrix, self._left, self._right = matrix, left, right
        self.squared_norm = norm

    def project(self, w: Floats) -> Floats:
        return np.asarray(self._matrix.T @ w - np.multiply.outer(self._right, self._left @ w))

    def combine(self, alpha: Floats) -> Floats:
        return np.asarray(self._matrix @ alpha - np.multiply.outer(self._left, self._right @ alpha))


class _Factored(_Streamed):
    """A streamed block with few rows. One pass gives a k × k factor L with LLᵀ = AAᵀ."""

    def __init__(
        self,
        shape: tuple[int, int],
        pieces: Callable[[], Iterator[Floats]],
        factor: Block | None = None,
    ) -> None:
        super().__init__(shape, pieces, axis=1)
        self._factor = factor or Dense(self.factor())

    @cached_property
    def squared_norm(self) -> float:
        return self._factor.squared_norm

    def gram(self) -> Floats:
        return self._factor.gram()

    def deflate(self, v: Floats) -> Block:
        def pieces() -> Iterator[Floats]:
            return (piece - np.outer(v, v @ piece) for piece in self._pieces())

        return _Factored(self.shape, pieces, self._factor.deflate(v))

    def compact(self) -> Block:
        return self._factor


@dataclass(frozen=True)
class Adjustment:
    """x becomes (x − mean − remainder) · weight in each column, and a missing x is first `fill`.

    `remainder` is the part of the mean that float64 could not hold beside a large offset.
    """

    mean: Floats
    remainder: Floats
    weight: Floats
    fill: Floats

    def apply(self, rows: Floats) -> Floats:
        adjusted, gap = np.empty(rows.shape), self.fill - self.mean
        for strip, out in zip(cache_strips(rows), cache_strips(adjusted), strict=True):
            np.subtract(strip, self.mean, out=out)
            out -= self.remainder
            np.copyto(out, gap, where=np.isnan(out))
            out *= self.weight
        return adjusted

    def of(self, span: slice) -> "Adjustment":
        """For these columns alone."""
        return Adjustment(self.mean[span], self.remainder[span], self.weight[span], self.fill[span])

    def undo(self, adjusted: Floats) -> Floats:
        """The rows that `apply` takes to these. A column of weight 0 comes back as `fill`."""
        rows = adjusted / np.where(self.weight, self.weight, 1) + self.remainder + self.mean
        return np.where(self.weight, rows, self.fill)


def make_block(values: Matrix, adjustment: Adjustment, split: str) -> Block:
    by_samples = split == "samples"
    if isinstance(values, np.ndarray):
        adjusted = adjustment.apply(values)
        return Dense(adjusted.T if by_samples else adjusted)
    if not isinstance(values, Chunked):
        return _sparse_block(values, adjustment, by_samples=by_samples)
    shape = values.shape[::-1]
    few_rows = by_samples and shape[0] <= min(shape[1], limits.SQUARED_SIDE)
    if isinstance(values, Indexed) and not few_rows:
        return _either_way(values, adjustment, by_samples=by_samples)
    if not by_samples:
        return _Streamed(values.shape, lambda: map(adjustment.apply, values.chunks()), axis=0)

    def pieces() -> Iterator[Floats]:
        return (adjustment.apply(chunk).T for chunk in values.chunks())

    return _Factored(shape, pieces) if few_rows else _Streamed(shape, pieces, axis=1)


def _either_way(values: Any, adjustment: Adjustment, *, by_samples: bool) -> _EitherWay:
    """For a table that is indexed or sparse."""
    turn = np.transpose if by_samples else np.asarray

    def features() -> Iterator[Floats]:
        return (turn(adjustment.of(span).apply(piece)) for span, piece in column_pieces(values))

    def samples() -> Iterator[Floats]:
        return (turn(adjustment.apply(chunk)) for chunk in dense_blocks(values))

    shape = values.shape[::-1] if by_samples else values.shape
    return _EitherWay(shape, features, 0 if by_samples else 1, samples)


def _sparse_block(values: Any, adjustment: Adjustment, *, by_samples: bool) -> Block:
    """Columns that are mostly set are centred outright, since an offset there would cancel."""
    from scipy import sparse

    count, width = values.shape
    matrix = values.copy()
    missing = np.isnan(matrix.data)
    matrix.data[missing] = adjustment.fill[matrix.indices[missing]]
    full = np.flatnonzero(2 * np.bincount(matrix.indices, minlength=width) > count)
    offset = adjustment.mean.copy()
    if len(full):
        centred = matrix[:, full].toarray() - offset[full] - adjustment.remainder[full]
        matrix.data[np.isin(matrix.indices, full)] = 0
        starts = np.arange(count + 1) * len(full)
        matrix += sparse.csr_array((centred.ravel(), np.tile(full, count), starts), values.shape)
        offset[full] = 0
    matrix.data *= adjustment.weight[matrix.indices]
    offset *= adjustment.weight
    deviations = matrix.data - offset[matrix.indices]
    unset = count - np.bincount(matrix.indices, minlength=width)
    squared_norm = float(np.sum(deviations**2) + np.sum(unset * offset**2))
    dense = _either_way(values, adjustment, by_samples=by_samples)
    if by_samples:
        return _Sparse(dense, matrix.T, offset, np.ones(count), squared_norm)
    return _Sparse(dense, matrix, np.ones(count), offset, squared_norm)
