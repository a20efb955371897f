"""One site's run: meet the others, play its role, and write a folder with its own view alone."""

import os
import signal
import tempfile
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from eigenveil.crypto import identity
from eigenveil.crypto.generator import Generator
from eigenveil.data.alignment.own_table import OwnTable
from eigenveil.data.load import held_if_small, read_party
from eigenveil.errors import EigenveilError, InputError, ProtocolError
from eigenveil.folder import writing
from eigenveil.folder.run import Run
from eigenveil.network.endpoint import Endpoint, SilenceError
from eigenveil.network.sockets.dialling import Dialler
from eigenveil.network.sockets.listening import Listener
from eigenveil.network.sockets.records import Abort
from eigenveil.network.sockets.route import Address, Proxy
from eigenveil.network.sockets.site import Contact
from eigenveil.network.sockets.thread import Sockets, opened
from eigenveil.network.transport import LinkError
from eigenveil.protocols.actors import Role
from eigenveil.protocols.intersection import Found
from eigenveil.protocols.meeting import Described, LinedUp, Member
from eigenveil.running import actor, folders, notices, study_rules
from eigenveil.running.actor import Watchers
from eigenveil.running.ending import Ending
from eigenveil.running.plan import Plan
from eigenveil.running.study import role
from eigenveil.scenario import TRENT, Setting
from eigenveil.sites import signals
from eigenveil.sites.keys import Key
from eigenveil.sites.study import StudyFile

_WAITS = 10
"""By default the sites may take this many timeouts to turn up."""


def own_table(plan: Plan, name: str, data: Path) -> OwnTable:
    """A party's table, read and checked before its site connects."""
    private = plan.protocol.differentially_private
    table = read_party(name, data, plan.read_options(name), plan.scenario.data, private=private)
    return OwnTable(name, table)


async def try_route(
    study: StudyFile,
    key: Key,
    address: tuple[str, int],
    proxy: str | None,
    say: Callable[[str], None],
) -> None:
    """Reach a serving Trent and compare studies, without joining. Raises the cause of a failure."""
    contact = _contact(study, key, address, proxy, say)
    if contact.name == TRENT:
        raise InputError(f"{key.path} is Trent's key, and only a party dials")
    try:
        await Dialler(contact).try_once()
    except LinkError as error:
        raise _named(error) from None
    say(
        f"Trent answers at {contact.address}, accepts this key, and has the same settings and "
        "version. What each site keeps in its transcripts was not compared"
    )


def _contact(
    study: StudyFile,
    key: Key,
    address: tuple[str, int],
    proxy: str | None,
    say: Callable[[str], None],
) -> Contact:
    own, timeout = study.owner(key), study.scenario.network.timeout_s
    if key.shared:
        say(f"note: the members of its file's group can read the secret key {key.path}")
    return Contact(
        own,
        Address(*address),
        None if proxy is None else Proxy.at(proxy),
        key.show,
        {n: each for n, each in study.certificates.items() if (n == TRENT) != (own == TRENT)},
        study.scenario.parties,
        study_rules.agreed_keys(study.scenario),
        timeout,
        _WAITS * timeout,
        say,
        keeps_more=study.scenario.transcript == "full",
        expects_more=study.transcript == "full",
    )


def _named(error: LinkError) -> EigenveilError:
    return (InputError if error.mistake else ProtocolError)(str(error))


def _require_usable(out: Path) -> None:
    """Try what the run will do there, but leave no folder behind, since the sites may not meet."""
    whole = Path(os.path.normpath(out.absolute()))
    there = next(path for path in (whole, *whole.parents) if os.path.lexists(path))
    try:
        with tempfile.TemporaryDirectory(prefix=".", dir=there) as trial:
            (trial / whole.relative_to(there)).mkdir(parents=True, exist_ok=True)
        if there == whole:
            with writing.held(out):
                out.chmod(out.stat().st_mode)
    except OSError as error:
        raise InputError(f"cannot use {out} as a run folder: {error.strerror}") from None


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
    on_event: Callable[[str, str, str], None] = lambda event, peer, reason: None
    """Hears what befalls a link. It may be called from another thread, before there is a folder."""
    on_start: Callable[[Run], None] = lambda run: None
    """Called once all have met and the folder exists, before the first message. It may refuse."""

    def __post_init__(self) -> None:
        self.name, scenario = self.study.owner(self.key), self.study.scenario
        rules = study_rules.without_names(scenario) if self.name == TRENT else scenario
        self.plan = replace(self.study.plan, scenario=rules, inputs=self.inputs, site=self.name)
        self.mistake = False
        """Whether the run failed because of a wrong file or setting, here or elsewhere."""
        writing.require_vacant(self.out, self.inputs, force=self.force)
        _require_usable(self.out)

    async def run(
        self,
        address: tuple[str, int],
        wait: float | None,
        watchers: Watchers,
        *,
        proxy: str | None = None,
        on_listening: Callable[[Address], None] = lambda address: None,
    ) -> Run:
        """Raises if the sites never meet. After that, a failure is in the result."""
        hosts = self.name == self.study.host  # Then Trent speaks for both.
        say = (lambda words: None) if hosts else self.say
        contact = _contact(self.study, self.key, address, proxy, say)
        contact = replace(contact, on_event=self.on_event, on_listening=on_listening)
        if wait is not None:
            if not wait >= 0:
                raise InputError(f"--wait must be a number of seconds, not {wait}")
            contact = replace(contact, wait=wait)
        end = Listener if self.name == TRENT else Dialler
        with signals.raising(signal.SIGTERM, KeyboardInterrupt):
            async with opened(partial(end, contact)) as sockets:
                try:
                    await sockets.meet()
                except LinkError as error:
                    sockets.abort = Abort(str(error)[:1_500], error.mistake)
                    raise _named(error) from None
                contact.say("all sites are here")
                if self.plan.scenario.data.rows == "shared":
                    contact.say("finding the shared ids, which may take a minute for every 100,000")
                sockets.abort = Abort("it was interrupted, or cannot write its folder")
                with folders.opened(self.plan, self.out, force=self.force) as run:
                    self._start(run, sockets)
                    await self._take_part(run, sockets, watchers)
        return run

    def _start(self, run: Run, sockets: Sockets) -> None:
        try:
            self.on_start(run)
        except EigenveilError as error:  # Its words may tell of this site's other studies.
            told = "its own rules or records do not let it start"
            sockets.abort = Abort(told, mistake=isinstance(error, InputError))
            raise

    async def _take_part(self, run: Run, sockets: Sockets, watchers: Watchers) -> None:
        async def telling_the_others(endpoint: Endpoint, random: Generator) -> object:
            try:
                with (
                    signals.raising(signals.NUDGE, partial(self._loss, sockets, endpoint)),
                    sockets.watched(signals.nudge),
                ):
                    result = await self._role(run)(endpoint, random)
            except (ProtocolError, InputError) as error:
                failure, sockets.abort = self._as_failure(error, endpoint.round)
                raise failure from None
            sockets.abort = None
            return result

        began, scenario = time.perf_counter(), self.study.scenario
        random, ending = Generator.from_seed(scenario.seed), Ending(scenario.parties)
        own = actor.station(run, self.name, (), random, watchers)
        await actor.act(own, sockets, telling_the_others, random, ending)
        folders.conclude(run, self.plan, ending, {self.name: own}, began)

    def _loss(self, sockets: Sockets, endpoint: Endpoint) -> SilenceError | None:
        if not (cause := sockets.failure):
            return None
        reason = f"{self.name} broke off in round {endpoint.round}: {cause}"
        error = SilenceError(reason, cause.peer, endpoint.round)
        error.cause = cause
        return error

    def _as_failure(self, error: EigenveilError, round: int) -> tuple[ProtocolError, Abort]:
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

        def describe(found: Found | None) -> Described:
            assert self.table
            own = self.table.cut(*found) if found else self.table
            return Described(own.description.encoded(), partial(line_up, own))

        def line_up(own: OwnTable, descriptions: Sequence[bytes]) -> LinedUp:
            try:
                dataset = own.lined_up(dict(zip(parties, descriptions, strict=True)))
            except InputError as error:
                if not self.plan.protocol.differentially_private:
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
            if self.table and (estimate := notices.time_estimate(self.plan)):
                self.say(estimate)
            return self.plan.setting(parties)

        table = self.table
        member = Member(self.key.secret, table.checked.positions or (), describe) if table else None
        return role(study.scenario, self.plan.protocol, identities, admit, member)
