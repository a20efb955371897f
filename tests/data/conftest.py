"""Fixtures that save tables and load them as parties."""

from pathlib import Path

import pytest

from eigenveil.data.load import load_parties
from eigenveil.data.options import DataOptions, ReadOptions

PARTIES = ("alice", "bob", "carol")


@pytest.fixture
def load(tmp_path):
    """Load one party for each argument. Text and bytes are saved as a CSV file first.

    In text, " / " separates rows. `read` goes to the last party, other keywords to `[data]`.
    """

    def saved(name, data):
        if not isinstance(data, str | bytes):
            return data
        path = Path(tmp_path, f"{name}.csv")
        path.write_bytes(data.replace(" / ", "\n").encode() if isinstance(data, str) else data)
        return path

    def load(*tables, read=None, **options):
        reads = [ReadOptions()] * (len(tables) - 1) + [ReadOptions(**read or {})]
        sources = {
            name: (saved(name, data), own)
            for name, data, own in zip(PARTIES, tables, reads, strict=False)
        }
        return load_parties(sources, DataOptions(**options))

    return load
