"""A whole run, from a plan to a finished folder."""

import logging
import shutil
import tempfile
import time
import weakref
from collections.abc import Callable, Mapping
from contextlib import nullcontext
from pathlib import Path
from typing import Any

import numpy as np
import structlog
from structlog.typing import BindableLogger

from eigenveil.crypto.generator import Generator
from eigenveil.errors import InputError, NotConvergedError, ProtocolError
from eigenveil.folder import writing
from eigenveil.folder.records import Failure, Manifest, Result
from eigenveil.folder.run import Run, transcript_path
from eigenveil.folder.scores import Scores, label_heading
from eigenveil.network.endpoint import Station
from eigenveil.network.faults import Faults
from eigenveil.network.meter import Meter
from eigenveil.scenario import AUTHORITY, TRENT
from eigenveil.scenario_file import dump_scenario
from eigenveil.simulation import notices, privacy
from eigenveil.simulation.attempt import Attempt, attempt
from eigenveil.simulation.cost import total_cost
from eigenveil.simulation.gather import gather
from eigenveil.simulation.plan import BUILT_IN, Plan
from eigenveil.text import byte_size, listed
from eigenveil.transcript.recorder import Recorder

_LITTLE_MEMORY = 2**27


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
    scenario, parties = plan.scenario, plan.scenario.parties
    if out:
        writing.require_vacant(out, plan.inputs, force=force)
    if scenario.transcript == "full":
        needed = plan.protocol.transcript_bytes(plan.setting(parties), plan.split_side(parties))
        writing.require_space(out or Path(tempfile.gettempdir()), needed)
    require_memory(plan.protocol.memory_bytes(plan.setting(parties), plan.split_side(parties)))
    if log is None and (large := notices.size_warning(plan)):
        logging.getLogger("eigenveil").warning(large)
    with writing.held(out) if out else nullcontext():
        run = _open_folder(plan, out, force)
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
        for name in (*scenario.parties, TRENT, AUTHORITY)
    }
    ending = await _attempts(plan, stations, random)
    for station in stations.values():
        station.recorder.close()

    dropped = tuple(name for name in scenario.parties if name not in ending.parties)
    struck = [event for station in stations.values() for event in station.faults.struck]
    shared, run.notes = privacy.sort_warnings(plan.dataset.warnings, scenario, ending.results)
    warnings = [*shared, *notices.security_warnings(scenario)]
    warnings += _about_faults(stations, ending, dropped)
    scores: dict[str, Scores] = {}
    if cause := ending.cause:
        fields = _failed(cause, struck)
    else:
        fields, scores, about_data = gather(plan, ending)
        warnings += about_data
    meters = {name: station.meter for name, station in stations.items()}
    result = Result(
        **fields,
        protocol=plan.protocol.name,
        encryption=scenario.protocol.encryption,
        parties=ending.parties,
        dropped=dropped,
        features=plan.features(ending.parties),
        samples=plan.samples(ending.parties),
        rounds=ending.rounds,
        cost=total_cost(meters, time.perf_counter() - began, max(ending.clocks.values())),
        declared_outputs=run.manifest.declared_outputs,
        warnings=tuple(warnings),
    )
    writing.finish(run.path, result, scores if len(result.components) else {})
    run.result = result


def require_memory(needed: int) -> None:
    if needed < _LITTLE_MEMORY:
        return
    import psutil

    if needed > (free := psutil.virtual_memory().available):
        raise InputError(
            f"this run needs about {byte_size(needed)} of memory, and {byte_size(free)} is free. "
            "It grows with the number of parties and with the square of the data's smaller side"
        )


def raise_for_status(run: Run) -> None:
    """Raise the named error for a run that failed or did not converge."""
    result = run.result
    if result.status == "converged":
        return
    error: NotConvergedError | ProtocolError = NotConvergedError(result.reason)
    if result.failure:
        error = ProtocolError(result.reason or "", result.failure.actor, result.failure.round)
    error.run = run
    raise error


def _open_folder(plan: Plan, out: Path | None, force: bool) -> Run:
    scenario, parties = plan.scenario, plan.scenario.parties
    if out:  # again, since another run may have filled it before this one had the lock
        writing.require_vacant(out, plan.inputs, force=force)
    folder = out or Path(tempfile.mkdtemp(prefix="eigenveil-"))
    manifest = Manifest(
        protocol=plan.protocol.name,
        encryption=scenario.protocol.encryption,
        key_bits=scenario.protocol.key_bits,
        split=scenario.data.split,
        seeded=scenario.seed is not None,
        transcript=scenario.transcript,
        parties=parties,
        features=plan.dataset.features,
        declared_outputs=notices.declared_outputs(scenario),
        plugin=type(plan.protocol) not in map(type, BUILT_IN),
        named=plan.dataset.named,
        label_columns={
            name: label_heading(plan.read_options(name), scenario.data)
            for name, holding in plan.dataset.holdings.items()
            if holding.labels is not None
        },
    )
    writing.create(folder, manifest, dump_scenario(scenario, folder))
    run = Run(folder)
    if not out:
        weakref.finalize(run, shutil.rmtree, folder, ignore_errors=True)
    return run


async def _attempts(plan: Plan, stations: Mapping[str, Station], random: Generator) -> Attempt:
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


def _failed(cause: ProtocolError, struck: list[str]) -> dict[str, Any]:
    injected = f". Injected: {'; '.join(struck)}" if struck else ""
    return {
        "status": "failed",
        "reason": f"{cause}{injected}",
        "failure": Failure(cause.actor, cause.round),
        "components": np.zeros(0),
    }


def _about_faults(
    stations: Mapping[str, Station], ending: Attempt, dropped: tuple[str, ...]
) -> list[str]:
    if ending.cause:
        return []
    warnings = []
    for name, station in stations.items():
        warnings += [f"Injected fault: {event}." for event in station.faults.struck]
        warnings += [
            f"The {fault.kind} fault for {name} never struck: "
            f"it sent nothing in round {fault.round} or later."
            for fault in station.faults.pending
        ]
    if dropped:
        warnings.append(
            f"{listed(dropped)} dropped out and the run started again: the result covers only the "
            f"data of {listed(ending.parties)}."
        )
    return warnings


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
