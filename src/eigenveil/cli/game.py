"""`eigenveil game`."""

import shutil
import sys
import textwrap
from typing import Annotated

import typer

from eigenveil.cli.common import (
    Assignments,
    Plugins,
    Sources,
    plan_from,
    print_json,
    progress,
    warn,
)


def game(
    sources: Sources,
    observer: Annotated[str, typer.Option(metavar="NAME[,NAME...]", help="Whose view guesses.")],
    trials: Annotated[
        int, typer.Option(metavar="N", help="Scored runs; others fit the guesser.")
    ] = 200,
    neighbours: Annotated[
        bool,
        typer.Option(
            "--neighbours", help="Change one record only, and give a lower bound on epsilon."
        ),
    ] = False,
    redeal: Annotated[
        bool,
        typer.Option("--redeal", help="Keep the pooled table, and deal the others' rows anew."),
    ] = False,
    assignments: Assignments = None,
    json: Annotated[bool, typer.Option("--json", help="Print the result as JSON.")] = False,
    plugins: Plugins = None,
) -> None:
    """Test whether a view can tell two data sets apart."""
    import trio

    from eigenveil.folder.files import to_json
    from eigenveil.game import choose
    from eigenveil.text import printable

    chosen, fitting = choose.game(neighbours=neighbours, redeal=redeal)
    plan = plan_from(sources, assignments, plugins)
    with progress("run", total=trials + fitting(trials)) as on_trial:
        result = trio.run(chosen, plan, observer, trials, on_trial)
    for warning in result.warnings:
        warn(warning)
    if json:
        print_json(to_json(result))
    else:
        paragraphs = [printable(text) for text in (result.sentence, *result.blind_spots)]
        if sys.stdout.isatty():
            width = shutil.get_terminal_size().columns
            paragraphs = [textwrap.fill(text, width, break_on_hyphens=False) for text in paragraphs]
        print("\n\n".join(paragraphs))
