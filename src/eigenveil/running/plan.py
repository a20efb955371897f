"""From what the user gave to a run that has passed every check that needs no key."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any, TypeAlias

import msgspec
import numpy as np

from eigenveil import limits
from eigenveil.data.dataset import Dataset
from eigenveil.data.load import load_parties, load_pool
from eigenveil.data.options import ReadOptions
from eigenveil.errors import InputError
from eigenveil.protocols.choice import choose
from eigenveil.protocols.interface import Protocol
from eigenveil.scenario import Scenario, Setting
from eigenveil.scenario.file import (
    convert,
    encoding_warnings,
    load_scenario,
    override,
    with_extract,
)
from eigenveil.scenario.statement import Statement
from eigenveil.text import folded, from_system, system_path

Source: TypeAlias = str | os.PathLike[str] | Mapping[str, Any] | Sequence[Any]

_EVERY_PART = "each party's part of the sums, since encryption is off"
_IDS_FOR_A_PARTY = (
    "which of its own ids every party has (so one that adds a guessed id can test it)",
    "each party's number of ids",
    "how many more ids would match but for case or padding",
)
_IDS_FOR_TRENT = (
    "how many ids each party has, and how many each group of parties has in common, both "
    "exactly and but for case or padding",
)
_RESTART = (
    "A restart after a dropout repeats each sum without the party that left. Whoever read a sum "
    "both times has that party's part, such as its mean."
)


@dataclass(frozen=True)
class Plan:
    scenario: Scenario
    protocol: Protocol
    ignored: tuple[str, ...] = ()
    """A warning for each key that was changed to no effect."""
    dataset: Dataset = field(default_factory=lambda: Dataset((), {}))
    one_table: bool = False
    """Whether the parties' data was dealt out from one table."""
    inputs: tuple[Path, ...] = ()
    """Files that the run must not overwrite."""
    site: str | None = None
    """On real hosts, the one actor that runs here. `dataset` then has its holding alone."""
    sides: tuple[int, int] = (0, 0)
    """On real hosts, the lengths of the shared and the split side, once the sites have met."""

    @cached_property
    def statement(self) -> Statement:
        """The protocol's own, and what three settings add to that of any protocol."""
        said = self.protocol.statement(self.scenario)
        in_the_clear = self.scenario.protocol.encryption == "none"
        restarts = self.scenario.network.on_dropout == "continue"
        matches = self.scenario.data.rows == "shared"
        return msgspec.structs.replace(
            said,
            party_learns=(*_IDS_FOR_A_PARTY * matches, *said.party_learns),
            trent_learns=(
                *_IDS_FOR_TRENT * matches,
                *said.trent_learns,
                *[_EVERY_PART] * in_the_clear,
            ),
            warnings=(*said.warnings, *[_RESTART] * restarts),
        )

    @cached_property
    def owner_warnings(self) -> tuple[str, ...]:
        holdings = self.dataset.holdings
        return (*self.protocol.owner_warnings(self.scenario, holdings, one_table=self.one_table),)

    def reads(self, key: str) -> bool:
        return key in (self.protocol.keys_used() or ())

    @property
    def explain(self) -> float | None:
        """The share of the variance at which the run stops short of `components`, if it does."""
        return self.scenario.protocol.explain if self.reads("explain") else None

    def asking(self, components: int, **more: Any) -> "Plan":
        options = msgspec.structs.replace(self.scenario.protocol, components=components, **more)
        return replace(self, scenario=msgspec.structs.replace(self.scenario, protocol=options))

    def as_released(self, components: int) -> "Plan":
        """For judging a result with that many. Under `explain`, the plan has only the most."""
        return self.asking(components) if self.explain and components else self

    def held(self, parties: Sequence[str]) -> list[str]:
        """Those whose data is here: all in the simulator, and at a site its own party or none."""
        return [name for name in parties if name in self.dataset.holdings]

    def setting(self, parties: Sequence[str]) -> Setting:
        return Setting(
            parties=tuple(parties),
            shared_side=self._shared_side(),
            data=msgspec.structs.replace(self.scenario.data, extract=None),  # a path of this host
            protocol=self.scenario.protocol,
            privacy=msgspec.structs.replace(self.scenario.privacy, column_bounds={}),
            bounds=self.protocol.public_bounds(self.scenario, self.dataset.features),
        )

    def _shared_side(self) -> int:
        shapes = (holding.values.shape for holding in self.dataset.holdings.values())
        return int(next(shapes, self.sides[:1] * 2)[self.scenario.data.split == "samples"])

    def read_options(self, party: str) -> ReadOptions:
        return self.scenario.pool or self.scenario.party[self.scenario.parties.index(party)]

    def split_side(self, parties: Sequence[str]) -> int:
        by_features = self.scenario.data.split == "features"
        held = {
            name: each.values.shape[by_features] for name, each in self.dataset.holdings.items()
        }
        if all(name in held for name in parties):
            return sum(held[name] for name in parties)
        # A site knows the other parties' lengths only as a total.
        return self.sides[1] - sum(length for name, length in held.items() if name not in parties)

    def feature_count(self, parties: Sequence[str]) -> int:
        by_samples = self.scenario.data.split == "samples"
        return self._shared_side() if by_samples else self.split_side(parties)

    def samples(self, parties: Sequence[str]) -> int:
        by_samples = self.scenario.data.split == "samples"
        return self.split_side(parties) if by_samples else self._shared_side()

    def features(self, parties: Sequence[str]) -> tuple[str, ...]:
        """The names of the columns that these parties hold."""
        if self.scenario.data.split == "samples":
            return self.dataset.features
        widths = [holding.values.shape[1] for holding in self.dataset.holdings.values()]
        held = np.repeat([name in parties for name in self.dataset.holdings], widths)
        return tuple(name for name, kept in zip(self.dataset.features, held, strict=True) if kept)

    def check(self, parties: Sequence[str]) -> None:
        asked, features = self.scenario.protocol.components, self.feature_count(parties)
        if asked > features:
            raise InputError(f"protocol.components is {asked}, but the data has {features} columns")
        if self.samples(parties) > limits.ROWS:
            raise InputError(f"the parties are past the limit of {limits.ROWS:,} rows together")
        self.protocol.check(self.setting(parties), self.split_side(parties))


def make_plan(
    source: Source,
    settings: Mapping[str, Any] | None = None,
    protocols: Sequence[Protocol] = (),
    *,
    dealt: bool = False,
) -> Plan:
    """`protocols` are the user's own. `dealt` says that the parties' rows are from one table."""
    scenario, in_memory = _scenario(source, settings or {})
    plan = Plan(*choose(scenario, protocols))
    scenario = plan.scenario
    paths = [
        system_path(table.data)
        for table in (*scenario.party, scenario.pool)
        if table and table.data
    ]
    paths += [system_path(scenario.data.extract)] if scenario.data.extract else []
    dataset = _dataset(scenario, in_memory, private=plan.protocol.differentially_private)
    if isinstance(source, str | os.PathLike):
        paths.append(Path(source))
        warnings = (*encoding_warnings(paths[-1], scenario), *dataset.warnings)
        dataset = replace(dataset, warnings=warnings)
    plan = replace(plan, dataset=dataset, one_table=dealt or bool(scenario.pool), inputs=(*paths,))
    plan.check(scenario.parties)
    return plan


def _scenario(source: Source, settings: Mapping[str, Any]) -> tuple[Scenario, dict[str, Any]]:
    if isinstance(source, str | os.PathLike):
        return load_scenario(Path(source), settings), {}
    if not isinstance(source, Mapping | Sequence):
        raise InputError(
            "give a scenario file, or each party's data in a list or a dict by name, "
            f"not one {type(source).__name__}"
        )
    named = source if isinstance(source, Mapping) else _name_each(source)
    tables = [
        {"name": name, "data": str(Path(data).absolute())} if _is_path(data) else {"name": name}
        for name, data in named.items()
    ]
    scenario = convert(override({"party": tables}, settings), Scenario, "settings")
    scenario = with_extract(scenario, lambda path: str(Path(path).absolute()))
    return scenario, dict(zip(scenario.parties, named.values(), strict=False))


def _is_path(data: object) -> bool:
    return isinstance(data, str | os.PathLike)


def _name_each(sources: Sequence[Any]) -> dict[str, Any]:
    """A file's party is named after it, and the others p1, p2 and so on."""
    named: dict[str, Any] = {}
    taken: set[str] = set()
    for number, data in enumerate(sources, 1):
        name = from_system(Path(data).stem) if _is_path(data) else f"p{number}"
        while folded(name) in taken:
            name += f"-{number}"
        taken.add(folded(name))
        named[name] = data
    return named


def _dataset(scenario: Scenario, in_memory: Mapping[str, Any], *, private: bool) -> Dataset:
    if pool := scenario.pool:
        return load_pool(system_path(pool.data), pool, pool.parties, scenario.data, private=private)
    sources = {
        party.name: (
            in_memory.get(party.name) if party.data is None else system_path(party.data),
            party,
        )
        for party in scenario.party
    }
    return load_parties(sources, scenario.data, private=private)
