"""One actor's life, whichever transport carries its messages."""

from collections.abc import Callable
from dataclasses import dataclass

from structlog.typing import BindableLogger

from eigenveil.crypto.generator import Generator
from eigenveil.errors import ProtocolError
from eigenveil.folder.run import Run, transcript_path
from eigenveil.network.endpoint import Endpoint, Station
from eigenveil.network.faults import Faults
from eigenveil.network.meter import Meter
from eigenveil.network.transport import Transport
from eigenveil.protocols.actors import Role
from eigenveil.running.ending import Ending
from eigenveil.scenario import TRENT, Fault
from eigenveil.transcript.recorder import Recorder


@dataclass(frozen=True)
class Watchers:
    """Who hears how the run is going."""

    log: BindableLogger
    on_round: Callable[[int], None] | None = None
    on_progress: Callable[[int, float], None] | None = None


def station(
    run: Run, name: str, faults: tuple[Fault, ...], random: Generator, watchers: Watchers
) -> Station:
    return Station(
        name,
        Recorder(transcript_path(run.path, name), digest=run.manifest.transcript == "digest"),
        Faults(name, faults, random.child(f"faults {name}")),
        Meter(),
        watchers.log,
        watchers.on_round if name == TRENT else None,
        watchers.on_progress,
    )


async def act(
    station: Station, transport: Transport, role: Role, random: Generator, ending: Ending
) -> None:
    """Play the role to its end or its failure, and enter that in `ending`."""
    name, endpoint = station.name, Endpoint(station, transport, ending.attempt)
    station.meter.resume()
    try:
        ending.results[name] = await role(endpoint, random.child(f"actor {name}"))
    except ProtocolError as error:
        ending.failures[name] = error
    finally:
        station.meter.pause()
    endpoint.enter("done")
    ending.clocks[name] = endpoint.time
    ending.rounds = max(ending.rounds, endpoint.round)
