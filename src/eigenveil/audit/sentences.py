"""Each finding in one plain sentence."""

from typing import Any

from eigenveil.audit.findings import DEPARTED, Anomaly, Verdict
from eigenveil.audit.view import View
from eigenveil.text import listed, people

_WHAT = {
    "contributions": "{whose} contributions",
    "scale_factors": "Trent's scale factors",
    "decoys": "which rounds were decoys",
    "spectrum": "the next eigenvalues",
    "further_eigenvectors": "the next eigenvectors",
    "column_space": "{whose} column space",
    "null_space": "{whose} null space",
    "covariance": "{whose} {matrix}",
    "membership": "which {items} are {whose}",
    DEPARTED: "{whose} {statistics}",
}


def percent(share: float) -> str:
    if share >= 0.1 or not share:
        return f"{share:.0%}"
    return (
        f"{100 * share:.8f}".rstrip("0").rstrip(".") + "%"
        if share < 1e-4
        else f"{100 * share:.2g}%"
    )


def _reach(secret: str, error: float) -> str:
    """Completes "it gets …"."""
    if secret == "decoys":
        return f"{percent(1 - error)} of the rounds right"
    if secret == "membership":
        return f"{percent(1 - error)} overlap"
    if secret == "further_eigenvectors":
        return f"within {error:.2g} rad"
    return (
        f"within {error:.0e} (relative)"
        if error < 1e-6
        else f"within {percent(float(f'{error:.2g}'))}"
    )


def _closeness(secret: str, error: float) -> str:
    """Completes "she recovered it …"."""
    counted = secret in ("decoys", "membership")
    if error == 0:
        return "without a mistake" if counted else "exactly"
    return f"{'with' if counted else 'to'} {_reach(secret, error)}"


def scored(
    view: View, secret: str, verdict: Verdict, error: float, baseline: float, estimate: Any
) -> str:
    who, others = people(view.observers), view.others
    if secret == DEPARTED and (earlier := view.earlier):
        others = tuple(name for name in earlier.setting.parties if name not in view.setting.parties)
    by_samples = view.setting.data.split == "samples"
    what = _WHAT[secret].format(
        whose=f"{people(others)}'s" if len(others) < 3 else f"the other {len(others)} parties'",
        matrix=("joint " * (len(others) > 1)) + ("covariance" if by_samples else "Gram matrix"),
        items="records" if by_samples else "columns",
        statistics=listed(estimate) if secret == DEPARTED and estimate else "statistics",
    )
    alone = f"the result alone gets {_reach(secret, baseline)}"
    if baseline >= 1:
        alone = "the result alone tells nothing of it"
    if verdict == "implied":
        return f"The declared outputs already give {who} {what}."
    if isinstance(estimate, Anomaly):
        return (
            f"{who} saw an opening that is not uniform (round {estimate.round}, {estimate.test}), "
            f"and read the value under it {_closeness(secret, error)}."
        )
    if verdict == "leaked":
        return f"{who} recovered {what} {_closeness(secret, error)}; {alone}."
    if estimate is None:
        return f"No attack by {who} got an estimate of {what}, which is no proof that none can."
    return (
        f"{who} made no clear gain on {what}: the attacks got {_reach(secret, error)}, and {alone}."
    )


def inapplicable(reason: str, *, scored: bool) -> str:
    return f"No attack applies: {reason}." if scored else f"Not scored: {reason}."
