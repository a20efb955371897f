"""The `[privacy]` table: what it allows before a run, and what it cost after one."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from msgspec.structs import replace

from eigenveil.data.detection.column_roles import name_key, nearest
from eigenveil.errors import InputError
from eigenveil.folder.records import Privacy
from eigenveil.protocols.actors import PartyResult
from eigenveil.protocols.blind import BlindProtocol
from eigenveil.protocols.interface import Protocol
from eigenveil.protocols.noisy import NoisyProtocol, budget
from eigenveil.protocols.noisy_matrix import NoisyMatrix
from eigenveil.protocols.paper import PaperProtocol
from eigenveil.scenario import Range, Scenario
from eigenveil.text import listed, people


def settled(scenario: Scenario, protocol: Protocol) -> Scenario:
    """The scenario with its protocol's choices made, or an error before any file is read."""
    options = scenario.protocol
    if scenario.privacy.epsilon == math.inf:
        scenario = replace(scenario, privacy=replace(scenario.privacy, epsilon=None))
    if isinstance(protocol, NoisyProtocol):
        for reason in _against_noisy(scenario):
            raise InputError(f"the noisy protocol {reason}")
        options = replace(options, encryption="pads", arbitrator_learns="nothing")
    elif scenario.privacy.epsilon is not None:
        raise InputError(
            f"privacy.epsilon is set, but the {protocol.name} protocol gives no differential "
            'privacy. Set protocol.name = "noisy", or else privacy.epsilon = inf'
        )
    elif options.encryption == "auto":
        options = replace(
            options, encryption="pads" if type(protocol) is BlindProtocol else "paillier"
        )
    elif options.encryption == "pads" and isinstance(protocol, PaperProtocol):
        raise InputError(
            'protocol.encryption = "pads" can only add, and the paper\'s protocol also multiplies. '
            'Use "paillier"'
        )
    return replace(scenario, protocol=options)


def _against_noisy(scenario: Scenario) -> Iterator[str]:
    privacy = scenario.privacy
    if scenario.data.split == "features":
        yield (
            "cannot take a feature split: its guarantee needs each record to lie with one party, "
            "who can bound it, and there every person's score would be part of the result"
        )
    if privacy.epsilon is None:
        yield "needs a finite privacy.epsilon, such as 1. A smaller one protects more"
    if privacy.bounds is None and not privacy.column_bounds:
        yield (
            "needs privacy.bounds = [lowest, highest], or privacy.column_bounds. Take them from "
            "what is publicly known, since bounds read from the data would give records away"
        )
    if scenario.data.missing == "drop":
        yield (
            'cannot take missing = "drop": the count of records is public, so it would show how '
            'many have gaps. Use missing = "mean"'
        )
    if scenario.network.on_dropout == "continue":
        yield (
            'cannot take on_dropout = "continue": a restart would release the sums again, and so '
            "spend the budget twice"
        )
    if scenario.protocol.encryption == "none":
        yield 'always sums under pads, so it cannot take encryption = "none"'
    if not scenario.protocol.release_variance:
        yield "gives each party the whole noisy matrix, so release_variance cannot be false"


def column_bounds(scenario: Scenario, features: Sequence[str]) -> tuple[Range, ...]:
    """Each column's public range, in a run that has an ε."""
    privacy = scenario.privacy
    if privacy.epsilon is None:
        return ()
    exact, loose = set(features), {name_key(name): name for name in features}
    named = {}
    for name, pair in privacy.column_bounds.items():
        if name not in exact and name_key(name) not in loose:
            raise InputError(
                f"privacy.column_bounds names {name!r}, which is not a feature. "
                + nearest(name, features)
            )
        named[name if name in exact else loose[name_key(name)]] = pair
    if privacy.bounds:
        return tuple(named.get(name, privacy.bounds) for name in features)
    if unbounded := [repr(name) for name in features if name not in named]:
        raise InputError(
            f"the noisy protocol needs bounds for {listed(unbounded)}. Add them to "
            "privacy.column_bounds, or set privacy.bounds for all the rest"
        )
    return tuple(named[name] for name in features)


def sort_warnings(
    about_data: Sequence[str], scenario: Scenario, results: Mapping[str, Any]
) -> tuple[list[str], list[str]]:
    """Those that may go into the shared result, and those that only the data's owners may see."""
    if scenario.privacy.epsilon is None:
        return list(about_data), []
    clipped = [
        f"For {people([name])} alone: {count:,} of its values lay outside the bounds, and "
        f"{'was' if count == 1 else 'were'} clipped."
        for name, result in sorted(results.items())
        if isinstance(result, PartyResult) and (count := result.clipped)
    ]
    return [], [*about_data, *clipped]


def spent(scenario: Scenario, matrix: NoisyMatrix, components: int) -> Privacy:
    """A component is clear if noise could not lift it that far above the mean of those below it."""
    privacy = scenario.privacy
    assert privacy.epsilon
    rho = budget.rho_of(privacy.epsilon, privacy.delta)
    values, clear = np.linalg.eigvalsh(matrix.pooled)[::-1], 0
    while clear < components:
        below = values[clear + 1 :]
        if values[clear] - max(below.sum() / max(len(below), 1), 0) <= matrix.reach:
            break
        clear += 1
    alone = budget.epsilon_of(rho * privacy.honest_parties, privacy.delta)
    return Privacy(
        epsilon=privacy.epsilon,
        delta=privacy.delta,
        rho=rho,
        honest_parties=privacy.honest_parties,
        epsilon_alone=max(alone, privacy.epsilon),
        noise=matrix.reach,
        clear=clear,
    )


def dither_angle(
    scenario: Scenario, result: Mapping[str, Any], samples: int, total: float | None
) -> float | None:
    """To first order, from the released values. The other eigenvalues are taken to be equal.

    There is none under the noisy protocol, whose dither has other units and whose values are noisy.
    """
    values, components = result.get("eigenvalues"), result["components"]
    if scenario.privacy.epsilon or values is None or not total or not values.any():
        return None
    components, values = components[values > 0], values[values > 0]
    k = components.shape[1]
    others = max(min(k, samples) - len(values), 0)
    rest = max(total - values.sum(), 0.0)
    squares = values @ components**2 + rest / k
    if scenario.data.standardize:
        squares = np.full(k, float(samples))
    noise = scenario.privacy.dither**2 * squares / samples
    along = components**2 @ noise
    mixed = np.outer(values, along) + np.outer(along, values)
    gaps = np.maximum(np.subtract.outer(values, values) ** 2, 1e-30 * values[0] ** 2)
    squared = (mixed / gaps * (1 - np.eye(len(values)))).sum(axis=1)
    if k > len(values):
        gap = np.maximum(values - rest / max(others, 1), 1e-15 * values[0])
        squared += (values * max(noise.sum() - along.sum(), 0) + rest * along) / gap**2
    return min(math.sqrt(squared.max()), math.pi / 2)
