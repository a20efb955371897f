"""`eigenveil transform`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from eigenveil.cli.common import RunFolder, settings_from, warn
from eigenveil.cli.streams import while_read


def transform(
    folder: RunFolder,
    file: Annotated[
        Path, typer.Argument(metavar="FILE", help="New rows, with all of the run's features.")
    ],
    party: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="Read FILE with the keys of this party's own file."),
    ] = None,
    assignments: Annotated[
        list[str] | None,
        typer.Option(
            "--set", metavar="KEY=VALUE", help="How to read FILE: sheet=2, data.missing=mean."
        ),
    ] = None,
    eigenvec: Annotated[
        bool, typer.Option("--eigenvec", help="Give the scores in the units of PLINK's .eigenvec.")
    ] = False,
) -> None:
    """Print new rows' scores as CSV, with their ids and labels."""
    from eigenveil.folder.model import score_file
    from eigenveil.folder.run import Run
    from eigenveil.folder.scores import score_lines

    run = Run(folder)
    scores = score_file(run, file, party, settings_from(assignments), warn, eigenvec=eigenvec)
    if run.result.reason:
        warn(f"The run did not converge, so these scores may be off: {run.result.reason}")
    if not sys.stdout.isatty() and hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(encoding="utf-8")  # as in scores/, whatever the locale
    sys.stdout.writelines(while_read(score_lines(scores, "\n")))
