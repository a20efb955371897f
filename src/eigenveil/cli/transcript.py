"""`eigenveil transcript`."""

from typing import Annotated

import typer

from eigenveil.cli.common import RunFolder, print_json, warn
from eigenveil.cli.streams import reader_left, while_read
from eigenveil.text import suggestion


def transcript(
    folder: RunFolder,
    actor: Annotated[
        str | None, typer.Option(metavar="NAME", help="By default, every actor.")
    ] = None,
    round: Annotated[int | None, typer.Option(metavar="N", min=0, help="0 is the setup.")] = None,
    kind: Annotated[
        str | None, typer.Option("--kind", metavar="KIND", help="Such as vector.")
    ] = None,
    json: Annotated[
        bool, typer.Option("--json", help="One event a line, with all its values.")
    ] = False,
) -> None:
    """Show what an actor sent, received, decrypted and drew."""
    import msgspec

    from eigenveil.folder.files import to_json
    from eigenveil.folder.run import Run, find_actor
    from eigenveil.report.console import console
    from eigenveil.report.events import print_events

    run = Run(folder)
    everyone = [run.manifest.site] if run.manifest.site else run.actors
    actors = [find_actor(everyone, actor)] if actor else everyone
    if run.manifest.encryption == "simulated":
        warn("Encryption was simulated in this run: its ciphertexts are not Paillier's.")
    found = False
    for name in actors:
        events = while_read(run.transcript(name).select(kind=kind, round=round))
        if not json:
            found |= print_events(console(), name, events)
            continue
        for event in events:
            fields = msgspec.structs.asdict(event).items()
            print_json(to_json({"actor": name} | {k: v for k, v in fields if v is not None}))
            found = True
    if not (found or reader_left()):
        kinds = {e.kind for name in actors for e in run.transcript(name).select(values=False)}
        hint = f" {suggestion(kind, sorted(kinds))}" if kind and kinds and kind not in kinds else ""
        warn(f"no event matches.{hint}")
