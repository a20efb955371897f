"""`eigenveil audit`."""

import errno
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from eigenveil.cli.common import Plugins, print_json, progress, provided, remark, warn
from eigenveil.errors import InputError, StorageError

if TYPE_CHECKING:
    from eigenveil.audit.findings import Audit

_READ_ONLY = (errno.EACCES, errno.EPERM, errno.EROFS)


def audit(
    folders: Annotated[
        list[Path],
        typer.Argument(
            metavar="DIR...", help="A run folder, or every site's folder of a real run."
        ),
    ],
    observers: Annotated[
        list[str] | None,
        typer.Option(
            "--observer",
            metavar="NAME[,NAME...]",
            help="Whose view to attack; commas make a coalition. By default, each actor alone, "
            "but each party with Trent where a party solves.",
        ),
    ] = None,
    json: Annotated[bool, typer.Option("--json", help="Print audit.json.")] = False,
    fail_on_leak: Annotated[
        bool,
        typer.Option(
            "--fail-on-leak", help="Exit 1 on a leak; otherwise 2 if anything is inconclusive."
        ),
    ] = False,
    plugins: Plugins = None,
    strict: Annotated[
        bool,
        typer.Option(
            "--strict", help="The same, and exit 1 if the result itself exposes a secret."
        ),
    ] = False,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Write the audit here, and not in the run folder."),
    ] = None,
) -> None:
    """Attack the views; write audit.json and report.html."""
    from eigenveil.audit.auditor import audit as attack
    from eigenveil.folder.joining import joined
    from eigenveil.folder.run import REPORT, Run
    from eigenveil.report.console import console
    from eigenveil.report.saving import audit_json, write_reports
    from eigenveil.report.verdicts import print_audit

    folder, extra = folders[0], provided(plugins, "ATTACKS")
    run = Run(folder)
    if run.manifest.site or folders[1:]:
        run, out = joined(folders), out or folder
    if out and out.exists() and not out.is_dir():
        raise InputError(f"--out: {out} is a file, and the audit needs a folder")
    kept = unwritten = None
    with progress("views attacked:", in_logs=True) as on_progress:
        result = attack(run, observers, extra, on_progress=on_progress)
        try:
            kept = write_reports(run, result, out)
        except StorageError as error:
            unwritten = error
    if json:
        print_json(audit_json(run, result))
    else:
        print_audit(console(), run, result, None if unwritten else (out or folder) / REPORT)
    for warning in dict.fromkeys([*result.warnings, *result.doubts]):
        if json or warning not in result.doubts:  # the table has the doubts
            warn(warning)
    if kept:
        remark("note", kept)
    if unwritten:
        if out or getattr(unwritten.__context__, "errno", None) not in _READ_ONLY:
            raise unwritten
        remark("note", f"{folder} is read-only, so nothing was saved. Pass --out DIR for a report.")
    if fail_on_leak or strict:
        _pass_or_fail(result, strict=strict)


def _pass_or_fail(result: "Audit", *, strict: bool) -> None:
    if result.leaks or (strict and result.exposures):
        raise typer.Exit(1)
    if result.doubts:
        flag = "--strict" if strict else "--fail-on-leak"
        raise InputError(f"{flag} cannot pass an audit that is in doubt. {result.doubts[0]}")
    if result.exposures:
        remark("note", "--fail-on-leak passes what the result itself exposes. --strict does not.")
