import numpy as np
import pytest
from scipy import stats

from eigenveil.crypto.rotation import Rotation


def matrix(side, seed):
    return Rotation(side, seed.to_bytes(32)).times(np.eye(side))


@pytest.mark.parametrize("side", [1, 2, 7, 300])
def test_it_is_orthogonal_and_conjugates_by_the_same_matrix(side):
    q, noise = matrix(side, 1), np.random.default_rng(0).normal(size=(side, side))
    np.testing.assert_allclose(q.T @ q, np.eye(side), atol=1e-14)
    turned = Rotation(side, (1).to_bytes(32)).conjugate(noise + noise.T)
    np.testing.assert_allclose(np.triu(turned), np.triu(q.T @ (noise + noise.T) @ q), atol=1e-12)


def test_it_is_distributed_as_scipys_haar_matrices():
    ours = np.array([matrix(4, seed) for seed in range(1500)])
    theirs = stats.ortho_group.rvs(4, 1500, random_state=0)
    for figure in (lambda q: q[:, 0, 0], lambda q: q[:, 3, 3], lambda q: q.trace(0, 1, 2)):
        assert stats.ks_2samp(figure(ours), figure(theirs)).pvalue > 1e-3
    assert abs(np.linalg.det(ours).mean()) < 0.1
