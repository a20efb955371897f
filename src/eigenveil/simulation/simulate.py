"""A whole run, from a plan to a finished folder."""

import logging
import time
import warnings
from collections.abc import Callable, Mapping
from contextlib import nullcontext
from pathlib import Path

import structlog
from structlog.typing import BindableLogger

from eigenveil.crypto.generator import Generator
from eigenveil.errors import InputError, NotConvergedError, PrivacyWarning, ProtocolError
from eigenveil.folder import writing
from eigenveil.folder.run import Run, transcript_path
from eigenveil.network.endpoint import Station
from eigenveil.network.faults import Faults
from eigenveil.network.meter import Meter
from eigenveil.running import folders, notices
from eigenveil.running.ending import Ending
from eigenveil.running.plan import Plan
from eigenveil.scenario import TRENT
from eigenveil.simulation.attempt import attempt
from eigenveil.transcript.recorder import Recorder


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
    if log is None:  # a command brings its own log, and has shown these
        for weak in notices.about_the_protection(plan):
            warnings.warn(weak, PrivacyWarning, stacklevel=1)
        if large := notices.size_warning(plan):
            logging.getLogger("eigenveil").warning(large)
    with writing.held(out) if out else nullcontext():
        run = folders.open_folder(plan, out, force)
        await _fill(run, plan, log or _standard_log(), on_round, on_progress)
    return run


async def _fill(
    run: Run,
    plan: Plan,
    log: BindableLogger,
    on_round: Callable[[int], None] | None,
    on_progress: Callable[[int, float], None] | None,
) -> None:
    began = time.perf_counter()
    scenario = plan.scenario
    random = Generator.from_seed(scenario.seed)
    stations = {
        name: Station(
            name,
            Recorder(transcript_path(run.path, name), digest=scenario.transcript == "digest"),
            Faults(name, scenario.fault, random.child(f"faults {name}")),
            Meter(),
            log,
            on_round if name == TRENT else None,
            on_progress,
        )
        for name in scenario.actors
    }
    ending = await _attempts(plan, stations, random)
    folders.conclude(run, plan, ending, stations, began)


def raise_for_status(run: Run) -> None:
    """Raise the named error for a run that failed or did not converge."""
    result = run.result
    if result.status in ("converged", "finished"):
        return
    error: NotConvergedError | ProtocolError = NotConvergedError(result.reason)
    if result.failure:
        error = ProtocolError(result.reason or "", result.failure.actor, result.failure.round)
    error.run = run
    raise error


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
