"""The audit on a terminal: observers against secrets, then the leaks in words."""

from rich.console import Console

from eigenveil.audit.findings import Audit, Finding
from eigenveil.folder.run import REPORT, Run
from eigenveil.report.console import say, table, text
from eigenveil.report.summary import describe

LABELS = {
    "leaked": "LEAKED",
    "implied": "implied",
    "not_found": "not found",
    "not_applicable": "n/a",
}
_STYLES = {"leaked": "bold red", "implied": "yellow", "not_found": "green", "not_applicable": "dim"}
_ACROSS = 5
_SENTENCES = 16


def by_observer(audit: Audit) -> dict[str, dict[str, Finding]]:
    grid: dict[str, dict[str, Finding]] = {}
    for finding in audit.findings:
        grid.setdefault(" + ".join(finding.observer), {})[finding.secret] = finding
    return grid


def secrets_of(audit: Audit) -> list[str]:
    return list(dict.fromkeys(finding.secret for finding in audit.findings))


def label(finding: Finding) -> str:
    return LABELS[finding.verdict] if finding.scored else "unscored"


def print_audit(out: Console, run: Run, audit: Audit) -> None:
    grid = by_observer(audit)
    secrets = secrets_of(audit)
    say(out, text("Audit", "bold"), f" of {run.path}: {describe(run)}")
    observers = list(grid)
    for start in range(0, len(observers), _ACROSS):
        some = observers[start : start + _ACROSS]
        rows = table(["secret", *some])
        for secret in secrets:
            cells = []
            for finding in (grid[observer].get(secret) for observer in some):
                error = f" {finding.error:.1g}" if finding and finding.verdict == "leaked" else ""
                cells.append(
                    text(label(finding) + error, _STYLES[finding.verdict]) if finding else ""
                )
            rows.add_row(secret, *cells)
        out.print()
        out.print(rows)
    out.print()
    for finding in audit.leaks[:_SENTENCES]:
        out.print(text(finding.sentence), soft_wrap=not out.is_terminal)
    if len(audit.leaks) > _SENTENCES:
        say(out, f"The report has {len(audit.leaks) - _SENTENCES} more leaks.")
    if not audit.leaks:
        say(out, "These attacks found no leak. That is no proof that there is none.")
    out.print()
    say(out, text("Report   ", "bold"), str(run.path / REPORT))
