"""What a journal knows a run by. Stored journals depend on every byte that is hashed here."""

import hashlib
from collections.abc import Container
from typing import Any

import msgspec
import numpy as np

from eigenveil.running.plan import Plan
from eigenveil.scenario.file import with_extract

_ALWAYS = {
    "": "format seed transcript party pool data protocol network fault",
    "data.": "split center standardize id_column drop missing",
    "protocol.": "name components tolerance encryption key_bits insecure_key release_variance "
    "arbitrator_learns max_rounds scaling padding decoy_rate decoy decoy_noise squarings",
    "network.": "latency_ms jitter_ms bandwidth_mbps timeout_s on_dropout party",
    "network.party.": "latency_ms jitter_ms bandwidth_mbps",
    "fault.": "kind actor round delay_s",
}
"""The keys of version 0.1.0, in its order. Add none: any other key counts once it is not at its
default, so a scenario that does not use it keeps its fingerprint."""


def fingerprint(plan: Plan, audit: bool, varied: Container[str] = ()) -> str:
    """The seed is left out, and the data's values stand for the files and how they were read."""
    rules = _counted(with_extract(plan.scenario, lambda _: None), "")
    rules |= {"party": plan.scenario.parties, "pool": None, "seed": None}
    if "protocol.encryption" not in varied:  # or else the grid compares the two
        encryption = plan.scenario.protocol.encryption
        rules["protocol"]["encryption"] = plan.protocol.journal_encryption.get(
            encryption, encryption
        )
    digest = hashlib.sha256(msgspec.json.encode([rules, audit]))
    if plan.scenario.privacy.column_bounds:  # then the columns' names decide what is clipped
        digest.update(msgspec.json.encode(plan.dataset.features))
    for holding in plan.dataset.holdings.values():
        values: Any = holding.values
        digest.update(repr(values.shape).encode())
        for array in (
            [values]
            if isinstance(values, np.ndarray)
            else [values.data, values.indices, values.indptr]
        ):
            digest.update(array.tobytes())
    return digest.hexdigest()[:32]


def _counted(value: Any, table: str) -> Any:
    if isinstance(value, dict):
        return {name: _counted(item, table) for name, item in value.items()}
    if isinstance(value, tuple):
        return [_counted(item, table) for item in value]
    if not isinstance(value, msgspec.Struct):
        return value
    always = _ALWAYS.get(table, "").split()
    others = sorted(
        field.name
        for field in msgspec.structs.fields(value)
        if field.name not in always and getattr(value, field.name) != _default(field)
    )
    return {key: _counted(getattr(value, key), f"{table}{key}.") for key in always + others}


def _default(field: msgspec.structs.FieldInfo) -> Any:
    return field.default if field.default_factory is msgspec.NODEFAULT else field.default_factory()
