"""The Python form of the commands. docs/reference/python.md has examples."""

import logging
import os
from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import trio

from eigenveil.errors import InputError
from eigenveil.folder.run import Run
from eigenveil.network.worker import in_thread
from eigenveil.protocols.interface import Protocol
from eigenveil.running import python_warnings
from eigenveil.running.blocking import block_on
from eigenveil.running.ending import raise_for_status
from eigenveil.running.plan import Plan, Source, make_plan
from eigenveil.simulation.simulate import simulate
from eigenveil.text import printable

if TYPE_CHECKING:
    from eigenveil.audit.findings import Attack, Audit
    from eigenveil.game.play import GameResult


class _NotInTrioError(InputError, RuntimeError):
    """Also the `RuntimeError` that trio itself would raise."""


async def run(
    source: Source,
    settings: Mapping[str, Any] | None = None,
    *,
    out: str | os.PathLike[str] | None = None,
    force: bool = False,
    check: bool = True,
    protocol: Protocol | None = None,
) -> Run:
    """Run a scenario file, or each party's data given in a list or in a dict by name.

    `settings` are dotted scenario keys, as for `--set`. Without `out` the run folder is temporary,
    and lasts as long as the `Run`. `protocol` is one of your own.

    Raises `InputError` before any key is made. With `check`, raises `NotConvergedError` or
    `ProtocolError`, whose `run` is there to inspect. If cancelled it leaves readable transcripts,
    no result, and no task running. A `PrivacyWarning` says what the run gives away.
    """
    if not trio.lowlevel.in_trio_task():
        raise _NotInTrioError(
            "await eigenveil.run(...) works only under trio. Under asyncio, as in a notebook, "
            "call eigenveil.run_blocking(...) with the same arguments and no await"
        )
    plan = await in_thread(partial(_plan, source, settings, protocol))
    said = python_warnings.give(plan)
    finished = await simulate(plan, None if out is None else Path(out), force=force)
    return _checked(plan, finished, said, check)


def run_blocking(
    source: Source,
    settings: Mapping[str, Any] | None = None,
    *,
    out: str | os.PathLike[str] | None = None,
    force: bool = False,
    check: bool = True,
    protocol: Protocol | None = None,
) -> Run:
    """`run` for scripts and notebooks."""
    plan = _plan(source, settings, protocol)
    said, folder = python_warnings.give(plan), None if out is None else Path(out)
    return _checked(plan, block_on(partial(simulate, plan, folder, force=force)), said, check)


def _checked(plan: Plan, finished: Run, said: set[str], check: bool) -> Run:
    python_warnings.give(plan, finished, said)
    if check:
        raise_for_status(finished)
    return finished


def audit_run(
    run: Run | str | os.PathLike[str],
    observers: Iterable[str | Sequence[str]] | None = None,
    *,
    attacks: Sequence["Attack"] = (),
    write: bool = False,
    out: str | os.PathLike[str] | None = None,
) -> "Audit":
    """Attack the view of each observer: a name, or a list of names for a coalition.

    The default is each party and Trent, alone. `attacks` are your own, tried beside the built-in
    ones. `write` puts `audit.json` and `report.html` in the run folder, and `out` puts them in
    another. An earlier audit of other observers or attacks moves to `earlier-audits/` there.
    """
    from eigenveil.audit.auditor import audit

    opened = run if isinstance(run, Run) else Run(run)
    result = audit(opened, observers, attacks)
    if write or out is not None:
        from eigenveil.report.saving import write_reports

        if kept := write_reports(opened, result, None if out is None else Path(out)):
            logging.getLogger("eigenveil").warning(printable(kept))
    return result


def play_game(
    source: Source,
    observer: str | Sequence[str],
    settings: Mapping[str, Any] | None = None,
    *,
    trials: int = 200,
    neighbours: bool = False,
    redeal: bool = False,
    protocol: Protocol | None = None,
) -> "GameResult":
    """Measure how often the observer can tell two worlds apart that share its declared outputs.

    With `neighbours` the worlds differ in one record, the outputs may differ too, and the result
    has an `epsilon_lower_bound`. With `redeal` they hold the same rows, dealt in two ways.
    """
    from eigenveil.game import choose

    chosen, _ = choose.game(neighbours=neighbours, redeal=redeal)
    return block_on(partial(chosen, _plan(source, settings, protocol), observer, trials, None))


def _plan(source: Source, settings: Mapping[str, Any] | None, protocol: Protocol | None) -> Plan:
    if protocol is None:
        return make_plan(source, settings)
    return make_plan(source, {**(settings or {}), "protocol.name": protocol.name}, [protocol])
