"""The audit on a terminal: the conclusion, what each observer learned, and how to read it."""

from pathlib import Path

from rich.console import Console
from rich.text import Text

from eigenveil.audit.findings import Audit
from eigenveil.folder.run import Run
from eigenveil.report import scoreboard
from eigenveil.report.console import paragraph, say, text
from eigenveil.report.scoreboard import HEADLINES, MARKS, Group
from eigenveil.report.summary import describe

_STYLES = {
    "leaked": "bold red",
    "exposed": "bold magenta",
    "implied": "magenta",
    "unchecked": "bold yellow",
    "inconclusive": "bold yellow",
}
_GROUPS = 8
_SENTENCES = 8
_SECRET_WIDTH = 29
_MARK_WIDTH = 13


def print_audit(out: Console, run: Run, audit: Audit, report: Path | None = None) -> None:
    """`report` is the page, if it was written."""
    if trouble := scoreboard.trouble(run):
        paragraph(out, text(trouble, "bold red"))
        out.print()
    headline = text(HEADLINES[audit.conclusion], _STYLES.get(audit.conclusion, "bold green"))
    paragraph(out, audit.sentence, label=headline + "  ")
    if coverage := scoreboard.coverage(run, audit):
        paragraph(out, coverage, label=" " * (len(headline) + 2))
    _print_list(out, "What this audit may have missed", audit.further_doubts)

    groups = scoreboard.groups(run, audit)
    shown = sorted(groups, key=lambda group: list(MARKS).index(group.rows[0].mark))[:_GROUPS]
    for group in shown:
        _print_group(out, group)
    if hidden := sum(len(group.observers) for group in groups if group not in shown):
        out.print()
        paragraph(out, f"The report and --json have {hidden} more observers.")
    _print_list(out, "In words", _sentences(audit, shown))
    _print_list(out, *audit.claims)
    _print_legend(out, shown)

    out.print()
    paragraph(out, headline, f" ({describe(run)})", label=text("Overall  ", "bold"))
    if report:
        say(out, text("Report   ", "bold"), str(report))


def _print_list(out: Console, heading: str, items: list[str]) -> None:
    if items:
        out.print()
        paragraph(out, text(heading, "bold"))
    for item in items:
        paragraph(out, item, label="  - ")


def _print_group(out: Console, group: Group) -> None:
    out.print()
    paragraph(out, text(group.title, "bold"))
    for row in group.attacked:
        label = text(row.label, "green" if row.green else _STYLES.get(row.mark, ""))
        cells = Text.assemble(f"  {row.secret:<{_SECRET_WIDTH}}", label)
        if row.detail:
            cells.pad_right(_MARK_WIDTH - len(label))
        paragraph(out, row.detail, label=cells)
    for note in group.notes(brief=True):
        paragraph(out, text(note, "dim"), label="  - ")


def _sentences(audit: Audit, groups: list[Group]) -> list[str]:
    """The best attacker's sentence for each secret that got out. A place in a view comes first."""
    told = audit.gravest
    found = [
        row.findings[0]
        for group in groups
        for row in group.rows
        if row.mark in ("leaked", "exposed") and row.findings[0] is not told
    ]
    sentences = [each.sentence for each in sorted(found, key=lambda each: each.place is None)]
    more = ["The report and --json have the rest."] * (len(sentences) > _SENTENCES)
    return sentences[:_SENTENCES] + more


def _print_legend(out: Console, groups: list[Group]) -> None:
    if marks := scoreboard.marks_used(groups):
        out.print()
        paragraph(out, text("How to read this", "bold"))
    for mark in marks:
        label, meaning = MARKS[mark]
        paragraph(out, meaning, label=text(f"  {label:<{_MARK_WIDTH}}", _STYLES.get(mark, "")))
    for meaning in scoreboard.figures_explained(groups):
        paragraph(out, meaning, label="  ")
