"""`eigenveil plot`."""

from pathlib import Path
from typing import Annotated

import typer

from eigenveil.cli.common import RunFolder, warn
from eigenveil.errors import InputError
from eigenveil.text import printable


def plot(
    folder: RunFolder,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Write pca.html here, and not in the run folder."),
    ] = None,
) -> None:
    """Write pca.html: scree plot, scores and loadings."""
    from eigenveil.folder.files import write_bytes
    from eigenveil.folder.run import PLOT, Run
    from eigenveil.report.pca import pca_page

    run = Run(folder)
    page = pca_page(run)
    if out:
        try:
            out.mkdir(mode=0o700, parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"--out: cannot use {out} as a folder: {error.strerror}") from None
    path = (out or folder) / PLOT
    write_bytes(path, page)
    if run.result.reason:
        warn(f"The run did not converge, so the plot may be off: {run.result.reason}")
    print(f"Open {printable(str(path))} in a browser.")
