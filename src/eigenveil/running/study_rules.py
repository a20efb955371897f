"""The rules of a study: what every site must agree on, and what of it Trent may keep."""

import hashlib
from collections.abc import Iterator
from typing import Any, TypeVar

import msgspec
from msgspec.structs import asdict, replace

from eigenveil import __version__
from eigenveil.folder.records import FORMAT
from eigenveil.scenario import NetworkOptions, PartyOptions, Scenario, Setting

S = TypeVar("S", Scenario, Setting)

_NAMING = ("data.drop", "data.id_column", "data.label_column", "privacy.column_bounds")
"""Keys whose values name columns, and so travel as digests."""
_PATHS = ("data.extract",)
"""Keys that name a file, which each site keeps where it likes. The parties compare its contents."""
_FIRST_DEFAULTS = {"protocol.arbitrator_learns": "eigenvector"}
"""Defaults that have since become "auto". A study's fingerprint still goes by these."""
_FIRST_DATA_KEYS = {
    *("split", "center", "standardize", "id_column", "drop", "missing", "label_column"),
    *("transpose", "variants", "chromosomes"),
}
_LATER_KEYS = ("protocol.scree", "protocol.explain", "protocol.solver")
"""A study that leaves these alone, and every later key of `[data]`, keeps its old digest."""


def _settings(scenario: Scenario) -> Iterator[tuple[str, Any, Any]]:
    """Each key that the sites share, its value and its default."""
    for name in ("data", "protocol", "privacy"):
        table = getattr(scenario, name)
        for field, default in asdict(type(table)()).items():
            key, value = f"{name}.{field}", getattr(table, field)
            if key in _PATHS and value:
                value = "a file"
            default = _FIRST_DEFAULTS.get(key, default)
            yield key, tuple(sorted(set(value))) if key == "data.drop" else value, default
    yield "network.timeout_s", scenario.network.timeout_s, NetworkOptions().timeout_s


def changed(scenario: Scenario) -> dict[str, Any]:
    """The shared keys that are not at a scenario's defaults. A new key adds nothing until used."""
    return {key: value for key, value, default in _settings(scenario) if value != default}


def agreed_keys(scenario: Scenario) -> dict[str, str]:
    """Each key with its value as text. How a site reads and records is its own affair."""
    values: dict[str, Any] = {"eigenveil's version": f"{__version__} (format {FORMAT})"}
    for key, value, default in _settings(scenario):
        table, _, field = key.partition(".")
        first = field in _FIRST_DATA_KEYS if table == "data" else key not in _LATER_KEYS
        if first or value != default:
            values[key] = value
    # These may be longer than the text that is compared, or may name columns.
    hidden = {key: values[key] for key in (*_NAMING, "protocol.options")} | {
        "seed": scenario.seed,
        "party.name": scenario.parties,
        "party.identity": ["".join((party.identity or "").split()) for party in scenario.party],
    }
    texts = {key: _json(value).decode()[:200] for key, value in values.items()}
    return texts | {key: "#" + hashlib.sha256(_json(v)).hexdigest() for key, v in hidden.items()}


def named_columns(scenario: Scenario) -> list[str]:
    """Those that every copy of the study must name, Trent's too."""
    data = scenario.data
    names = (data.id_column, data.label_column, *data.drop, *scenario.privacy.column_bounds)
    return list(dict.fromkeys(filter(None, names)))


def digest(scenario: Scenario) -> bytes:
    return hashlib.sha256(_json(agreed_keys(scenario))).digest()


def without_names(rules: S) -> S:
    """For Trent's folder."""
    data = replace(rules.data, drop=(), id_column=None, label_column=None)
    rules = replace(rules, data=data, privacy=replace(rules.privacy, column_bounds={}))
    if isinstance(rules, Setting):
        return replace(rules, bounds=())
    parties = tuple(PartyOptions(name=party.name, identity=party.identity) for party in rules.party)
    return replace(rules, party=parties)


def _json(value: Any) -> bytes:
    return msgspec.json.encode(value, order="deterministic")
