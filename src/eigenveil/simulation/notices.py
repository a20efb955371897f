"""What a run says about itself: its declared outputs, and where it is less secure than it looks."""

from collections.abc import Iterator

from eigenveil import limits
from eigenveil.protocols.statistics import needs_mean
from eigenveil.scenario import Scenario


def declared_outputs(scenario: Scenario) -> dict[str, list[str]]:
    """What the run is meant to release. Privacy is judged against this list."""
    data, options = scenario.data, scenario.protocol
    by_samples = data.split == "samples"
    shared, split = ("features", "samples") if by_samples else ("samples", "features")
    party = {
        f"the vectors over the {shared}": True,
        f"its own slice of the vectors over the {split}": True,
        "the eigenvalues": options.release_variance,
        "the total variance": options.release_variance,
        f"the pooled count of {split}": True,
        "the count of values in each column": by_samples and data.missing == "mean",
        "the pooled mean": by_samples and needs_mean(data),
        "the pooled scale": by_samples and data.standardize,
        f"where its own {split} start, if those are the smaller side": options.name == "blind",
        "the magnitude bound": True,
        "the convergence verdict": True,
    }
    trent = {
        f"the first eigenvector over the {split}": options.arbitrator_learns == "eigenvector",
        "the shapes": True,
        "the number of rounds": True,
    }
    return {
        role: [output for output, released in outputs.items() if released]
        for role, outputs in (("party", party), ("trent", trent))
    }


def security_warnings(scenario: Scenario) -> Iterator[str]:
    options = scenario.protocol
    if scenario.seed is not None:
        yield "This run is seeded: it replays exactly, keys included, so it is not secure."
    if options.encryption == "simulated":
        yield "Encryption was simulated: the numbers and byte counts are Paillier's, the times not."
    elif options.encryption == "none":
        yield "Encryption was off: Trent saw the numbers that the parties summed."
    elif options.key_bits < limits.SECURE_KEY_BITS:
        yield f"The key has only {options.key_bits} bits, which is not secure."
