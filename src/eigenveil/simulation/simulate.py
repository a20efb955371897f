"""A whole run, from a plan to a finished folder."""

import logging
import time
from collections.abc import Callable, Mapping
from pathlib import Path

import structlog
from structlog.typing import BindableLogger

from eigenveil.crypto.generator import Generator
from eigenveil.errors import InputError
from eigenveil.folder import writing
from eigenveil.folder.run import Run
from eigenveil.network.endpoint import Station
from eigenveil.running import folders, notices
from eigenveil.running.actor import Watchers, station
from eigenveil.running.ending import Ending
from eigenveil.running.plan import Plan
from eigenveil.scenario import TRENT
from eigenveil.simulation.attempt import attempt


async def simulate(
    plan: Plan,
    out: Path | None = None,
    *,
    force: bool = False,
    log: BindableLogger | None = None,
    on_round: Callable[[int], None] | None = None,
    on_progress: Callable[[int, float], None] | None = None,
) -> Run:
    """Run a plan into `out`, or into a temporary folder that lasts as long as the `Run`.

    A protocol that fails or does not converge still gives a `Run`; its result says so.
    """
    if out:
        writing.require_vacant(out, plan.inputs, force=force)
    folders.require_room(plan, out)
    if log is None and (large := notices.size_warning(plan)):  # a command has shown it
        logging.getLogger("eigenveil").warning(large)
    if log is None and (estimate := notices.time_estimate(plan, least=60)):
        logging.getLogger("eigenveil").warning(estimate)
    scenario, watchers = plan.scenario, Watchers(log or _standard_log(), on_round, on_progress)
    with folders.opened(plan, out, force=force) as run:
        began, random = time.perf_counter(), Generator.from_seed(scenario.seed)
        stations = {n: station(run, n, scenario.fault, random, watchers) for n in scenario.actors}
        folders.conclude(run, plan, await _attempts(plan, stations, random), stations, began)
    return run


async def _attempts(plan: Plan, stations: Mapping[str, Station], random: Generator) -> Ending:
    """Under `on_dropout = "continue"`, start again without each party that Trent gives up on."""
    parties, number, start = plan.scenario.parties, 1, 0.0
    while True:
        fresh = random.child(f"attempt {number}")
        ending = await attempt(plan, parties, stations, fresh, number, start)
        if not ending.dropout or plan.scenario.network.on_dropout == "abort":
            return ending
        parties = tuple(name for name in parties if name != ending.dropout)
        try:
            if len(parties) < 2:
                raise InputError("a run needs two parties")
            plan.check(parties)
        except InputError as error:
            cause = ending.cause
            assert cause
            cause.args = (f"{cause}; the rest cannot continue, as {error}",)
            return ending
        number, start = number + 1, ending.clocks[TRENT]


def _standard_log() -> BindableLogger:
    """Logs for library users go to `logging`, under "eigenveil", and touch no global setting."""
    logger = logging.getLogger("eigenveil")
    level = next(
        (n for n in (logging.DEBUG, logging.INFO) if logger.isEnabledFor(n)), logging.WARNING
    )
    log: BindableLogger = structlog.wrap_logger(
        logger,
        processors=[structlog.processors.KeyValueRenderer(key_order=["event", "actor", "round"])],
        wrapper_class=structlog.make_filtering_bound_logger(level),
    )
    return log
