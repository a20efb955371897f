"""The protocol that a scenario names, and what it makes of that scenario."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from msgspec.structs import replace

from eigenveil.errors import InputError
from eigenveil.protocols.blind import BlindProtocol
from eigenveil.protocols.interface import Protocol
from eigenveil.protocols.noisy import NoisyProtocol
from eigenveil.protocols.paper import PaperProtocol
from eigenveil.scenario import Scenario
from eigenveil.text import suggestion

BUILT_IN = (PaperProtocol(), BlindProtocol(), NoisyProtocol())
OPTIONAL_KEYS = {key for protocol in BUILT_IN for key in protocol.keys_used()}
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
    settled = known[name].settled(scenario)
    return Choice(settled, known[name], ())


def is_plugin(protocol: Protocol) -> bool:
    """Whatever its name, and whatever it inherits."""
    return type(protocol) not in map(type, BUILT_IN)
