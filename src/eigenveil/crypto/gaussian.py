"""Exact samples of the discrete Gaussian, P(x) ∝ exp(−x²/2σ²) on the integers, for a whole σ.

Noise drawn in floating point shows the value under it in its low bits. Here every decision is a
comparison of uniform integers, so there is no rounding at all. With |x| = kσ + j and 0 ≤ j < σ,

    exp(−x²/2σ²) = exp(−k/2) · exp(−k(k − 1)/2) · exp(−j/σ)ᵏ · exp(−(j/σ)²/2)

The first factor proposes k, and each of the others is a coin that may reject the draw (Karney's
method). The coins of probability exp(−γ) are those of Canonne, Kamath and Steinke.
"""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from eigenveil.crypto.generator import Generator

Whole: TypeAlias = NDArray[np.int64]
Flags: TypeAlias = NDArray[np.bool_]
Coin: TypeAlias = Callable[[Whole], Flags]
"""One toss for each of the draws with these indices."""

LARGEST_DEVIATION = 2**52
_AT_ONCE = 2**17


def discrete_gaussian(random: Generator, deviation: int, count: int) -> Whole:
    if not 1 <= deviation <= LARGEST_DEVIATION:
        raise OverflowError(f"σ must lie between 1 and 2⁵², not {deviation}")
    batches, missing = [np.zeros(0, np.int64)], count
    while missing > 0:
        # About half the proposals survive, so a little over twice as many usually suffice.
        batches.append(_survivors(random, deviation, min(_AT_ONCE, 9 * missing // 4 + 16)))
        missing -= len(batches[-1])
    return np.concatenate(batches)[:count]


def _survivors(random: Generator, deviation: int, count: int) -> Whole:
    """Of `count` proposals, about half are left."""

    def half(which: Whole) -> Flags:
        return np.asarray(_below(random, 2, len(which)) == 0)

    def fraction(which: Whole) -> Flags:
        return _below(random, deviation, len(which)) < j[which]

    def half_its_square(which: Whole) -> Flags:
        return fraction(which) & fraction(which) & half(which)

    k, going = np.zeros(count, np.int64), np.arange(count)
    while len(going := going[_exp_minus(random, half, going)]):
        k[going] += 1
    j, negative = _below(random, deviation, count), half(np.arange(count))
    alive = ~(negative & (k == 0) & (j == 0))  # zero would otherwise come up twice as often
    for coin, tosses in ((half, k * (k - 1)), (fraction, k), (half_its_square, np.ones_like(k))):
        done = 0
        while len(which := np.flatnonzero(alive & (tosses > done))):
            alive[which] = _exp_minus(random, coin, which)
            done += 1
    return np.asarray((np.where(negative, -1, 1) * (k * deviation + j))[alive])


def _exp_minus(random: Generator, coin: Coin, which: Whole) -> Flags:
    """From a coin of probability γ, one of probability exp(−γ).

    Toss coins of probability γ, γ/2, γ/3 … until one fails, and say whether its number is odd.
    """
    odd, going, number = np.zeros(len(which), bool), np.arange(len(which)), 1
    while len(going):
        odd[going] = number % 2
        going = going[coin(which[going]) & (_below(random, number, len(going)) == 0)]
        number += 1
    return odd


def _below(random: Generator, limit: int, count: int) -> Whole:
    """Exactly uniform in [0, limit): take just enough bits, and draw again if they are too many."""
    if limit == 1:
        return np.zeros(count, np.int64)
    bits, size = (limit - 1).bit_length(), 1 if limit <= 2**8 else 8
    words = np.frombuffer(random.take(size * count), f"<u{size}")
    drawn: Whole = (words >> (8 * size - bits)).astype(np.int64)
    if len(again := np.flatnonzero(drawn >= limit)):
        drawn[again] = _below(random, limit, len(again))
    return drawn
