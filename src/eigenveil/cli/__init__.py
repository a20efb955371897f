"""The command line. Each command imports what it needs when it runs, so `--help` is quick."""

import sys

import typer

from eigenveil import __version__
from eigenveil.cli import audit, example, game, plot, run, sites, sweep, transcript, transform
from eigenveil.cli.common import remark
from eigenveil.cli.streams import guarded_streams
from eigenveil.errors import EigenveilError

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,  # they would print local variables, keys among them
    context_settings={"help_option_names": ["-h", "--help"]},
)
for command in (
    run.run,
    plot.plot,
    transform.transform,
    example.example,
    transcript.transcript,
    audit.audit,
    game.game,
    sweep.sweep,
    sites.identity,
    sites.check,
    sites.serve,
    sites.join,
):
    app.command()(command)


def _show_version(asked: bool) -> None:
    if asked:
        print(f"eigenveil {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: bool = typer.Option(
        False, "--version", callback=_show_version, help="Show the version."
    ),
) -> None:
    """Simulate private eigenvector computation and PCA, and measure what leaks.

    \b
    From two files to a plot, and to scores for new rows:
      eigenveil run a.csv b.csv --protocol rotated --components 2 --standardize --label COLUMN \\
          --set privacy.dither=0.001
      eigenveil plot runs/a-b
      eigenveil transform runs/a-b new.csv

    Exit status: 0 done, 1 a leak under --fail-on-leak or --strict, 2 bad input or an inconclusive
    audit under those flags, 3 not converged, 4 the protocol failed or output could not be written.
    """


def main(arguments: list[str] | None = None) -> None:
    with guarded_streams():
        try:
            try:
                app(arguments, prog_name="eigenveil")
            finally:
                sys.stdout.flush()
        except EigenveilError as error:
            remark("error", str(error))
            sys.exit(error.exit_status)
        except MemoryError:
            print("error: out of memory", file=sys.stderr)
            sys.exit(4)
