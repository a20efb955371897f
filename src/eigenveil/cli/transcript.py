"""`eigenveil transcript`."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Annotated

import typer

from eigenveil.cli.common import RunFolder, print_json, warn
from eigenveil.cli.streams import reader_left, while_read
from eigenveil.text import suggestion

if TYPE_CHECKING:
    from eigenveil.transcript.events import Event


def transcript(
    folder: RunFolder,
    actor: Annotated[
        str | None, typer.Option(metavar="NAME", help="By default, every actor.")
    ] = None,
    round: Annotated[
        int | None,
        typer.Option(
            metavar="N",
            min=0,
            help="0 is the setup. Without --actor, in the order in which it happened.",
        ),
    ] = None,
    kind: Annotated[
        str | None, typer.Option("--kind", metavar="KIND", help="Such as vector.")
    ] = None,
    json: Annotated[
        bool, typer.Option("--json", help="One event a line, with all its values.")
    ] = False,
) -> None:
    """Show what an actor sent, received, decrypted and drew."""
    from eigenveil.folder.run import Run, find_actor
    from eigenveil.report.console import console
    from eigenveil.report.events import print_events, print_exchange
    from eigenveil.transcript.exchange import exchange

    run = Run(folder)
    everyone = [run.manifest.site] if run.manifest.site else run.actors
    actors = [find_actor(everyone, actor)] if actor else everyone
    if run.manifest.encryption == "simulated":
        warn("Encryption was simulated in this run: its ciphertexts are not Paillier's.")
    transcripts = {name: run.transcript(name) for name in actors}
    found = False
    if round is not None and not actor:
        merged = while_read(exchange(transcripts, round, kind))
        found = _print_lines(merged) if json else print_exchange(console(), actors, merged)
    else:
        for name, own in transcripts.items():
            events = while_read(own.select(kind=kind, round=round))
            if json:
                found |= _print_lines((name, event) for event in events)
            else:
                found |= print_events(console(), name, events)
    if not (found or reader_left()):
        kinds = {e.kind for own in transcripts.values() for e in own.select(values=False)}
        hint = f" {suggestion(kind, sorted(kinds))}" if kind and kinds and kind not in kinds else ""
        warn(f"no event matches.{hint}")


def _print_lines(events: Iterable[tuple[str, "Event"]]) -> bool:
    """A line of JSON for each event. False if there is none."""
    import msgspec

    from eigenveil.folder.files import to_json

    printed = False
    for actor, event in events:
        fields = msgspec.structs.asdict(event).items()
        print_json(to_json({"actor": actor} | {k: v for k, v in fields if v is not None}))
        printed = True
    return printed
