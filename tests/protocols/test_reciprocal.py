"""The schedules for single numbers, on numbers in the clear, at the ends of every range."""

import numpy as np
import pytest

from eigenveil import limits
from eigenveil.crypto.ring import Ring
from eigenveil.protocols.blind import scalars
from eigenveil.protocols.blind.arithmetic import FRACTION
from eigenveil.protocols.blind.small_matrices import newton_schulz


class InTheClear:
    """`carry` is whether an index comes out one too high."""

    constant = staticmethod(Ring.constant)

    def __init__(self, carry=0):
        self._carry = carry

    async def multiply(self, x, y):
        assert np.abs(x.decode(0) * y.decode(0)).max() < 2.0**126  # as truncation requires
        return x * y

    async def truncate(self, bits, *shares):
        return [x >> bits for x in shares]

    async def lookup(self, x, table, shifts):
        places = [((x.integer() >> shift) + self._carry) % table.shape[1] for shift in shifts]
        return Ring.signed(table[range(len(table)), places])


@pytest.mark.parametrize("carry", [0, 1])
@pytest.mark.parametrize("side", [1, 2, 13, 64, 96, 784, limits.SQUARED_SIDE])
async def test_the_trace_stays_in_range_and_ends_at_one(side, carry):
    for t in np.geomspace(0.45**2 / side, 1.1**2, 300):
        f, _ = await scalars.magnifier(InTheClear(carry), Ring.encode([t], 121), 122, 10 * side)
        assert 0.45 <= (trace := t * f.integer() / 2) < 1
    for trace in (0.4, 0.7, 1.0):
        y = await scalars.reciprocal(InTheClear(), Ring.encode([trace], FRACTION))
        assert trace * y.decode(scalars.RECIPROCAL_FRACTION)[0] == pytest.approx(1, abs=1e-15)


@pytest.mark.parametrize("carry", [0, 1])
@pytest.mark.parametrize("side", [97, 1092, limits.BLIND_SIDE])
async def test_a_blocks_size_is_brought_near_one(side, carry):
    span = 2**10 * side**2
    for t in np.geomspace(16 / span, 2.4, 300):
        f, square = await scalars.magnifier(InTheClear(carry), Ring.encode([t], 121), 125, span, 2)
        assert square.integer() == f.integer() ** 2
        assert 1 / 4.2 < t * square.integer() / 16 < 1


@pytest.mark.parametrize(
    ("low", "until"), [(2e-5, 0.6), (5e-4, 0.6), (0.08, 0.6), (2e-4, 1 - 1e-9)]
)
def test_newton_schulz_takes_the_whole_interval_near_one(low, until):
    sigma = np.geomspace(low, 1, 100_000)
    for a, b in newton_schulz(low, until):
        sigma = (a * sigma - b * sigma**3) / 2**12
    assert 1 - sigma.min() < 1.05 * (1 - until)
    assert sigma.max() <= 1 + 1e-12
