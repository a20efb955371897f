"""Real sites whose BLAS libraries round differently."""

import os
import subprocess
import sys

import numpy as np
import pytest
from hosts import PATIENCE
from support import deal, lapack, sine

KERNELS = {"alice": "Haswell", "bob": "Nehalem", "trent": "Sandybridge"}
PRODUCT = """
import hashlib, numpy
table = numpy.random.default_rng(0).normal(size=(90, 90))
print(hashlib.sha256(table @ table).hexdigest())
"""


def python(kernel, *words, **options):
    """OpenBLAS picks its kernel as it loads, so a forked process would not do."""
    environment = os.environ | {"OPENBLAS_CORETYPE": kernel}
    command = [sys.executable, *map(str, words)]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
    return subprocess.Popen(command, env=environment, text=True, **pipes, **options)


def finish(processes):
    try:
        return [(each.communicate(timeout=PATIENCE)[0], each.returncode) for each in processes]
    finally:
        for each in processes:
            each.kill()


@pytest.fixture(scope="module")
def _different_kernels():
    ended = finish([python(kernel, "-c", PRODUCT) for kernel in KERNELS.values()])
    if any(status for _, status in ended) or ended[0] == ended[1]:
        pytest.skip("OPENBLAS_CORETYPE does not give the parties different kernels here")


@pytest.mark.usefixtures("_different_kernels")
@pytest.mark.parametrize("shape", [(90, 40), (40, 90)], ids=["shared side", "split side"])
def test_rotated_sites_on_different_kernels_agree(study, shape):
    table = np.random.default_rng(0).normal(size=shape)
    tables = dict(zip(["alice", "bob"], deal(table, 2), strict=True))
    made = study(tables, protocol={"name": "rotated", "components": 3, "scree": True})
    processes = []
    for name, kernel in KERNELS.items():
        words = ["join", "--yes", "--data", made.data[name]] if name in tables else ["serve"]
        words += ["study.toml", "--key", "key", "--out", "run", "--wait", PATIENCE]
        processes.append(python(kernel, "-m", "eigenveil", *words, cwd=made.root / name))
    ended = finish(processes)
    assert not any(status for _, status in ended), ended
    alice, bob = (made.folder(name).result for name in tables)
    _, eigenvalues, right = lapack(table)
    assert np.abs(alice.components - bob.components).max() < 1e-13
    assert max(map(sine, alice.components, right)) < 1e-10
    np.testing.assert_allclose(bob.spectrum, eigenvalues, atol=1e-11 * eigenvalues[0])
