"""A sweep file, and the runs that it stands for."""

import itertools
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated, Any, Literal

import msgspec

from eigenveil import limits
from eigenveil.data import pooled
from eigenveil.data.dataset import Holding
from eigenveil.errors import InputError
from eigenveil.matrix.types import Chunked
from eigenveil.running.plan import Plan, make_plan
from eigenveil.scenario.file import convert, read_toml
from eigenveil.sweep.fingerprint import fingerprint


class SweepFile(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    format: Literal[1] = 1
    scenario: str
    seeds: tuple[Annotated[int, msgspec.Meta(ge=0)], ...] = ()
    audit: bool = False
    grid: dict[str, Any] = {}


@dataclass(frozen=True)
class Job:
    """One run. It carries its data, so that workers need no shared disk."""

    settings: dict[str, Any]
    """The grid's keys and `seed`, as its row shows them."""
    plan: Plan | InputError
    fingerprint: str
    """The same for the same scenario, data, seed and audit, wherever the files are."""


@dataclass(frozen=True)
class Sweep:
    scenario: Path
    seeds: tuple[int, ...]
    audit: bool
    grid: dict[str, list[Any]]

    def __len__(self) -> int:
        return math.prod(map(len, self.grid.values())) * max(len(self.seeds), 1)

    def jobs(self) -> Iterator[Job]:
        """In the grid's order, reading each cell's data when its turn comes."""
        for values in itertools.product(*self.grid.values()):
            cell = dict(zip(self.grid, values, strict=True))
            try:
                plan = _portable(make_plan(self.scenario, cell))
            except InputError as error:
                for seed in self.seeds or [None]:
                    yield Job({"seed": seed} | cell, error, "")
                continue
            digest = fingerprint(plan, self.audit, varied=cell)
            for seed in self.seeds or [plan.scenario.seed]:
                seeded = replace(plan, scenario=msgspec.structs.replace(plan.scenario, seed=seed))
                yield Job(cell | {"seed": seed}, seeded, f"{digest}-{seed}")


def load_sweep(path: Path) -> Sweep:
    """Refuses a sweep in which no run could start, as with a misspelt key."""
    file = convert(read_toml(path), SweepFile, str(path))
    grid = dict(_flattened(file.grid, ""))
    for key, values in grid.items():
        if not values:
            raise InputError(f"{path}: grid key {key!r} needs a list of one or more values")
    if "seed" in grid:
        raise InputError(f"{path}: give the seeds as seeds = [...], not in the grid")
    sweep = Sweep(path.parent / file.scenario.replace("\\", "/"), file.seeds, file.audit, grid)
    if math.prod(map(len, [*grid.values(), file.seeds or [0]])) > limits.SWEEP_RUNS:
        raise InputError(f"{path}: the grid is past the limit of {limits.SWEEP_RUNS:,} runs")
    errors = []
    for job in sweep.jobs():
        if isinstance(job.plan, Plan):
            return sweep
        errors.append(job.plan)
    raise errors[0]


def _flattened(table: Mapping[str, Any], prefix: str) -> Iterator[tuple[str, Any]]:
    """A dotted key without its quotes is a nested table to TOML, and means the same here."""
    for key, value in table.items():
        if isinstance(value, dict):
            yield from _flattened(value, f"{prefix}{key}.")
        else:
            yield prefix + key, value if isinstance(value, list) else [value]


def _portable(plan: Plan) -> Plan:
    """The numbers alone. No row of results needs ids, labels, or warnings that may quote them."""
    holdings = {}
    for name, holding in plan.dataset.holdings.items():
        values = holding.values
        if isinstance(values, Chunked):
            if math.prod(values.shape) > pooled.MOST_ENTRIES:
                raise InputError(f"{name}'s data is too large to send to a sweep's workers")
            values = pooled.dense(values)
        holdings[name] = Holding(values)
    numbers: dict[str, str] = {}  # These stand in for the ids, at the same cost of matching.
    offered = {
        name: tuple(numbers.setdefault(key, str(len(numbers))) for key in ids)
        for name, ids in plan.dataset.offered_ids.items()
    }
    dataset = replace(plan.dataset, holdings=holdings, warnings=(), offered_ids=offered)
    return replace(plan, dataset=dataset, inputs=())
