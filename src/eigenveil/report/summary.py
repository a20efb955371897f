"""The summary of a run: the result, the cost, what it gives away, and what to type next."""

from collections.abc import Iterable, Iterator

from rich.console import Console

from eigenveil.folder import overview
from eigenveil.folder.records import Result
from eigenveil.folder.run import Run
from eigenveil.report.console import argument, paragraph, say, table, text
from eigenveil.text import byte_size, listed, with_options

_NARROW, _WIDE = 60, 100


def describe(run: Run) -> str:
    """The protocol and its encryption, in a phrase."""
    manifest = run.manifest
    encryption = {
        "paillier": f"{manifest.key_bits}-bit Paillier",
        "simulated": "simulated encryption",
        "none": "no encryption",
        "pads": "sums under one-time pads",
    }.get(manifest.encryption, manifest.encryption)
    return f"{manifest.protocol} protocol{with_options(manifest.options)}, {encryption}"


def print_summary(
    out: Console, run: Run, privacy: Iterable[str] = (), note: str | None = None
) -> None:
    """`privacy` has the sentences on what the run gives away, and `note` a caveat on the result."""
    result, cost = run.result, run.result.cost
    status = {
        "converged": text("Converged", "bold"),
        "not_converged": text("Not converged", "bold yellow"),
        "finished": text("Finished", "bold"),
        "failed": text("Failed", "bold red"),
    }[result.status]
    if result.reason:
        paragraph(out, status, f": {result.reason.rstrip('.')}.")
        status = text("Stopped")
    paragraph(out, status, f" after {result.rounds:,} rounds: {describe(run)}")
    if result.features:  # Trent's site has none
        split = f"split by {run.manifest.split} among {listed(result.parties)}"
        paragraph(out, f"{overview.shape(result)}, {split}")
    if len(result.components):
        out.print()
        _print_components(out, result)
    if spectrum := overview.spectrum(result):
        paragraph(out, spectrum)
    out.print()
    if note:
        paragraph(out, note, label=text("Note     ", "bold"))
    network = f", {cost.network_seconds:,.3g} s on the simulated network" * bool(
        cost.network_seconds
    )
    paragraph(
        out,
        f"{cost.seconds:.2f} s{network}, {cost.messages:,} messages, {byte_size(cost.bytes)}",
        label=text("Cost     ", "bold"),
    )
    for number, sentence in enumerate(privacy):
        label = " " * 9 if number else text("Privacy  ", "bold yellow")
        paragraph(out, sentence, label=label)
    for number, command in enumerate(_next_commands(run)):
        say(out, " " * 9 if number else text("Next     ", "bold"), f"eigenveil {command}")


def _next_commands(run: Run) -> Iterator[str]:
    folder = argument(run.path)
    if run.result.status == "converged":
        yield f"plot {folder}"
        yield f"transform {folder} NEW_ROWS.csv"
    actor = run.manifest.site or run.result.parties[0]
    yield f"transcript {folder} --actor {argument(actor)} --round 1"
    if run.manifest.transcript == "full" and not run.manifest.site:
        yield f"audit {folder}"


def _print_components(out: Console, result: Result) -> None:
    figures, loadings = overview.figures(result), overview.largest_loadings(result)
    if out.width < _WIDE:
        figures.pop("sum of squares", None)
    beside = out.width >= _NARROW
    rows = table(["", *figures, *["largest loadings"] * beside])
    for column in rows.columns[: 1 + len(figures)]:
        column.no_wrap = True
    for index, largest_loadings in enumerate(loadings):
        cells = [column[index] for column in figures.values()]
        rows.add_row(f"pc{index + 1}", *cells, *[text(largest_loadings)] * beside)
    out.print(rows)
    if more := len(result.components) - len(loadings):
        say(out, f"and {more} more in components.csv")
    if not beside:
        say(out, text("largest loadings", "bold"))
        for number, largest_loadings in enumerate(loadings, 1):
            paragraph(out, largest_loadings, label=f"pc{number} ")
