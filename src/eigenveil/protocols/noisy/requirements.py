"""What the guarantee needs of a scenario: no setting that would void it, and public bounds."""

from collections.abc import Iterator, Sequence

from eigenveil.data.detection.column_roles import name_key, nearest
from eigenveil.errors import InputError
from eigenveil.scenario import Range, Scenario
from eigenveil.text import listed


def objections(scenario: Scenario) -> Iterator[str]:
    """Each completes "the noisy protocol …"."""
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
    """Each column's public range."""
    privacy = scenario.privacy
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
