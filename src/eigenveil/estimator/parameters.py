"""From the estimator's parameters and its `settings` to one set of scenario keys."""

from collections.abc import Callable, Collection, Mapping
from numbers import Integral, Real
from typing import Any, NamedTuple

import numpy as np

from eigenveil.errors import InputError
from eigenveil.scenario.file import flattened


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


def _actor(solver: Any) -> Any:
    """Labels in `parties` may be numbers, and name the parties as text."""
    return str(solver) if isinstance(solver, Integral) else solver


def _seed(random_state: Any) -> Any:
    if isinstance(random_state, np.random.RandomState | np.random.Generator):
        return int.from_bytes(random_state.bytes(7))  # TOML's integers have 63 bits
    return random_state


def _plain(value: Any) -> Any:
    """A pair is the same in a tuple, a list or an array."""
    if isinstance(value, tuple):
        return list(value)
    return value.tolist() if hasattr(value, "tolist") else value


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
_PRIVACY = ("dither", "epsilon", "delta", "bounds", "honest_parties")


def _protecting_keys(parameters: Mapping[str, Any], chosen: Collection[str]) -> dict[str, _Key]:
    """Only those chosen, so that a default never takes away a scenario file's protection."""
    keys = {name: _Key(f"privacy.{name}") for name in _PRIVACY if name in chosen}
    if "solver" in chosen:
        keys["solver"] = _Key("protocol.solver", _actor)
    if "bounds" in keys and isinstance(parameters["bounds"], Mapping):
        keys["bounds"] = _Key("privacy.column_bounds")
    return keys


def scenario_keys(parameters: Mapping[str, Any], chosen: Collection[str]) -> dict[str, Any]:
    """`settings` may stand in for a parameter's default, but not for what the user chose."""
    settings = parameters["settings"] or {}
    if not isinstance(settings, Mapping):
        raise InputError(f"settings must be a dict of scenario keys, not {settings!r}")
    given = flattened(settings)
    keys = {}
    for name, key in (KEYS | _protecting_keys(parameters, chosen)).items():
        path, value = tuple(key.name.split(".")), key.value(parameters[name])
        if isinstance(value, Mapping) and any(at[:-1] == path for at in given):
            raise InputError(f"{name} conflicts with {key.name} in settings. Give only one of them")
        if name in chosen and _plain(given.get(path, value)) != _plain(value):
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
        raise InputError('protocol cannot be None. Choose "rotated", "blind", "noisy" or "paper"')
    return keys
