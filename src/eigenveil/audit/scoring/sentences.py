"""Each finding in one plain sentence."""

from typing import Any

import msgspec

from eigenveil.audit.findings import (
    DEPARTED,
    Anomaly,
    Finding,
    Groups,
    GuessTests,
    LowBits,
    Matrices,
    ReachKind,
    Scores,
    Sighting,
)
from eigenveil.audit.views.view import View
from eigenveil.text import listed, people

FROM_SCORES = "lattice on the scores"
FROM_SPECTRUM = "completion from the spectrum"
_ROUNDING = 1e-14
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
    "records": "{whose} {holdings}",
    "participation": "who is in {whose} data",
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


def closeness(secret: str, error: float) -> str:
    """Completes "she recovered it …"."""
    counted = secret in ("decoys", "membership")
    if error < _ROUNDING:
        return "without a mistake" if counted else "exactly"
    return f"{'with' if counted else 'to'} {_reach(secret, error)}"


def worded(view: View, finding: Finding, estimate: Any, caveat: str, roughly: str) -> Finding:
    """The finding with its sentence and its reach.

    `caveat` qualifies its errors, and `roughly` says how close the result alone comes.
    """
    sentence = _sentence(view, finding, estimate, caveat)
    if finding.verdict == "leaked" and finding.exposed:
        sentence += f" The result alone gives that away too{roughly}."
    elif finding.exposed and finding.secret == "covariance" and _spans_the_columns(view):
        sentence += " That fixes everyone's values, up to one rotation of those columns."
    if finding.verdict == "not_found":
        return msgspec.structs.replace(finding, sentence=sentence)
    kind, reach = _in_brief(view, finding, estimate)
    return msgspec.structs.replace(finding, sentence=sentence, reach=reach, reach_kind=kind)


def _spans_the_columns(view: View) -> bool:
    few = 1 < (view.others_columns or 0) <= view.outputs.vectors.shape[1]
    return few and view.setting.data.split == "features"


def _in_brief(view: View, finding: Finding, estimate: Any) -> tuple[ReachKind, str]:
    error = finding.error or 0.0
    if finding.auc is not None:
        return "other", f"AUC {finding.auc:.2f}"
    if finding.recovered is not None:
        noun = "record" if view.setting.data.split == "samples" else "row"
        count = f"{finding.recovered:,} {noun}{'s' * (finding.recovered != 1)}"
        return ("other", f"{count} grouped") if isinstance(estimate, Groups) else ("amount", count)
    if isinstance(estimate, Anomaly):
        revealed = estimate.kind == "revealed"
        return ("other", "not declared") if revealed else ("faulty_mask", "not uniform")
    if isinstance(estimate, GuessTests):
        return "other", "a guess can be tested"
    if isinstance(estimate, LowBits):
        return "other", f"{estimate.bits:,} bits read"
    if isinstance(estimate, Sighting) and finding.secret == "contributions":
        return "other", "not covered"
    if finding.secret in ("decoys", "membership"):
        return "other", f"{percent(1 - error)} right"
    if error < _ROUNDING:
        return "amount", "exactly"
    return "error", f"to {error_figure(finding)}"


def error_figure(finding: Finding, *, unit: bool = True) -> str:
    """The error in brief. Only an angle has a unit to leave out."""
    error = finding.error or 0.0
    if finding.secret == "further_eigenvectors":
        return f"{error:.1g}" + " rad" * unit
    return f"{error:.0e}" if error < 1e-4 else percent(float(f"{error:.2g}"))


def _sentence(view: View, finding: Finding, estimate: Any, caveat: str) -> str:
    secret, verdict = finding.secret, finding.verdict
    error, baseline = finding.error or 0.0, finding.baseline_error or 0.0
    who, others = people(view.observers), view.others
    if secret == DEPARTED and (earlier := view.earlier):
        others = tuple(name for name in earlier.setting.parties if name not in view.setting.parties)
    by_samples = view.setting.data.split == "samples"
    what = _WHAT[secret].format(
        whose=f"{people(others)}'s" if len(others) < 3 else f"the other {len(others)} parties'",
        matrix=("joint " * (len(others) > 1)) + ("covariance" if by_samples else "Gram matrix"),
        items="records" if by_samples else "columns",
        holdings="records" if by_samples else "values",
        statistics=listed(estimate) if secret == DEPARTED and estimate else "statistics",
    )
    if isinstance(estimate, Scores) and verdict == "leaked":
        theirs = what.replace("contributions", "scores" if by_samples else "loadings")
        return f"{who} turned the solver's vectors into {theirs} {closeness(secret, error)}."
    if isinstance(estimate, Matrices) and verdict == "leaked":
        owners = [parties[0] for parties in estimate.of if len(parties) == 1]
        read = f"the matrix of {people(owners)}" if owners else "the pooled matrix"
        return f"{who} read {read}, with no rotation on it, {closeness(secret, error)}."
    if isinstance(estimate, GuessTests) and verdict == "leaked":
        return (
            f"{who} got ciphertexts back without fresh randomness, and can tell a right guess at "
            f"the turner's {'rotation' if by_samples else 'columns or rotation'} from a wrong one."
        )
    if isinstance(estimate, Sighting):
        found = f"{who} saw {estimate.what} in {estimate.place}."
        return found + f" That gives {what} {closeness(secret, error)}." * (secret == "covariance")
    if isinstance(estimate, Anomaly) and estimate.kind == "revealed":
        return (
            f"{who} saw a value in the clear that is not a declared output "
            f"(round {estimate.round}, {estimate.test})."
        )
    if isinstance(estimate, Anomaly) and estimate.kind == "dealt":
        return (
            f"{who} got a share from Trent that is not uniform (round {estimate.round}, "
            f"{estimate.test}). Such a share can give away the mask on an opening."
        )
    if isinstance(estimate, Anomaly):
        return (
            f"{who} saw an opening that is not uniform (round {estimate.round}, {estimate.test}), "
            f"and read the value under it {closeness(secret, error)}."
        )
    if isinstance(estimate, LowBits) and verdict == "leaked":
        return (
            f"{who} read {estimate.bits:,} bits of the smaller parties' own parts from the last "
            f"bits of the secure sums, first from {estimate.first!r}. They show who holds what."
        )
    if verdict == "implied" and baseline <= 1e-6:
        return f"The declared outputs already give {who} {what}."
    if verdict == "not_found" and (
        estimate is None or isinstance(estimate, GuessTests) or secret == "records"
    ):
        return f"No attack by {who} recovered {what}, which is no proof that none can."
    if finding.auc is not None:
        test = (
            f"Given a person's record, {who} can tell {what} with an AUC of {finding.auc:.2f}, "
            "where 0.5 is a coin toss and 1 is certainty."
        )
        return test + " The audit counts 0.8 and above." * (verdict == "not_found")
    if isinstance(estimate, Groups):
        feat = f"sorted {finding.recovered:,} people into groups that agree in {what}"
    elif finding.recovered is not None and by_samples:
        total = round(finding.recovered / (1 - error))
        feat = f"recovered {finding.recovered:,} of {what}, out of {total:,}"
    elif finding.recovered is not None:
        feat = (
            f"recovered one or more of {what} for {finding.recovered:,} people, up to sign and mean"
        )
    else:
        feat = f"recovered {what} {closeness(secret, error)}{caveat}"
    if verdict == "implied" and finding.attack == FROM_SCORES:
        return f"From Trent's scores and the result, once it is published, {who} {feat}."
    if verdict == "implied" and finding.attack == FROM_SPECTRUM and not view.parties:
        return f"From the eigenvalues and the result, once it is published, {who} {feat}."
    if verdict == "implied":
        return f"From the result alone, {who} {feat}."
    if finding.recovered is not None or finding.exposed:
        return f"{who} {feat}."
    alone = f"a guess from the result gets {_reach(secret, baseline)}"
    if baseline >= 1:
        alone = "a guess from the result gets nowhere"
    if verdict == "leaked":
        return f"{who} {feat}; {alone}."
    got = f"the attacks got {_reach(secret, error)}{caveat}"
    return f"{who} made no clear gain on {what}: {got}, and {alone}."


def inapplicable(reason: str, *, scored: bool) -> str:
    return f"No attack applies: {reason}." if scored else f"Not checked: {reason}."
