"""The reciprocal's schedule, on numbers in the clear, at the ends of every range it can meet."""

import numpy as np
import pytest

from eigenveil import limits
from eigenveil.crypto.ring import Ring
from eigenveil.protocols.blind import reciprocal
from eigenveil.protocols.blind.arithmetic import FRACTION
from eigenveil.protocols.blind.reciprocal import RECIPROCAL_FRACTION, Range


class InTheClear:
    constant = staticmethod(Ring.constant)

    async def multiply(self, x, y, product):
        assert np.abs(x.decode(0) * y.decode(0)).max() < 2.0**126  # as truncation requires
        return product(x, y)

    async def truncate(self, x, bits):
        return x >> bits


@pytest.mark.parametrize("side", [1, 2, 13, 64, 784, limits.BLIND_SIDE])
async def test_the_trace_stays_in_range_and_ends_at_one(side):
    trace = Range(0.49, 1.1)
    for _ in range(limits.SQUARINGS):
        known = Range(trace.low**2 / side, trace.high**2)
        for t in np.geomspace(*known, 4):
            shared = Ring.encode([t], FRACTION)
            y, trace = await reciprocal.rough(InTheClear(), shared, known)
            assert trace.low <= t * y.decode(RECIPROCAL_FRACTION)[0] <= trace.high < 1.001
            y = await reciprocal.exact(InTheClear(), shared, known)
            assert t * y.decode(RECIPROCAL_FRACTION)[0] == pytest.approx(1, abs=1e-13)
