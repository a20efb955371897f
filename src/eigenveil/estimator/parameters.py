"""From the estimator's parameters and its `settings` to one set of scenario keys."""

from collections.abc import Callable, Collection, Mapping
from numbers import Integral, Real
from typing import Any, NamedTuple

import numpy as np

from eigenveil.errors import InputError
from eigenveil.scenario_file import flattened


def fraction(n_components: Any) -> float | None:
    """The share of the variance that `n_components` asks for, if it is not a count."""
    if n_components is None or isinstance(n_components, Integral):
        return None
    if isinstance(n_components, Real) and 0 < float(n_components) < 1:
        return float(n_components)
    raise InputError(
        f"n_components is {n_components!r}. Give a whole number, None for all the components, or "
        "a fraction between 0 and 1 for the share of the variance to explain"
    )


def _count(n_components: Any) -> Any:
    """None where the data decides."""
    return None if fraction(n_components) else n_components


def _seed(random_state: Any) -> Any:
    if isinstance(random_state, np.random.RandomState | np.random.Generator):
        return int.from_bytes(random_state.bytes(7))  # TOML's integers have 63 bits
    return random_state


class _Key(NamedTuple):
    name: str
    value: Callable[[Any], Any] = lambda parameter: parameter


KEYS = {
    "n_components": _Key("protocol.components", _count),
    "protocol": _Key("protocol.name"),
    "split": _Key("data.split"),
    "center": _Key("data.center"),
    "standardize": _Key("data.standardize"),
    "encryption": _Key("protocol.encryption"),
    "random_state": _Key("seed", _seed),
}
"""The parameters that stand for a scenario key."""


def scenario_keys(parameters: Mapping[str, Any], chosen: Collection[str]) -> dict[str, Any]:
    """`settings` may stand in for a parameter's default, but not for what the user chose."""
    settings = parameters["settings"] or {}
    if not isinstance(settings, Mapping):
        raise InputError(f"settings must be a dict of scenario keys, not {settings!r}")
    given = flattened(settings)
    keys = {}
    for name, key in KEYS.items():
        path, value = tuple(key.name.split(".")), key.value(parameters[name])
        if name in chosen and given.get(path, value) != value:
            raise InputError(
                f"{name}={parameters[name]!r} conflicts with {key.name} = {given[path]!r} in "
                "settings. Give only one of the two"
            )
        if path not in given:
            keys[key.name] = value
    keys |= settings
    merged = flattened(keys)
    for table in {path[:-1] for path in merged}:
        if merged.get(table, ...) is None:
            raise InputError(f"settings cannot remove {'.'.join(table)}, as other keys are in it")
    if merged["protocol", "name"] is None:  # A scenario's default is the protocol that leaks.
        raise InputError('the protocol cannot be None. Choose "blind" or "paper"')
    return keys
