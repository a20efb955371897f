"""The protocol that a scenario names, and what it makes of that scenario."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import msgspec
from msgspec.structs import asdict, replace

from eigenveil.errors import InputError
from eigenveil.protocols import filters
from eigenveil.protocols.blind import BlindProtocol
from eigenveil.protocols.interface import Protocol
from eigenveil.protocols.noisy import NoisyProtocol
from eigenveil.protocols.paper import PaperProtocol
from eigenveil.protocols.rotated import RotatedProtocol
from eigenveil.protocols.statistics import OwnStatistics
from eigenveil.scenario import TRENT, Scenario
from eigenveil.text import suggestion

BUILT_IN = (PaperProtocol(), BlindProtocol(), NoisyProtocol(), RotatedProtocol())
_OPTIONAL_KEYS = {key for protocol in BUILT_IN for key in protocol.keys_used()}
"""The keys of `[protocol]` and `[privacy]` that only some protocols read."""


class Choice(NamedTuple):
    scenario: Scenario
    protocol: Protocol
    ignored: tuple[str, ...]
    """A warning for each key that was changed to no effect."""


def choose(scenario: Scenario, plugins: Sequence[Protocol]) -> Choice:
    known = {protocol.name: protocol for protocol in (*BUILT_IN, *plugins)}
    if (name := scenario.protocol.name) not in known:
        raise InputError(f"protocol.name: there is no protocol {name!r}. {suggestion(name, known)}")
    if scenario.privacy.epsilon == math.inf:
        scenario = replace(scenario, privacy=replace(scenario.privacy, epsilon=None))
    protocol = known[name]
    if scenario.protocol.solver != TRENT and "solver" not in (protocol.keys_used() or ()):
        raise InputError(
            f"protocol.solver names a party, but the {name} protocol has no such route, and would "
            'need a neutral Trent all the same. Set protocol.name = "rotated"'
        )
    settled = protocol.settled(_for_trent(_with_options(scenario, protocol), protocol))
    filters.check(settled, exact_statistics=not isinstance(protocol, OwnStatistics))
    return Choice(settled, protocol, tuple(_ignored(scenario, settled, protocol)))


def _for_trent(scenario: Scenario, protocol: Protocol) -> Scenario:
    if scenario.protocol.arbitrator_learns != "auto":
        return scenario
    options = replace(scenario.protocol, arbitrator_learns=protocol.default_for_trent)
    return replace(scenario, protocol=options)


def _with_options(scenario: Scenario, protocol: Protocol) -> Scenario:
    """An option must be of its default's type, though a whole number may stand for a float."""
    if (defaults := protocol.default_options) is None:
        return scenario
    options = dict(defaults)
    for key, value in scenario.protocol.options.items():
        if key not in defaults:
            raise InputError(
                f"protocol.options: the {protocol.name} protocol has no option {key!r}. "
                + (suggestion(key, defaults) if defaults else "It has none")
            )
        kind = type(defaults[key])
        try:
            options[key] = value if defaults[key] is None else msgspec.convert(value, kind)
        except msgspec.ValidationError:
            raise InputError(
                f"protocol.options.{key}: {value!r} is not of the kind of its default, "
                f"{defaults[key]!r}"
            ) from None
    return replace(scenario, protocol=replace(scenario.protocol, options=options))


def _ignored(asked: Scenario, settled: Scenario, protocol: Protocol) -> Iterator[str]:
    """The keys that are not at their defaults, and that the protocol overrules or never reads."""
    used = protocol.keys_used()
    unused = set() if used is None else {"options", *_OPTIONAL_KEYS} - set(used)
    if settled.protocol.encryption not in ("paillier", "simulated"):
        unused.add("key_bits")
    for name in ("protocol", "privacy"):
        table, in_force = getattr(asked, name), getattr(settled, name)
        for key, default in asdict(type(table)()).items():
            value = getattr(table, key)
            overruled = key != "options" and value != getattr(in_force, key)
            if value != default and (key in unused or overruled):
                why = f" under encryption = {in_force.encryption!r}" if key == "key_bits" else ""
                yield f"The {protocol.name} protocol ignores {name}.{key}{why}."


def is_plugin(protocol: Protocol) -> bool:
    """Whatever its name, and whatever it inherits."""
    return type(protocol) not in map(type, BUILT_IN)
