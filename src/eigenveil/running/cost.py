"""Adding up the actors' meters by actor, link and phase."""

from collections import Counter, defaultdict
from collections.abc import Mapping

from eigenveil.folder.records import Cost
from eigenveil.network.meter import Meter
from eigenveil.scenario import TRENT


def total_cost(meters: Mapping[str, Meter], seconds: float, network_seconds: float) -> Cost:
    actors = {
        name: Counter(messages=0, bytes=0, messages_received=0, bytes_received=0) for name in meters
    }
    links: defaultdict[tuple[str, str], Counter[str]] = defaultdict(Counter)
    phases: defaultdict[str, Counter[str]] = defaultdict(Counter)
    for sender, meter in meters.items():
        for (receiver, phase), messages in meter.messages.items():
            size = meter.bytes[receiver, phase]
            for tally in (actors[sender], links[sender, receiver], phases[phase]):
                tally.update(messages=messages, bytes=size)
            if receiver in actors:
                actors[receiver].update(messages_received=messages, bytes_received=size)
    if len(meters) == 1:  # a real site, which has no sender's meter to go by
        actors[sender].update(meter.received)
    return Cost(
        seconds=seconds,
        iteration_seconds=meters.get(TRENT, meter).phase_seconds["iteration"],
        network_seconds=network_seconds,
        compute_seconds=sum(meter.compute_seconds for meter in meters.values()),
        messages=sum(tally["messages"] for tally in actors.values()),
        bytes=sum(tally["bytes"] for tally in actors.values()),
        actors={
            name: {**tally, "compute_seconds": meters[name].compute_seconds}
            for name, tally in actors.items()
        },
        links=[{"from": a, "to": b, **tally} for (a, b), tally in links.items()],
        phases={phase: dict(tally) for phase, tally in phases.items()},
    )
