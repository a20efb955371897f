"""Functions of single shared numbers. Their steps depend on public ranges alone."""

import math
from functools import cache

import numpy as np

from eigenveil.crypto.ring import BITS, Ring
from eigenveil.protocols.blind.arithmetic import FRACTION, Arithmetic, Masked, Table

RECIPROCAL_FRACTION = 56
"""A reciprocal is at most 2.5, so its product with an entry stays well under truncation's 2¹²⁶."""
_LONGEST_TABLE_BITS = 13
"""Trent deals a whole table for each lookup, so longer tables save rounds and cost traffic. The
balance is tuned: a row of 2¹³ entries takes 128 KiB."""
_SHORTEST_TABLE_BITS = 8
_HEADROOM = 0.99
"""A lookup's index may be one too high, and would wrap around to 0 if t came right up to 2^top.
A hundredth of the shortest table is more than two entries."""
_DIGIT_BITS = 8
"""The ring's 128 bits are 16 such digits, which bounds the count in `excess`."""
_DIVISOR_BITS = 12
"""A divisor of at least an eighth of the range keeps 9 of these bits, or nearly three digits."""
_GOLDSCHMIDT_STEPS = 7
"""Each squares the error 1 − t. From 0.6, six steps leave 6e-15 and seven leave 4e-29."""


async def magnifier(
    arithmetic: Arithmetic, t: Ring, top: int, span: float, power: int = 1
) -> tuple[Ring, Ring]:
    """A whole f, and f^power, that bring t close under 2^top. t is at most `span` times smaller.

    Each step looks up t's leading bits in a table, and multiplies by what it finds there.
    """
    steps, bits = plan(span)
    table, shifts = _factors(bits, power), [top - bits] * power
    found = await arithmetic.lookup(t, table, shifts)
    totals = Ring.concatenate([found[:1], found[-1:]])
    if steps > 1:
        t = await arithmetic.multiply(t, found[-1:])
    for _ in range(steps - 1):
        found = await arithmetic.lookup(t, table, shifts)
        both = await arithmetic.multiply(Ring.concatenate([totals, t]), found[[0, -1, -1]])
        totals, t = both[:2], both[2:]
    return totals[:1], totals[1:]


def plan(span: float) -> tuple[int, int]:
    """The fewest steps, and the shortest table, that leave t three bits in the last one."""
    # The tables together must cover the span's bits and those three. A whole factor read from a few
    # leading bits falls short of the ideal one, so each further step is allowed to waste 1.2 bits.
    # That allowance is tuned.
    steps = 1
    while (
        bits := math.ceil((math.log2(span) + 3 + 1.2 * (steps - 1)) / steps)
    ) > _LONGEST_TABLE_BITS:
        steps += 1
    return steps, max(bits, _SHORTEST_TABLE_BITS)


@cache
def _factors(bits: int, power: int) -> Table:
    # At index i, t is below i + 1 in units of the table, so this factor cannot overshoot.
    room = _HEADROOM * 2**bits / np.arange(1, 2**bits + 1)
    factor = np.maximum(1, room ** (1 / power)).astype(np.int64)
    return np.array([factor**exponent for exponent in range(1, power + 1)])


async def reciprocal(arithmetic: Arithmetic, t: Ring) -> Ring:
    """1/t to the last bits, for t between 0.4 and 1, by Goldschmidt's steps."""
    y = arithmetic.constant(1 << RECIPROCAL_FRACTION)
    for _ in range(_GOLDSCHMIDT_STEPS):
        # Both y and t are multiplied by 2 − t. Their ratio stays the same while t tends to 1.
        factor = arithmetic.constant(2 << FRACTION) - t
        both = await arithmetic.multiply(Ring.concatenate([y, t]), factor)
        y, t = await arithmetic.truncate(FRACTION, both[:1], both[1:])
    return y


async def quotient(arithmetic: Arithmetic, x: Ring, y: Ring, top: int) -> Ring:
    """x over y/2^top to three digits, for y under 2^top. y counts as at least an eighth of that."""
    # The reciprocals have 32 fractional bits, which the last line takes off again.
    table = 2 ** (32 + _DIVISOR_BITS) // np.maximum(
        np.arange(2**_DIVISOR_BITS), 2**_DIVISOR_BITS // 8
    )
    inverse = await arithmetic.lookup(y, table[None], [top - _DIVISOR_BITS])
    return await arithmetic.rounded(32, x, inverse)


async def is_below(
    arithmetic: Arithmetic, t: Ring | Masked, limit: int, shift: int, bits: int
) -> Ring:
    """[1] if t ≫ shift, which has `bits` bits, is below `limit`, and else [0]."""
    table = (np.arange(2**bits) < limit).astype(np.int64)
    return await arithmetic.lookup(t, table[None], [shift])


async def larger(arithmetic: Arithmetic, x: Ring, y: Ring, span: float) -> Ring:
    """The larger of two numbers below 1/2, or either if they agree to three digits."""
    factor, _ = await magnifier(arithmetic, x + y, FRACTION, span)
    # A table has no negative indices, so 1 is added to the scaled difference. It then lies in (0,
    # 2), and x is the smaller if it falls in the lower half of a table of 2¹² entries.
    gap = await arithmetic.multiply(x - y, factor) + arithmetic.constant(1 << FRACTION)
    behind = await is_below(arithmetic, gap, 2**11, FRACTION - 11, 12)
    return x + await arithmetic.multiply(y - x, behind)


async def excess(arithmetic: Arithmetic, t: Ring, bits: int) -> Ring:
    """A count of at most 16 that is never 0 if t ≥ 2^bits, and below that is 0 but for t/2^bits.

    It counts the leading digits in which t + mask differs from the mask.
    """
    shifts = range(bits, BITS, _DIGIT_BITS)
    table = np.tile(np.arange(2**_DIGIT_BITS) != 0, (len(shifts), 1)).astype(np.int64)
    return (await arithmetic.lookup(t, table, shifts)).sum()


async def decide(arithmetic: Arithmetic, count: Ring) -> bool:
    """Tell everyone whether a count of at most 512 is zero, and nothing else about it."""
    # The count itself would show roughly how large the tested number is, so it stays shared. Ten
    # bits hold 512, and a lookup with no shift is exact.
    verdict = await arithmetic.reveal(await is_below(arithmetic, count, 1, 0, 10))
    return await arithmetic.announce(verdict.integer() == 1)
