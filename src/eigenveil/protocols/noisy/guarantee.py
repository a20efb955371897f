"""The guarantee in words and in figures: what it promises, where it is weak, and what it cost."""

from collections import Counter
from collections.abc import Iterable, Iterator
from decimal import ROUND_CEILING, Context

import numpy as np

from eigenveil.data.table import counted
from eigenveil.folder.records import Privacy
from eigenveil.protocols.noisy import budget
from eigenveil.protocols.noisy.steps import PASSES
from eigenveil.protocols.noisy_matrix import NoisyMatrix
from eigenveil.scenario import PrivacyOptions, Scenario
from eigenveil.scenario.statement import Statement

_LARGE_EPSILON = 10
"""Past this, one record may change the odds of a conclusion more than 20,000-fold."""
_LARGE_DELTA = 1e-5
"""δ should be far below one over the count of records, and a useful run has thousands. The count
itself cannot be used, since a site does not know it before it joins."""


def statement(scenario: Scenario) -> Statement:
    privacy = scenario.privacy
    sums = [
        "column sums",
        f"sums of shortened rows that correct the mean (up to {PASSES})",
        "histograms of distances from each estimate of the mean",
        "moment matrix",
    ]
    sums += ["count of values in each column"] * (scenario.data.missing == "mean")
    against = "even if Trent and all the other parties collude"
    if privacy.honest_parties > 1:
        alone = _rounded_up(_times(privacy, privacy.honest_parties))
        against = (
            f"if {privacy.honest_parties} parties keep their noise secret and Trent colludes with "
            f"nobody (otherwise, epsilon = {alone:g})"
        )
    noisy = (f"the noisy {name}" for name in sums)
    return Statement(
        party_learns=("the pooled count of samples", *noisy, "its own rows' scores"),
        trent_learns=("the shapes",),
        guarantee=(
            f"Each record has differential privacy with epsilon = {privacy.epsilon:g} and delta = "
            f"{privacy.delta:g}, {against}. Further runs on the same people add to that, even "
            "runs that fail.",
            "The guarantee covers components.csv, and result.json apart from its measured times. "
            "It does not cover a party's own scores and transcript, or a plot or an audit made "
            "from them."
            + " Nor does it cover what data.detect guesses from a table's cells."
            * scenario.data.detect,
        ),
        warnings=tuple(_weaknesses(scenario)),
        approximate=True,
    )


def _weaknesses(scenario: Scenario) -> Iterator[str]:
    epsilon, delta = scenario.privacy.epsilon, scenario.privacy.delta
    if epsilon and epsilon > _LARGE_EPSILON:
        yield (
            f"privacy.epsilon = {epsilon:g} is so large that the guarantee says almost nothing "
            f"about any record. Usual values are around 1, and at most {_LARGE_EPSILON}."
        )
    if delta > _LARGE_DELTA:
        yield (
            f"privacy.delta = {delta:g} is large: the guarantee would allow one record in "
            f"{1 / delta:,.0f} to be given away whole. Keep it far below one over the number of "
            "records, such as 1e-6."
        )
    if scenario.seed is not None:
        yield "This run is seeded, so anyone who knows the seed can take the noise off."


def about_repeats(owner: str, ids: Iterable[str], privacy: PrivacyOptions) -> Iterator[str]:
    """Replacing g rows moves each sum g times as far as replacing one, which costs g²·ρ."""
    assert privacy.epsilon
    if not (repeated := [rows for name, rows in Counter(ids).items() if name and rows > 1]):
        return
    most = max(repeated)
    yield (
        f"For {owner} alone: its rows repeat {counted(len(repeated), 'id')}, but the guarantee of "
        f"epsilon = {privacy.epsilon:g} is for one row. A person with {most:,} rows, the most "
        f"that any has, gets epsilon = {_rounded_up(_times(privacy, most**2)):g} at the same "
        "delta. Keep one row for each person, such as their average."
    )


def spent(privacy: PrivacyOptions, matrix: NoisyMatrix, components: int) -> Privacy:
    """A component is clear if noise could not lift it that far above the mean of those below it."""
    assert privacy.epsilon
    rho = budget.rho_of(privacy.epsilon, privacy.delta)
    values, clear = np.linalg.eigvalsh(matrix.pooled)[::-1], 0
    while clear < components:
        below = values[clear + 1 :]
        if values[clear] - max(below.sum() / max(len(below), 1), 0) <= matrix.reach:
            break
        clear += 1
    return Privacy(
        epsilon=privacy.epsilon,
        delta=privacy.delta,
        rho=rho,
        honest_parties=privacy.honest_parties,
        epsilon_alone=max(_times(privacy, privacy.honest_parties), privacy.epsilon),
        noise=matrix.reach,
        clear=clear,
    )


def about_clearness(clear: int, components: int) -> str:
    which = {0: "No component stands", 1: "Only pc1 stands"}.get(clear, f"pc1 to pc{clear} stand")
    if clear == components == 1:
        which = "pc1 stands"
    rest = "; the rest may be noise alone" * (0 < clear < components)
    return f"{which} clear of the noise{rest}. The variances are estimates."


def _times(privacy: PrivacyOptions, factor: int) -> float:
    """The ε of so many times the budget."""
    assert privacy.epsilon
    return budget.epsilon_of(factor * budget.rho_of(privacy.epsilon, privacy.delta), privacy.delta)


def _rounded_up(epsilon: float) -> float:
    return float(Context(3, ROUND_CEILING).create_decimal(repr(epsilon)))
