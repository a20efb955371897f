"""One site's run: meet the others, play its role, and write a folder with its own view alone."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from structlog.typing import BindableLogger

from eigenveil.crypto import identity
from eigenveil.crypto.generator import Generator
from eigenveil.data.alignment.own_table import OwnTable
from eigenveil.data.dataset import Dataset
from eigenveil.data.load import held_if_small, read_party
from eigenveil.errors import EigenveilError, InputError, ProtocolError
from eigenveil.folder import writing
from eigenveil.folder.run import Run, transcript_path
from eigenveil.network.endpoint import Endpoint, SilenceError, Station
from eigenveil.network.faults import Faults
from eigenveil.network.meter import Meter
from eigenveil.network.sockets.dialling import Dialler
from eigenveil.network.sockets.listening import Listener
from eigenveil.network.sockets.records import Abort
from eigenveil.network.sockets.site import Contact
from eigenveil.network.sockets.thread import Sockets, opened
from eigenveil.network.transport import LinkError
from eigenveil.protocols import meeting
from eigenveil.protocols.actors import Role
from eigenveil.protocols.agreement import Study
from eigenveil.protocols.dither_risk import about_own_size
from eigenveil.protocols.meeting import LinedUp, Meeting
from eigenveil.protocols.noisy.repeats import about_repeats
from eigenveil.running import folders, study_rules
from eigenveil.running.ending import Ending
from eigenveil.running.plan import Plan
from eigenveil.scenario import TRENT, Scenario, Setting
from eigenveil.sites.keys import Key
from eigenveil.sites.study import StudyFile
from eigenveil.text import people
from eigenveil.transcript.recorder import Recorder

_WAITS = 10
"""By default the sites may take this many timeouts to turn up."""


def own_table(scenario: Scenario, name: str, data: Path) -> OwnTable:
    """A party's table, read and checked before its site connects."""
    keys, private = (
        scenario.party[scenario.parties.index(name)],
        scenario.privacy.epsilon is not None,
    )
    table = read_party(name, data, keys, scenario.data, private=private)
    own = OwnTable(name, table)
    own.doubts += about_repeats(people([name]), table.ids or (), scenario.privacy)
    own.doubts += about_own_size(scenario, name, table.values)
    return own


@dataclass
class SiteRun:
    """`table` is None for Trent. `say` hears whom the site is waiting for."""

    study: StudyFile
    key: Key
    table: OwnTable | None
    inputs: tuple[Path, ...]
    out: Path
    force: bool
    say: Callable[[str], None]

    def __post_init__(self) -> None:
        self.name, scenario = self.study.owner(self.key), self.study.scenario
        rules = study_rules.without_names(scenario) if self.name == TRENT else scenario
        self.plan = Plan(rules, Dataset((), {}), self.study.protocol, self.inputs, site=self.name)
        self.mistake = False
        """Whether the run failed because of a wrong file or setting, here or elsewhere."""
        writing.require_vacant(self.out, self.inputs, force=self.force)

    async def run(
        self,
        address: tuple[str, int],
        wait: float | None,
        log: BindableLogger,
        on_progress: Callable[[int, float], None],
    ) -> Run:
        """Raises if the sites never meet. After that, a failure is in the result."""
        study, serving = self.study, self.name == TRENT
        timeout = study.scenario.network.timeout_s
        contact = Contact(
            *address,
            self.key.path,
            {name: each for name, each in study.certificates.items() if (name == TRENT) != serving},
            study.scenario.parties,
            study_rules.agreed_keys(study.scenario),
            timeout,
            wait or _WAITS * timeout,
            self.say,
        )
        async with opened(partial(Listener if serving else Dialler, contact)) as sockets:
            try:
                await sockets.meet()
            except LinkError as error:
                sockets.abort = Abort(str(error)[:1_500], error.mistake)
                raise (InputError if error.mistake else ProtocolError)(str(error)) from None
            self.say("all sites are here")
            sockets.abort = Abort("it was interrupted, or cannot write its folder")
            with writing.held(self.out):
                return await self._take_part(sockets, log, on_progress)

    async def _take_part(
        self, sockets: Sockets, log: BindableLogger, on_progress: Callable[[int, float], None]
    ) -> Run:
        began, scenario = time.perf_counter(), self.study.scenario
        run = folders.open_folder(self.plan, self.out, self.force)
        random = Generator.from_seed(scenario.seed).child(f"actor {self.name}")
        recorder = Recorder(
            transcript_path(run.path, self.name), digest=scenario.transcript == "digest"
        )
        station = Station(
            self.name, recorder, Faults(self.name, (), random), Meter(), log, None, on_progress
        )
        endpoint, ending = Endpoint(station, sockets), Ending(scenario.parties)
        try:
            ending.results[self.name] = await self._role(run)(endpoint, random)
            sockets.abort = None
        except (ProtocolError, InputError) as error:
            ending.failures[self.name], sockets.abort = self._judged(error, endpoint.round)
        station.meter.pause()
        endpoint.enter("done")
        ending.clocks[self.name], ending.rounds = endpoint.time, endpoint.round
        folders.conclude(run, self.plan, ending, {self.name: station}, began)
        return run

    def _judged(self, error: EigenveilError, round: int) -> tuple[ProtocolError, Abort]:
        """The failure, and what the peers are told. A party's own errors may name its columns."""
        if isinstance(error, ProtocolError):
            self.mistake = isinstance(error, SilenceError) and error.cause.mistake
            return error, Abort(str(error)[:1_500], self.mistake)
        self.mistake, told = True, str(error)[:1_500]
        if self.name != TRENT:
            told = "its table does not line up with the others', or does not fit its machine"
        return ProtocolError(str(error), self.name, round), Abort(told, mistake=True)

    def _role(self, run: Run) -> Role:
        study, parties = self.study, self.study.scenario.parties
        identities = {name: identity.public_key(study.certificates[name]) for name in parties}

        def line_up(descriptions: Sequence[bytes]) -> LinedUp:
            assert self.table
            try:
                dataset = self.table.lined_up(dict(zip(parties, descriptions, strict=True)))
            except InputError as error:
                if study.scenario.privacy.epsilon is None:
                    raise
                # The cause may tell of a party's cells, and result.json is meant to be shared.
                self.say(str(error))
                raise InputError("the parties' tables do not line up") from None
            self.plan = replace(self.plan, dataset=held_if_small(dataset))
            return LinedUp(self.plan.dataset.holdings[self.name].values, self.plan.setting(parties))

        def admit(session: bytes, shared_side: int, split_side: int) -> Setting:
            self.plan = replace(self.plan, sides=(shared_side, split_side))
            self.plan.check(parties)
            folders.require_room(self.plan, self.out)
            folders.describe(run, self.plan, session.hex())
            return self.plan.setting(parties)

        shared = Meeting(
            Study(study_rules.digest(study.scenario), identities), study.protocol, admit
        )
        if self.table is None:
            return partial(meeting.trent, meeting=shared)
        description = self.table.description.encoded()
        return partial(
            meeting.party,
            meeting=shared,
            identity=self.key.secret,
            description=description,
            line_up=line_up,
        )
