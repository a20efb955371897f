"""The largest party whose records the audit recovers, for each dither and number of components.

The attack reads only the declared outputs, so LAPACK stands in for the protocol. That takes
milliseconds where a run takes seconds. tests/privacy/test_dither.py has real runs.
"""

import argparse

import numpy as np

from benchmarks.harness import ROOT
from eigenveil.audit.attacks.outputs import records
from eigenveil.audit.views.view import NotApplicableError, Outputs, View
from eigenveil.data.options import DataOptions
from eigenveil.matrix.blocks import Adjustment, make_block
from eigenveil.protocols.dither import dithered
from eigenveil.scenario import PrivacyOptions, ProtocolOptions, Setting

MISSES = 3
"""The search for the largest party ends after this many sizes in a row with nothing recovered."""


class AlicesView(View):
    """Her own table and the outputs of an exact protocol, and nothing else of Bob's."""

    def __init__(self, tables: list[np.ndarray], setting: Setting, seed: int) -> None:
        super().__init__({}, setting.shared_side, 1)
        random = np.random.default_rng(seed)
        blurred = [dithered(table, setting, random.bytes(32)) for table in tables]
        pooled = np.vstack(blurred)
        mean, deviation = pooled.mean(axis=0), pooled.std(axis=0, ddof=1)
        scale = np.where(deviation > 0, deviation, np.inf) if setting.data.standardize else 1
        adjustment = Adjustment(mean, 0 * mean, np.ones(len(mean)) / scale, mean)
        prepared = adjustment.apply(pooled)
        values, vectors = np.linalg.eigh(prepared.T @ prepared)
        top, total = slice(-1, -1 - setting.protocol.components, -1), float(values.sum())
        self.setting, self.observers, self._table = setting, ("alice",), tables[0]
        self.blocks = [make_block(blurred[0], adjustment, "samples")]
        self.outputs = Outputs(len(pooled), adjustment, total, total, vectors[:, top], values[top])

    def data(self, party: str) -> np.ndarray:
        return self._table


def recovered(table: np.ndarray, people: int, components: int, dither: float, seed: int) -> int:
    """How many of Bob's records Alice gets exactly. Odd seeds are standardised."""
    alice, bob = np.split(np.random.default_rng([seed, people]).permutation(table), [-people])
    setting = Setting(
        parties=("alice", "bob"),
        shared_side=table.shape[1],
        data=DataOptions(standardize=bool(seed % 2)),
        protocol=ProtocolOptions(name="blind", components=components),
        privacy=PrivacyOptions(dither=dither),
    )
    try:
        with np.errstate(all="ignore"):
            found = records.from_outputs(AlicesView([alice, bob], setting, seed))
    except NotApplicableError:
        return 0
    rows = [] if found is None else found
    return sum(any(np.allclose(row, true, atol=1e-6) for row in rows) for true in bob)


def largest(table: np.ndarray, components: int, dither: float, seeds: int) -> int:
    """The most people of whom at least one was recovered, with at least one seed."""
    most, people = 0, 1
    while people <= most + MISSES:
        if any(recovered(table, people, components, dither, seed) for seed in range(seeds)):
            most = people
        people += 1
    return most


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.dither", description=__doc__)
    parser.add_argument("table", choices=["survey", "digits"])
    parser.add_argument("--above", type=float, help="make each value 1 if above this, or else 0")
    parser.add_argument("--components", type=int, nargs="+", default=[1, 2, 5, 8, 13, 20])
    parser.add_argument("--dither", type=float, nargs="+", default=[0.001, 0.003, 0.01, 0.03, 0.1])
    parser.add_argument("--seeds", type=int, default=6)
    asked = parser.parse_args()
    path = ROOT / "scenarios" / "data" / f"{asked.table}.csv"
    table = np.loadtxt(path, delimiter=",", skiprows=1)
    if asked.above is not None:
        table = (table > asked.above).astype(float)
    print("| Components |", " | ".join(f"{dither:g}" for dither in asked.dither), "|")
    print("|---" * (1 + len(asked.dither)) + "|")
    for components in asked.components:
        sizes = (largest(table, components, dither, asked.seeds) for dither in asked.dither)
        print(f"| {components} |", " | ".join(map(str, sizes)), "|", flush=True)


if __name__ == "__main__":
    main()
