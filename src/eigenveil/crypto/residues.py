"""Integer matrices as their residues modulo a few coprime numbers, for exact products by BLAS.

An array's first axis has an entry for each of the first few `MODULI`, whose product is P. A product
modulo P takes one product in float64 for each modulus, where limbs would take one for each pair.
A residue modulo p is written in [−2²³, p − 2²³), which takes three bytes.
"""

import math
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from eigenveil.crypto.generator import Generator

Residues: TypeAlias = NDArray[np.int32]
Words: TypeAlias = NDArray[np.uint64]

BITS = 24
MODULI = tuple(2**BITS - less for less in (0, 1, 3, 5, 9, 17, 23))
_HALF = 2 ** (BITS - 1)
_EXACT_TERMS = 128
"""A product of two residues is at most 2⁴⁶, so float64 holds a sum of this many."""
_MOST_TERMS = 2**16
"""And int64 holds a sum of this many."""
_STRIP_ENTRIES = 2**21


def of(integers: NDArray[np.int64], count: int) -> Residues:
    """Modulo 2²⁴ − c, a digit's weight of 2²⁴ is c. So the work can be done in 32 bits."""
    low, middle = (((integers >> shift) & (2**BITS - 1)).astype(np.int32) for shift in (0, BITS))
    high = (integers >> 2 * BITS).astype(np.int32)
    residues = np.empty((count, *integers.shape), np.int32)
    for out, modulus in zip(residues, MODULI, strict=False):
        less = 2**BITS - modulus
        _reduce((high * less + middle) * less + low, modulus, out)
    return residues


def reduced(sums: NDArray[np.signedinteger[Any]]) -> Residues:
    """Sums and differences of residues, brought back into their range."""
    residues = np.empty(sums.shape, np.int32)
    for out, each, modulus in zip(residues, sums, MODULI, strict=False):
        _reduce(each, modulus, out)
    return residues


def _reduce(integers: NDArray[Any], modulus: int, out: Residues) -> None:
    multiples = integers + _HALF
    multiples //= modulus  # NumPy divides by a constant several times as fast as it takes %
    multiples *= modulus
    np.subtract(integers, multiples, out=out, casting="unsafe")


def uniform(count: int, shape: tuple[int, ...], random: Generator) -> Residues:
    """Exactly uniform: a draw that is out of range is made again."""
    residues = _drawn(count * math.prod(shape), random).reshape(count, -1)
    for row, modulus in zip(residues, MODULI, strict=False):
        while len(places := np.flatnonzero(row >= modulus - _HALF)):
            row[places] = _drawn(len(places), random)
    return residues.reshape(count, *shape)


def _drawn(count: int, random: Generator) -> Residues:
    drawn = random.array(count, "<i4")
    drawn >>= 32 - BITS
    return drawn


def inner(left: Residues, right: Residues) -> Residues:
    """leftᵀ · right, for up to 2¹⁶ rows."""
    (count, terms, rows), columns = left.shape, right.shape[2]
    if terms > _MOST_TERMS:
        raise OverflowError("the sums of so many products would not be exact")
    products = np.empty((count, rows, columns), np.int32)
    step = max(1, _STRIP_ENTRIES // max(columns, 1))
    for strip in (slice(first, first + step) for first in range(0, rows, step)):
        term = np.empty(products[0, strip].shape)
        total = np.empty(term.shape, np.int64)
        for a, b, out, modulus in zip(left, right, products, MODULI, strict=False):
            total[...] = 0
            for some in (slice(n, n + _EXACT_TERMS) for n in range(0, terms, _EXACT_TERMS)):
                np.matmul(a[some, strip].astype(np.float64).T, b[some].astype(np.float64), out=term)
                np.add(total, term, out=total, dtype=np.int64, casting="unsafe")
            _reduce(total, modulus, out[strip])
    return products


def fullness(count: int) -> float:
    """P over the power of two that is just above it."""
    return math.prod(modulus / 2**BITS for modulus in MODULI[:count])


def as_words(residues: Residues) -> Words:
    """x · 2⁶⁴/P modulo 2⁶⁴, to within a few units. Shares of x become shares of that.

    By the Chinese remainder theorem, x/P is the sum of (x·c mod p)/p over the moduli, up to a whole
    number, where c is the inverse of P/p modulo p.
    """
    moduli = MODULI[: len(residues)]
    words, rest = np.zeros(residues.shape[1:], np.int64), np.zeros(residues.shape[1:])
    for each, modulus in zip(residues, moduli, strict=True):
        whole, left = divmod(pow(math.prod(moduli) // modulus, -1, modulus) << 64, modulus)
        words += each * np.uint64(whole).view(np.int64)
        rest += each * (left / modulus)
    return (words + np.rint(rest).astype(np.int64)).view(np.uint64)


def packed(residues: Residues) -> bytes:
    """The low two bytes of every residue, then the high one of each."""
    return residues.astype("<u2").tobytes() + (residues >> 16).astype("i1").tobytes()


def unpacked(data: bytes, shape: tuple[int, ...]) -> Residues:
    count = math.prod(shape)
    residues = np.left_shift(np.frombuffer(data, "i1", offset=2 * count), 16, dtype=np.int32)
    residues |= np.frombuffer(data, "<u2", count)
    return np.asarray(residues).reshape(shape)
