"""The findings as people read them, in the terminal and in the page alike.

Observers with the same verdicts share one table, so that 200 parties take no more room than two.
"""

from collections.abc import Sequence
from dataclasses import dataclass

from eigenveil.audit.findings import DEPARTED, Audit, Finding
from eigenveil.audit.scoring.sentences import error_figure
from eigenveil.folder.run import Run
from eigenveil.scenario import AUTHORITY, TRENT
from eigenveil.text import listed, people

HEADLINES = {
    "leaked": "LEAKED",
    "exposed": "EXPOSED",
    "inconclusive": "INCONCLUSIVE",
    "not_found": "NOT FOUND",
}
MARKS = {
    "leaked": ("LEAKED", "The protocol's messages gave it away."),
    "exposed": ("EXPOSED", "The result itself gives it away, whichever protocol computes it."),
    "implied": ("implied", "It follows from the result, so the messages add nothing."),
    "unchecked": ("NOT CHECKED", "Part of the check could not be made. It may have leaked."),
    "not_found": ("not found", "These attacks failed. A better one might succeed."),
    "not_applicable": ("no attack", "The run has no such secret, or no attack on it applies."),
}
"""Each mark's label and meaning, the gravest first."""

_SECRETS = {
    "records": "single people's records",
    "participation": "who took part",
    "covariance": "others' covariance",
    DEPARTED: "a dropout's statistics",
    "membership": "which records are whose",
    "contributions": "others' share of each sum",
    "column_space": "span of others' data",
    "null_space": "directions their data lacks",
    "spectrum": "unreleased eigenvalues",
    "further_eigenvectors": "unreleased eigenvectors",
    "scale_factors": "Trent's secret scales",
    "decoys": "which rounds were decoys",
}
_IN_A_FEATURE_SPLIT = {
    "records": "single people's values",
    "covariance": "others' Gram matrix",
    "membership": "which columns are whose",
}
_WITHIN = (
    "“Within” gives the attack's error: relative to the truth, or as an angle in "
    "radians. 1e-09 is one part in a billion. For a covariance it may be the error of the "
    "median column, and then the finding's sentence says so."
)
_AUC = "An AUC of 0.5 is a coin toss, and 1 is certainty."
_GOT_OUT = ("leaked", "exposed", "implied")
_NAMED = 12


@dataclass(frozen=True)
class Row:
    secret: str
    mark: str
    detail: str
    findings: list[Finding]
    """One for each observer, the best attacker's first."""
    green: bool

    @property
    def label(self) -> str:
        return MARKS[self.mark][0]

    @property
    def untried(self) -> list[str]:
        """A clause for each attack that was left out, unless the secret is out anyway."""
        if self.mark in _GOT_OUT:
            return []
        clauses: dict[str, str] = {}
        for finding in reversed(self.findings):  # the best attacker's reason stands for the rest
            clauses.update(zip(finding.untried_attacks, finding.untried, strict=True))
        return list(clauses.values())


@dataclass(frozen=True)
class Group:
    observers: list[list[str]]
    rows: list[Row]

    @property
    def title(self) -> str:
        names = listed(map(named, self.observers), _NAMED)
        if len(self.observers) == 1:
            return f"What {names} learned"
        return f"What {names} each learned"

    @property
    def attacked(self) -> list[Row]:
        return [row for row in self.rows if row.mark != "not_applicable"]

    def notes(self, *, brief: bool = False) -> list[str]:
        """What the table leaves out: attacks that were not tried, and secrets with no attack."""
        if not self.attacked:
            return ["No attack applies to this view."]
        notes = [
            f"Not tried on {row.secret} ({clause})." for row in self.rows for clause in row.untried
        ]
        spared = [r.secret for r in self.rows if r.mark == "not_applicable" and not r.untried]
        if brief and len(spared) > 2:
            return [*notes, f"No attack applies to {len(spared)} more secrets; see the report."]
        return notes + [f"No attack applies to: {'; '.join(spared)}."] * bool(spared)


def named(observer: Sequence[str]) -> str:
    return " + ".join("the key authority" if n == AUTHORITY else people([n]) for n in observer)


def secret_in_words(secret: str, split: str) -> str:
    return (_SECRETS | _IN_A_FEATURE_SPLIT if split == "features" else _SECRETS)[secret]


def groups(run: Run, audit: Audit) -> list[Group]:
    by_observer: dict[tuple[str, ...], dict[str, Finding]] = {}
    for finding in audit.findings:
        by_observer.setdefault(tuple(finding.observer), {})[finding.secret] = finding
    alike: dict[object, list[tuple[str, ...]]] = {}
    for observer, findings in by_observer.items():
        seat = [name for name in observer if name not in run.manifest.parties]
        marks = [(secret, finding.mark) for secret, finding in findings.items()]
        alike.setdefault((*seat, *marks), []).append(observer)
    made = []
    for observers in alike.values():
        rows = [
            _row(run, audit, [by_observer[observer][secret] for observer in observers])
            for secret in _SECRETS
            if secret in by_observer[observers[0]]
        ]
        rows.sort(key=lambda row: list(MARKS).index(row.mark))
        made.append(Group([list(observer) for observer in observers], rows))
    return made


def _row(run: Run, audit: Audit, findings: list[Finding]) -> Row:
    findings = sorted(findings, key=lambda finding: finding.error or 0)
    best, worst = findings[0], findings[-1]
    shown, untried = best.mark, any(finding.untried for finding in findings)
    detail = ""
    if shown in _GOT_OUT:
        detail = _how_well(best, worst)
    elif shown == "not_found" and untried:
        detail = "but not every attack was tried"
    green = shown == audit.conclusion == "not_found" and not untried
    return Row(secret_in_words(best.secret, run.manifest.split), shown, detail, findings, green)


def _how_well(best: Finding, worst: Finding) -> str:
    """From the findings of a group's most and least successful attackers."""
    differ = best.reach != worst.reach
    if differ and best.reach_kind == worst.reach_kind == "error":
        return f"recovered within {error_figure(best, unit=False)} to {error_figure(worst)}"
    phrase = {
        "error": f"recovered within {error_figure(best)}",
        "amount": f"recovered {best.reach}",
        "faulty_mask": "read through a faulty mask",
        "other": best.reach,
    }[best.reach_kind]
    return phrase + " at best" * differ


def marks_used(shown: Sequence[Group]) -> list[str]:
    used = {row.mark for group in shown for row in group.attacked}
    return [each for each in MARKS if each in used]


def figures_explained(shown: Sequence[Group]) -> list[str]:
    best = [row.findings[0] for group in shown for row in group.rows if row.mark in _GOT_OUT]
    errors, aucs = any(f.reach_kind == "error" for f in best), any(f.auc is not None for f in best)
    return [_WITHIN] * errors + [_AUC] * aucs


def trouble(run: Run) -> str | None:
    """Why the run has no good result, which a reader should learn before anything else."""
    if not run.finished:
        return "The run was interrupted, and has no result."
    if run.result.status == "converged":
        return None
    what = "failed" if run.result.status == "failed" else "did not converge"
    return f"The run {what}: {(run.result.reason or '').rstrip('.')}."


def coverage(run: Run, audit: Audit) -> str | None:
    """Says so if the conclusion is about only some of the actors."""
    covered = {name for finding in audit.findings for name in finding.observer}
    left = [name for name in (*run.manifest.parties, TRENT) if name not in covered]
    return f"This audit did not look at what {people(left)} saw." if left else None
