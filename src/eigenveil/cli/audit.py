"""`eigenveil audit`."""

from typing import Annotated

import typer

from eigenveil.cli.common import Plugins, RunFolder, print_json, provided, warn
from eigenveil.errors import InputError


def audit(
    folder: RunFolder,
    observers: Annotated[
        list[str] | None,
        typer.Option(
            "--observer",
            metavar="NAME[,NAME...]",
            help="Whose view to attack; commas make a coalition. By default, each actor alone.",
        ),
    ] = None,
    json: Annotated[bool, typer.Option("--json", help="Print audit.json.")] = False,
    fail_on_leak: Annotated[bool, typer.Option("--fail-on-leak", help="Exit 1 on a leak.")] = False,
    plugins: Plugins = None,
) -> None:
    """Attack the views; write audit.json and report.html."""
    from eigenveil.audit.auditor import audit as attack
    from eigenveil.folder.run import AUDIT, Run
    from eigenveil.report.console import console
    from eigenveil.report.html import write_reports
    from eigenveil.report.verdicts import print_audit

    run = Run(folder)
    result = attack(run, observers, provided(plugins, "ATTACKS"))
    write_reports(run, result)
    for warning in result.warnings:
        warn(warning)
    if json:
        print_json((folder / AUDIT).read_bytes())
    else:
        print_audit(console(), run, result)
    if fail_on_leak and result.leaks:
        raise typer.Exit(1)
    if fail_on_leak and not result.scored:
        raise InputError("--fail-on-leak cannot pass a run whose attacks could not all be scored")
