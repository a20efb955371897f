"""Sums over records whose rounding does not depend on which party holds which record.

A float64 sum rounds at every step, so its last bits show how its terms were grouped. Both methods
here cut each number into a high part, on a grid so coarse that float64 adds it without error, and
a rest (Rump, Ogita and Oishi's extraction).
"""

from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

from eigenveil.matrix.selection import cache_strips, column_pieces, dense_blocks
from eigenveil.matrix.types import Chunked, Floats, Indexed, Matrix

Term = Callable[[Floats, Any], Floats]
"""From some values, and the index or slice of their columns, to what each adds to a sum."""
_Prepared = Callable[[Floats, Any], tuple[Floats, Floats]]

_GRID_BITS = 26
"""A product of two numbers on this grid has 52 fractional bits, so float64 holds it below 2."""
_AT_ONCE = 2**20


class Totals(NamedTuple):
    """For each column. A missing value has no term."""

    counts: list[int]
    totals: list[int]
    lengths: Floats
    """The root of the sum of the squared sizes."""


def column_totals(values: Matrix, term: Term, fraction: int, size: Term | None = None) -> Totals:
    """The exact sums of the terms, each rounded by itself to `fraction` bits after the point.

    A term's `size` is the term itself, unless it is given.
    """

    def prepared(x: Floats, at: Any) -> tuple[Floats, Floats]:
        terms = term(x, at)
        return terms * 2.0**fraction, terms if size is None else size(x, at)

    if isinstance(values, Indexed):
        parts = [_dense([piece], span, prepared) for span, piece in column_pieces(values)]
        counts, totals, squares = map(np.concatenate, zip(*parts, strict=True))
    elif isinstance(values, np.ndarray | Chunked):
        counts, totals, squares = _dense(dense_blocks(values), slice(None), prepared)
    else:
        counts, totals, squares = _sparse(values, prepared)
    return Totals(counts.tolist(), totals.tolist(), np.sqrt(squares))


def _dense(chunks: Iterable[Floats], span: slice, prepared: _Prepared) -> tuple[Any, ...]:
    counts, squares, sums = 0, 0.0, list[Floats]()
    for chunk in (strip for each in chunks for strip in cache_strips(each)):
        (terms, sizes), present = prepared(chunk, span), ~np.isnan(chunk)
        if not present.all():
            terms, sizes = np.where(present, terms, 0.0), np.where(present, sizes, 0.0)
        counts, squares = counts + present.sum(0), squares + np.einsum("ij,ij->j", sizes, sizes)
        sums += (high.sum(axis=0) for high in _layers(terms))
        if len(sums) > 16:
            sums = [high.sum(axis=0) for high in _layers(np.array(sums))]
    return counts, sum(map(_whole, sums)), squares


def _sparse(values: Any, prepared: _Prepared) -> tuple[Any, ...]:
    (rows, width), present = values.shape, ~np.isnan(values.data)
    columns, unset = values.indices[present], rows - np.bincount(values.indices, minlength=width)
    terms, sizes = prepared(values.data[present], columns)
    zero_term, zero_size = prepared(np.zeros(width), slice(None))
    totals = unset.astype(object) * _whole(np.rint(zero_term))
    for high in _layers(terms):
        totals += _whole(np.bincount(columns, high, width))
    squares = unset * zero_size**2 + np.bincount(columns, sizes**2, width)
    return unset + np.bincount(columns, minlength=width), totals, squares


def _layers(terms: Floats) -> Iterator[Floats]:
    """Arrays that add up to the nearest whole numbers. Any of one array's rows sum exactly."""
    rest = np.rint(terms, out=terms)
    largest = max(rest.max(initial=0), -rest.min(initial=0))
    while True:
        pivot = 2.0 ** (int(np.frexp(largest)[1]) + len(rest).bit_length() + 1)
        high = rest + pivot
        high -= pivot
        yield high
        rest -= high
        if not (largest := max(rest.max(initial=0), -rest.min(initial=0))):
            return


def _whole(numbers: np.ndarray) -> Any:
    return np.array(list(map(int, numbers.tolist())), object)


def product(left: Floats, right: Floats, factor: float = 1.0) -> Floats:
    """factor·left·right as two matrices that add up to it: one exact, and one 2⁻²⁶ of its size.

    All the rounding is in the second, which makes this about 26 bits finer than float64.
    """
    both, right_high = np.empty((2, len(left), right.shape[1])), _high(right, axis=0)
    right_rest, step = right - right_high, max(1, _AT_ONCE // max(left.shape[1], 1))
    for start in range(0, len(left), step):
        rows = left[start : start + step] * factor
        high = _high(rows, axis=1)
        both[:, start : start + step] = high @ right_high, high @ right_rest + (rows - high) @ right
    return both


def gram(pieces: Iterable[Floats], side: int, factor: float = 1.0) -> Floats:
    """XXᵀ in the same form, for X = factor·[pieces side by side], whose rows are at most 1 long."""
    both, step = np.zeros((2, side, side)), max(side, _AT_ONCE // max(side, 1))
    for piece in pieces:
        for start in range(0, piece.shape[1], step):
            low = piece[:, start : start + step] * factor
            high = _rounded(low, _GRID_BITS)
            low -= high
            both[0] += high @ high.T
            both[1] += (high + low / 2) @ low.T
    both[1] += both[1].T
    return both


def _high(matrix: Floats, axis: int) -> Floats:
    """By Cauchy and Schwarz, no partial sum of a product passes the two vectors' lengths."""
    longest = np.linalg.norm(matrix, axis=axis).max(initial=0)
    return _rounded(matrix, _GRID_BITS - max(int(np.frexp(longest)[1]), 0))


def _rounded(matrix: Floats, bits: int) -> Floats:
    return np.asarray(np.rint(matrix * 2.0**bits) * 2.0**-bits)
