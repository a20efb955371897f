"""How the time of a run under `rows = "shared"` grows with the number of ids."""

import time

import numpy as np
import pyarrow as pa

import eigenveil

_SETTINGS = {
    "protocol.name": "rotated",
    "data.split": "features",
    "data.rows": "shared",
    "data.id_column": "id",
    "transcript": "digest",
}


def run(ids: int) -> dict:
    _run(30)  # so that imports are not timed
    began, spent = time.perf_counter(), time.process_time()
    result = _run(ids).result
    assert result.samples == ids - ids // 3
    return {
        "seconds": time.perf_counter() - began,
        "processor seconds": time.process_time() - spent,
        "sent MB": result.cost.phases["setup"]["bytes"] / 1e6,
    }


def _run(ids: int) -> eigenveil.Run:
    """Two parties of one column, so that nearly all the work is the matching."""
    random, tables = np.random.default_rng(0), {}
    for party, first in (("a", 0), ("b", ids // 3)):
        own = [f"person-{number:07}" for number in first + random.permutation(ids)]
        tables[party] = pa.table({"id": own, party: random.normal(size=ids)})
    return eigenveil.run_blocking(tables, _SETTINGS)
