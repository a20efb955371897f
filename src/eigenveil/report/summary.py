"""The summary of a run: the result, the cost, what it gives away, and what to type next."""

from collections.abc import Iterable

import numpy as np
from rich.console import Console

from eigenveil.folder.records import Result
from eigenveil.folder.run import Run
from eigenveil.report.console import argument, paragraph, say, table, text
from eigenveil.text import byte_size, listed

_LOADINGS = 3
_COMPONENTS = 10


def describe(run: Run) -> str:
    """The protocol and its encryption, in a phrase."""
    manifest = run.manifest
    encryption = {
        "paillier": f"{manifest.key_bits}-bit Paillier",
        "simulated": "simulated encryption",
        "none": "no encryption",
    }.get(manifest.encryption, manifest.encryption)
    return f"{manifest.protocol} protocol, {encryption}"


def print_summary(out: Console, run: Run, privacy: Iterable[str] = ()) -> None:
    """`privacy` has the sentences on what the run gives away."""
    result, cost = run.result, run.result.cost
    status = {
        "converged": text("Converged", "bold"),
        "not_converged": text("Not converged", "bold yellow"),
        "failed": text("Failed", "bold red"),
    }[result.status]
    if result.reason:
        paragraph(out, status, f": {result.reason.rstrip('.')}.")
        status = text("Stopped")
    paragraph(out, status, f" after {result.rounds:,} rounds: {describe(run)}")
    paragraph(
        out,
        f"{result.samples:,} samples of {len(result.features):,} features, split by "
        f"{run.manifest.split} among {listed(result.parties)}",
    )
    if len(result.components):
        out.print()
        _print_components(out, result)
    out.print()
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
    folder = argument(run.path)
    say(
        out,
        text("Next     ", "bold"),
        f"eigenveil transcript {folder} --actor {argument(result.parties[0])} --round 1",
    )
    if run.manifest.transcript == "full":
        say(out, f"         eigenveil audit {folder}")


def _print_components(out: Console, result: Result) -> None:
    rows = table(["", "eigenvalue", "variance", "largest loadings"])
    for index, component in enumerate(result.components[:_COMPONENTS]):
        largest = np.argsort(-np.abs(component), kind="stable")[:_LOADINGS]
        loadings = ", ".join(f"{result.features[i]} {component[i]:+.3f}" for i in largest)
        eigenvalue = share = "withheld"
        if result.eigenvalues is not None and result.explained_variance_ratio is not None:
            eigenvalue = f"{result.eigenvalues[index]:.7g}"
            share = f"{result.explained_variance_ratio[index]:.1%}"
        rows.add_row(f"pc{index + 1}", eigenvalue, share, text(loadings))
    out.print(rows)
    if len(result.components) > _COMPONENTS:
        say(out, f"and {len(result.components) - _COMPONENTS} more in components.csv")
