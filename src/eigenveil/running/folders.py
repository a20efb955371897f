"""A run's folder, from its manifest to its result, in the simulator or at one site."""

import shutil
import tempfile
import time
import weakref
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import Any

import numpy as np

from eigenveil.errors import InputError, ProtocolError
from eigenveil.folder import writing
from eigenveil.folder.files import write_record
from eigenveil.folder.records import Failure, Manifest, Result
from eigenveil.folder.run import MANIFEST, SCENARIO, SCORES, TRANSCRIPTS, Run
from eigenveil.folder.scores import Scores, label_heading
from eigenveil.network.endpoint import Station
from eigenveil.network.faults import upset_by
from eigenveil.protocols.actors import PartyResult
from eigenveil.protocols.choice import is_plugin
from eigenveil.running import genotype_notes, notices
from eigenveil.running.cost import total_cost
from eigenveil.running.ending import Ending
from eigenveil.running.gather import gather
from eigenveil.running.plan import Plan
from eigenveil.scenario import TRENT
from eigenveil.scenario.file import dump_scenario
from eigenveil.text import byte_size, listed, people

_LITTLE_MEMORY = 2**27


def require_room(plan: Plan, out: Path | None) -> None:
    """A site needs one actor's share of the memory, and at most half of the transcripts' space."""
    parties = plan.scenario.parties
    shapes = plan.setting(parties), plan.split_side(parties)
    if plan.scenario.transcript == "full":
        needed = plan.protocol.transcript_bytes(*shapes) // (2 if plan.site else 1)
        writing.require_space(out or Path(tempfile.gettempdir()), needed)
    _require_memory(plan.protocol.memory_bytes(*shapes) // (len(parties) if plan.site else 1))


def _require_memory(needed: int) -> None:
    if needed < _LITTLE_MEMORY:
        return
    import psutil

    if needed > (free := psutil.virtual_memory().available):
        raise InputError(
            f"this run needs about {byte_size(needed)} of memory, and {byte_size(free)} is free. "
            "It grows with the number of parties and with the square of the data's smaller side"
        )


@contextmanager
def opened(plan: Plan, out: Path | None, *, force: bool) -> Iterator[Run]:
    """A run folder that no other run can enter. Without `out` it lasts as long as the `Run`."""
    with writing.held(out) if out else nullcontext():
        if out:  # again, since another run may have filled it before this one had the lock
            writing.require_vacant(out, plan.inputs, force=force)
        folder = out or Path(tempfile.mkdtemp(prefix="eigenveil-"))
        writing.create(folder, _manifest(plan), dump_scenario(plan.scenario, folder))
        run = Run(folder)
        if not out:
            weakref.finalize(run, shutil.rmtree, folder, ignore_errors=True)
        try:
            yield run
        except InputError:  # refused after all, so the same folder will do for the next try
            if plan.site:  # which has met the others, and keeps its record of that
                raise
            for name in (SCORES, TRANSCRIPTS):
                shutil.rmtree(folder / name, ignore_errors=True)
            for name in (SCENARIO, MANIFEST):
                (folder / name).unlink(missing_ok=True)
            raise


def describe(run: Run, plan: Plan, session: str) -> None:
    """Complete a site's manifest with what it learned on meeting the others."""
    run.manifest = _manifest(plan, session)
    write_record(run.path / MANIFEST, run.manifest)


def _manifest(plan: Plan, session: str | None = None) -> Manifest:
    scenario, parties, statement = plan.scenario, plan.scenario.parties, plan.statement
    return Manifest(
        protocol=plan.protocol.name,
        encryption=scenario.protocol.encryption,
        key_bits=scenario.protocol.key_bits,
        split=scenario.data.split,
        seeded=scenario.seed is not None,
        transcript=scenario.transcript,
        parties=parties,
        features=plan.dataset.features,
        declared_outputs={"party": [*statement.party_learns], "trent": [*statement.trent_learns]},
        statement=statement,
        options=scenario.protocol.options,
        plugin=is_plugin(plan.protocol),
        named=plan.dataset.named,
        label_columns={
            name: label_heading(plan.read_options(name), scenario.data)
            for name, holding in plan.dataset.holdings.items()
            if holding.labels is not None
        },
        authority=not scenario.meets,
        site=plan.site,
        session=session,
    )


def conclude(
    run: Run, plan: Plan, ending: Ending, stations: Mapping[str, Station], began: float
) -> None:
    """Close the transcripts, and write the result."""
    scenario = plan.scenario
    for station in stations.values():
        station.recorder.close()

    dropped = tuple(name for name in scenario.parties if name not in ending.parties)
    struck = [event for station in stations.values() for event in station.faults.struck]
    results = {n: each for n, each in ending.results.items() if isinstance(each, PartyResult)}
    # Under differential privacy, whatever depends on a cell is for the cell's owner alone.
    about_cells, private = plan.dataset.warnings, plan.protocol.differentially_private
    warnings = [*about_cells * (not private), *plan.ignored, *notices.security_warnings(scenario)]
    warnings += _about_faults(stations, ending, dropped)
    scores: dict[str, Scores] = {}
    if cause := ending.cause:
        fields = _failed(cause, struck)
    elif not results:  # Trent's site. He is not told whether the run converged.
        fields = {"status": "finished", "reason": None, "components": np.zeros(0)}
        fields["eigenvector"] = ending.results[TRENT]
    else:
        faults = (station.faults for station in stations.values())
        try:
            with upset_by(
                faults, "the parties' results did not fit together", "", lambda: ending.rounds
            ):
                fields, scores, about_data = gather(plan, ending)
            warnings += about_data
        except ProtocolError as error:
            fields = _failed(error, struck)
    run.disclosures = list({text: 0 for each in results.values() for text in each.outcome.warnings})
    warnings += run.disclosures
    meters = {name: station.meter for name, station in stations.items()}
    fields.setdefault("features", plan.features(ending.parties))
    result = Result(
        **fields,
        protocol=plan.protocol.name,
        encryption=scenario.protocol.encryption,
        parties=ending.parties,
        dropped=dropped,
        samples=plan.samples(ending.parties),
        rounds=ending.rounds,
        cost=total_cost(meters, time.perf_counter() - began, ending.simulated_seconds),
        declared_outputs=run.manifest.declared_outputs,
        warnings=tuple(warnings),
    )
    for_owners = plan.as_released(len(result.components)).owner_warnings
    run.notes = [*about_cells * private, *for_owners, *_about_clipping(results)]
    run.notes += genotype_notes.notes(plan, result, scores)
    writing.finish(run.path, result, scores if len(result.components) else {})
    run.result = result


def _about_clipping(results: Mapping[str, PartyResult]) -> Iterator[str]:
    for name, result in sorted(results.items()):
        if count := result.clipped:
            yield (
                f"For {people([name])} alone: {count:,} of its values lay outside the bounds, and "
                f"{'was' if count == 1 else 'were'} clipped."
            )


def _failed(cause: ProtocolError, struck: list[str]) -> dict[str, Any]:
    injected = f". Injected: {'; '.join(struck)}" if struck else ""
    return {
        "status": "failed",
        "reason": f"{cause}{injected}",
        "failure": Failure(cause.actor, cause.round),
        "components": np.zeros(0),
    }


def _about_faults(
    stations: Mapping[str, Station], ending: Ending, dropped: tuple[str, ...]
) -> list[str]:
    warnings = [f"Injected fault: {e}." for each in stations.values() for e in each.faults.struck]
    if ending.cause:
        return warnings
    for name, station in stations.items():
        for fault in station.faults.pending:
            what = f"no {fault.message!r} message" if fault.message else "nothing"
            what += " with a number to change" * (fault.kind == "tamper")
            warnings.append(
                f"The {fault.kind} fault for {name} never struck: "
                f"it sent {what} in round {fault.round} or later."
            )
    if dropped:
        warnings.append(
            f"{listed(dropped)} dropped out and the run started again: the result covers only the "
            f"data of {listed(ending.parties)}."
        )
    return warnings
