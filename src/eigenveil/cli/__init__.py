"""The command line. Each command imports what it needs when it runs, so `--help` is quick."""

import os
import sys

import typer

from eigenveil import __version__
from eigenveil.cli import audit, game, run, sweep, transcript
from eigenveil.cli.common import remark
from eigenveil.errors import EigenveilError

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,  # they would print local variables, keys among them
    context_settings={"help_option_names": ["-h", "--help"]},
)
for command in (run.run, transcript.transcript, audit.audit, game.game, sweep.sweep):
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

    Exit status: 0 done, 1 a leak under --fail-on-leak or --strict, 2 bad input or an inconclusive
    audit under those flags, 3 not converged, 4 the protocol failed.
    """


def main(arguments: list[str] | None = None) -> None:
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # a name that the terminal cannot encode is no error
            stream.reconfigure(errors="backslashreplace")
    try:
        app(arguments, prog_name="eigenveil")
    except EigenveilError as error:
        remark("error", str(error))
        sys.exit(error.exit_status)
    except MemoryError:
        print("error: out of memory", file=sys.stderr)
        sys.exit(4)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
