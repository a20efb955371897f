import numpy as np
import pytest
from support import quick

import eigenveil

NAMES = [f"university_hospital_of_the_north_{n}" for n in range(8)] + ["病院" * 8, "w" * 100]


@pytest.fixture(scope="session")
def ten():
    """Ten parties and six features, all with long names."""
    table = np.random.default_rng(0).normal(size=(120, 6)) * [32, 16, 8, 4, 2, 1]
    columns = {f"concentration_of_the_compound_number_{n}": table[:, n] for n in range(6)}
    tables = [{name: column[n::10] for name, column in columns.items()} for n in range(10)]
    settings = {"protocol.components": 4, "protocol.tolerance": 1e-4}
    run = quick(dict(zip(NAMES, tables, strict=True)), settings)
    return run, eigenveil.audit_run(run, [NAMES[-1], *NAMES[:-1], "trent"])
