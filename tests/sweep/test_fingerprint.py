"""Stored journals resume, whatever keys scenarios gain."""

import pickle
from dataclasses import replace

import msgspec
import pytest

from eigenveil.data.dataset import Holding
from eigenveil.scenario import ProtocolOptions, Scenario
from eigenveil.sweep import grid
from eigenveil.sweep.fingerprint import fingerprint
from eigenveil.sweep.grid import load_sweep

EVERY_TABLE = """audit = true
[grid]
protocol.name = ["blind"]
data.standardize = [true]
data.drop = [["n"]]
network.party.a.latency_ms = [3]
fault = [[{kind = "delay", actor = "b"}]]
"""


class Extra(msgspec.Struct, frozen=True):
    level: float = 0.0


class LaterProtocol(ProtocolOptions, frozen=True, kw_only=True):
    later: int = 7


class LaterScenario(Scenario, frozen=True, kw_only=True):
    extra: Extra = msgspec.field(default_factory=Extra)


class LaterExtra(Extra, frozen=True):
    later: str = "off"


def job(path):
    return next(load_sweep(path).jobs())


def test_fingerprints_are_those_that_version_0_1_0_stored(small_sweep):
    assert job(small_sweep()).fingerprint == "77ca224fd0dacc135b089afd4437a94c-1"
    assert job(small_sweep(EVERY_TABLE)).fingerprint == "1b5b8031fe1a2aa77b39966d6d626a6e-1"


def test_a_later_key_or_table_counts_only_away_from_its_default(small_sweep):
    plan = job(small_sweep()).plan

    def with_keys(later=7, **tables):
        protocol = LaterProtocol(**msgspec.structs.asdict(plan.scenario.protocol), later=later)
        keys = msgspec.structs.asdict(plan.scenario) | {"protocol": protocol} | tables
        return fingerprint(replace(plan, scenario=LaterScenario(**keys)), False)

    assert with_keys() == fingerprint(plan, False)
    assert with_keys(extra=Extra(1.0)) == with_keys(extra=LaterExtra(1.0))
    changed = [with_keys(8), with_keys(extra=Extra(1.0)), with_keys(extra=Extra(2.0))]
    assert len({with_keys(), *changed}) == 4


def test_labels_and_ids_stay_behind(small_sweep, monkeypatch):
    path = small_sweep()
    plan = job(path).plan
    holdings = {
        name: Holding(holding.values, ("patient",) * 3, ("diagnosis",) * 3)
        for name, holding in plan.dataset.holdings.items()
    }
    dataset = replace(plan.dataset, holdings=holdings, warnings=("left out row 'patient'",))
    monkeypatch.setattr(grid, "make_plan", lambda *arguments: replace(plan, dataset=dataset))
    sent = pickle.dumps(job(path).plan)
    assert b"diagnosis" not in sent
    assert b"patient" not in sent


@pytest.mark.parametrize("value", ['"n"', '["n"]'])
def test_one_value_in_the_grid_is_a_list_of_one(small_sweep, value):
    (only,) = load_sweep(small_sweep(f"grid.data.drop = {value}")).jobs()
    assert only.plan.scenario.data.drop == ("n",)


def test_a_grid_tells_blinds_two_kinds_of_sums_apart(small_sweep):
    text = '[grid]\nprotocol.name = ["blind"]\nprotocol.encryption = ["pads", "paillier"]\n'
    assert len({job.fingerprint[:32] for job in load_sweep(small_sweep(text)).jobs()}) == 2
