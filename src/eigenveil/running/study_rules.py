"""The rules of a study: what every site must agree on, and what of it Trent may keep."""

import hashlib
from typing import Any, TypeVar

import msgspec
from msgspec.structs import replace

from eigenveil import __version__
from eigenveil.folder.records import FORMAT
from eigenveil.scenario import PartyOptions, Scenario, Setting

S = TypeVar("S", Scenario, Setting)

_NAMING = ("data.drop", "data.id_column", "data.label_column", "privacy.column_bounds")
"""Keys whose values name columns, and so travel as digests."""


def agreed_keys(scenario: Scenario) -> dict[str, str]:
    """Each key with its value as text. How a site reads and records is its own affair."""
    values: dict[str, Any] = {"eigenveil's version": f"{__version__} (format {FORMAT})"}
    for table in ("data", "protocol", "privacy"):
        fields = msgspec.structs.asdict(getattr(scenario, table))
        values |= {f"{table}.{key}": value for key, value in fields.items()}
    if (
        scenario.data.detect
    ):  # A study that does not use this key has the digest that it always had.
        del values["data.detect"]
    values["network.timeout_s"] = scenario.network.timeout_s
    # These may be longer than the text that is compared, or may name columns.
    hidden = {key: values[key] for key in (*_NAMING, "protocol.options")} | {
        "seed": scenario.seed,
        "party.name": scenario.parties,
        "party.identity": ["".join((party.identity or "").split()) for party in scenario.party],
    }
    texts = {key: _json(value).decode()[:200] for key, value in values.items()}
    return texts | {key: "#" + hashlib.sha256(_json(v)).hexdigest() for key, v in hidden.items()}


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
