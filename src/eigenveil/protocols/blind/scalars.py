"""Functions of single shared numbers. Their steps depend on public ranges alone."""

import math
from functools import cache

import numpy as np

from eigenveil.crypto.ring import BITS, Ring
from eigenveil.protocols.blind.arithmetic import FRACTION, Arithmetic, Masked, Table

RECIPROCAL_FRACTION = 56
_LONGEST_TABLE_BITS = 13
_DIGIT_BITS = 8
_DIVISOR_BITS = 12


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
    steps = 1
    while (
        bits := math.ceil((math.log2(span) + 3 + 1.2 * (steps - 1)) / steps)
    ) > _LONGEST_TABLE_BITS:
        steps += 1
    return steps, max(bits, 8)


@cache
def _factors(bits: int, power: int) -> Table:
    room = 0.99 * 2**bits / np.arange(1, 2**bits + 1)
    factor = np.maximum(1, room ** (1 / power)).astype(np.int64)
    return np.array([factor**exponent for exponent in range(1, power + 1)])


async def reciprocal(arithmetic: Arithmetic, t: Ring) -> Ring:
    """1/t to the last bits, for t between 0.4 and 1, by Goldschmidt's steps."""
    y = arithmetic.constant(1 << RECIPROCAL_FRACTION)
    for _ in range(7):
        factor = arithmetic.constant(2 << FRACTION) - t
        both = await arithmetic.multiply(Ring.concatenate([y, t]), factor)
        y, t = await arithmetic.truncate(FRACTION, both[:1], both[1:])
    return y


async def quotient(arithmetic: Arithmetic, x: Ring, y: Ring, top: int) -> Ring:
    """x over y/2^top to three digits, for y under 2^top. y counts as at least an eighth of that."""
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
    verdict = await arithmetic.reveal(await is_below(arithmetic, count, 1, 0, 10))
    return await arithmetic.announce(verdict.integer() == 1)
