import numpy as np
import pytest
from hosts import Study
from support import with_spectrum


@pytest.fixture
def table():
    return with_spectrum([9, 2, 1, 0.5, 0.1], 60) + 100


@pytest.fixture
def study(tmp_path, table):
    """A quick exact study. Any site that is still running afterwards is killed."""
    made = []

    def study(tables=2, **document):
        if isinstance(tables, int):
            names = ["alice", "bob", *(f"p{n}" for n in range(3, tables + 1))]
            tables = dict(zip(names, np.array_split(table, tables), strict=True))
        document = {"protocol": {"squarings": 5}, "privacy": {"dither": 0}} | document
        made.append(Study(tmp_path / f"study{len(made)}", tables, **document))
        return made[-1]

    yield study
    for each in made:
        each.kill()
