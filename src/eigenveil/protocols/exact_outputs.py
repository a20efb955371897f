"""The statement of a protocol that releases the exact statistics and the exact result."""

from eigenveil.matrix.variant_filters import filtering
from eigenveil.protocols.statistics import needs_mean
from eigenveil.scenario import Scenario, Setting
from eigenveil.scenario.statement import Statement

BOUND = "the magnitude bound (the data's rough size)"
_NEUTRAL = "No party may run Trent or share what it sees with him: together they can read all data."


def sides(scenario: Scenario | Setting) -> tuple[str, str]:
    """What the parties have in common, and what is split among them."""
    by_samples = scenario.data.split == "samples"
    return ("features", "samples") if by_samples else ("samples", "features")


def trents_eigenvector(scenario: Scenario) -> str:
    return f"the first eigenvector over the {sides(scenario)[1]}"


def statement(scenario: Scenario) -> Statement:
    data, options, (shared, split) = scenario.data, scenario.protocol, sides(scenario)
    by_samples = data.split == "samples"
    party = {
        f"the vectors over the {shared}": True,
        f"its own slice of the vectors over the {split}": True,
        "the eigenvalues": options.release_variance,
        "the total variance": options.release_variance,
        f"the pooled count of {split}": True,
        "the count of values in each column": by_samples and data.missing == "mean",
        "the pooled mean": by_samples and needs_mean(data),
        "the pooled scale": by_samples and data.standardize,
        BOUND: True,
        "how many variants each filter left out": filtering(data),
        "the convergence verdict": True,
    }
    trent = {
        trents_eigenvector(scenario): options.arbitrator_learns == "eigenvector",
        "from its zeros, the places of the variants that the filters left out": (
            options.arbitrator_learns == "eigenvector" and filtering(data) and not by_samples
        ),
        "the shapes": True,
        "the number of rounds": True,
    }
    return Statement(
        party_learns=tuple(filter(party.get, party)),
        trent_learns=tuple(filter(trent.get, trent)),
        trusts=(_NEUTRAL,),
    )
