"""Matrix products over Z/2¹²⁸, done exactly by BLAS in float64.

Each entry is cut into six signed limbs of 22 bits. A product of two limbs is at most 2⁴², so a sum
of 2,048 of them is exact. Of the 36 products of limb matrices, 21 have a weight below 2¹²⁸.
Matrices come and go as words: an array whose first axis holds the low 64 bits, then the high.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

COUNT = 6
EXACT_TERMS = 2_048
_BITS = 22
_DIGIT = 2**_BITS - 1
_HIGH_OFFSET, _LOW_OFFSET = map(
    np.uint64, divmod(sum(1 << (i * _BITS + _BITS - 1) for i in range(COUNT)) % 2**128, 2**64)
)
_LOW_SHIFTS, _HIGH_SHIFTS = np.array([[0, 22, 44], [2, 24, 46]], np.uint64)[:, :, None, None]
_CACHED_ENTRIES = 2**13
_FLOAT64_ENTRIES = 2**22
_STRIP_ROWS = 256


def split(words: NDArray[np.uint64], count: int = COUNT) -> NDArray[Any]:
    """The first limbs, stacked. Those of a large matrix are kept in float32, which holds them."""
    if words.strides[2] > words.strides[1]:
        return split(words.swapaxes(1, 2), count).swapaxes(1, 2)
    limbs = np.empty((count, *words.shape[1:]), float if words[0].size < _FLOAT64_ENTRIES else "f4")
    _cut(words, limbs)
    return limbs


def product(left: NDArray[Any], right: NDArray[np.uint64]) -> NDArray[np.uint64]:
    """Of a matrix as `split` gives it, and one in words."""
    (_, rows, inner), columns = left.shape, right.shape[2]
    words = np.zeros((2, rows, columns), np.uint64)
    exact = np.float64 if COUNT * inner <= EXACT_TERMS else np.int64  # for the limbs' total
    buffer = np.empty_like(left[0, :_STRIP_ROWS, :EXACT_TERMS], float)
    for terms in _slices(inner, EXACT_TERMS):
        # Side by side, so that one call of BLAS serves each limb on the left.
        wide = np.empty((min(terms.stop, inner) - terms.start, COUNT, columns))
        _cut(right[:, terms], wide.swapaxes(0, 1))
        wide = wide.reshape(len(wide), -1)
        for strip in _slices(rows, _STRIP_ROWS):
            limbs = _in_float64(left[:, strip, terms], buffer)
            sums = (next(limbs) @ wide).astype(exact, copy=False)
            for i, limb in enumerate(limbs, 1):
                sums[:, i * columns :] += (limb @ wide[:, : -i * columns]).astype(exact, copy=False)
            _join(sums.reshape(len(sums), COUNT, columns), words[:, strip])
    return words


def _in_float64(limbs: NDArray[Any], buffer: NDArray[np.float64]) -> Iterator[NDArray[Any]]:
    """Each limb in turn. Widening them all in one buffer keeps that in the processor's cache."""
    if limbs.dtype == np.float64:
        yield from limbs
        return
    widened = buffer[: limbs.shape[1], : limbs.shape[2]]
    for limb in limbs:
        widened[...] = limb
        yield widened


def _slices(length: int, step: int) -> Iterator[slice]:
    return (slice(start, start + step) for start in range(0, length, step))


def _cache_strips(rows: int, columns: int) -> Iterator[slice]:
    """Groups of rows small enough to stay in the processor's cache through several passes."""
    return _slices(rows, max(1, _CACHED_ENTRIES // max(columns, 1)))


def _cut(words: NDArray[np.uint64], limbs: NDArray[Any]) -> None:
    """Digits in [−2²¹, 2²¹): those of the entry with 2²¹ added to each, less 2²¹."""
    for rows in _cache_strips(*words.shape[1:]):
        low = words[0, rows] + _LOW_OFFSET
        high = words[1, rows] + _HIGH_OFFSET + (low < _LOW_OFFSET)
        digits = np.empty((COUNT, *low.shape), np.uint64)
        np.right_shift(low, _LOW_SHIFTS, out=digits[:3])
        np.right_shift(high, _HIGH_SHIFTS, out=digits[3:])
        digits[2] |= high << 20
        signed = digits[: len(limbs)].view(np.int64)
        signed &= _DIGIT
        np.subtract(signed, 2.0 ** (_BITS - 1), out=limbs[:, rows], casting="same_kind")


def _join(sums: NDArray[Any], words: NDArray[np.uint64]) -> None:
    """Add Σ sums[:, i] · 2^(22i) to the words, in place."""
    for rows in _cache_strips(*words.shape[1:]):
        s0, s1, s2, s3, s4, s5 = np.ascontiguousarray(sums[rows].swapaxes(0, 1), np.int64)
        s1 += s0 >> _BITS
        s2 += s1 >> _BITS
        added = ((s0 & _DIGIT) | (s1 & _DIGIT) << _BITS | s2 << 44).view(np.uint64)
        low, high = words[:, rows]
        low += added
        high += ((s2 >> 20) + (s3 << 2) + (s4 << 24) + (s5 << 46) + (low < added)).view(np.uint64)
