"""A result in brief: what the command's summary and a notebook both say of it."""

from typing import TYPE_CHECKING

import numpy as np

from eigenveil.display import Block, Bullets, Table
from eigenveil.text import listed

if TYPE_CHECKING:
    from eigenveil.folder.records import Result
    from eigenveil.scenario.statement import Statement

COMPONENTS = 10
"""The most that are shown."""
_LOADINGS = 3
_NO_GUARANTEE = (
    "The result itself can give away a party's covariance, who took part, and whole records. "
    "Dither only hinders that. An audit shows what this run gave away."
)


def headline(result: "Result") -> str:
    status = result.status.replace("_", " ").capitalize()
    return f"{status} after {result.rounds:,} rounds: {result.protocol} protocol"


def shape(result: "Result") -> str:
    return f"{result.samples:,} samples of {result.all_features or len(result.features):,} features"


def figures(result: "Result") -> dict[str, list[str]]:
    """`variance` is scikit-learn's `explained_variance_`, and the square of R's `sdev`."""
    variances, shares = result.explained_variance, result.explained_variance_ratio
    if variances is None or shares is None or result.eigenvalues is None:
        return {"variance": ["withheld"] * len(result.components)}
    return {
        "variance": [f"{variance:.7g}" for variance in variances],
        "share": [f"{share:.1%}" for share in shares],
        "cumulative": [f"{share:.1%}" for share in np.cumsum(shares)],
        "sum of squares": [f"{eigenvalue:.7g}" for eigenvalue in result.eigenvalues],
    }


def largest_loadings(result: "Result") -> list[str]:
    """A phrase for each component that is shown."""
    phrases = []
    for component in result.components[:COMPONENTS]:
        largest = np.argsort(-np.abs(component), kind="stable")[:_LOADINGS]
        phrases.append(", ".join(f"{result.features[i]} {component[i]:+.3f}" for i in largest))
    return phrases


def spectrum(result: "Result") -> str | None:
    """What a scree plot is read for: how many components a share of the variance would take."""
    if result.spectrum is None or not result.spectrum.any():
        return None
    shares = np.cumsum(result.spectrum) / result.spectrum.sum()
    counts = np.searchsorted(shares, (0.5, 0.9, 0.99), "right") + 1
    return (
        f"Of all {len(shares):,} components, it takes {counts[0]:,} to explain more than 50% of "
        f"the variance, {counts[1]:,} for 90% and {counts[2]:,} for 99%."
    )


def result_blocks(result: "Result") -> list[Block]:
    columns = figures(result)
    rows = [
        [f"pc{index + 1}", *(column[index] for column in columns.values()), loadings]
        for index, loadings in enumerate(largest_loadings(result))
    ]
    more = len(result.components) - len(rows)
    return [
        result.reason and f"Reason: {result.reason.rstrip('.')}.",
        # Trent's site has no features.
        f"{shape(result)}, held by {listed(result.parties)}." if result.features else None,
        Table(["", *columns, "largest loadings"], rows) if rows else "There are no components.",
        f"And {more:,} more components." if more else None,
        spectrum(result),
        Bullets("Warnings", result.warnings),
    ]


def privacy_block(statement: "Statement | None") -> Block:
    if statement is None:
        return "This folder does not say who learns what. An audit shows what the run gave away."
    return Bullets(
        "Privacy",
        [
            *statement.leaks,
            *statement.warnings,
            *statement.who_learns_what(),
            *(statement.guarantee or [_NO_GUARANTEE]),
            *statement.trusts,
        ],
    )
