"""The game against the rotated protocol, and against its broken variants."""

import broken_rotated
import numpy as np
import pytest
from support import deal

import eigenveil

ROTATED = broken_rotated.ROTATED | {"seed": 1, "protocol.components": 2}


@pytest.mark.parametrize("shape", [(30, 6), (9, 20)])
@pytest.mark.parametrize("variant", [*broken_rotated.ROTATIONS, broken_rotated.whole_vectors])
def test_a_broken_variant_still_finds_the_components(monkeypatch, variant, shape):
    variant(monkeypatch)
    table = np.random.default_rng(0).normal(size=shape)
    found = eigenveil.run_blocking(deal(table, 3), ROTATED).result.components
    true = np.linalg.svd(table - table.mean(axis=0))[2][:2]
    np.testing.assert_allclose(np.abs(found @ true.T), np.eye(2), atol=1e-8)
