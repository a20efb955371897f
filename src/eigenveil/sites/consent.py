"""What a site is asked to agree to, and what it writes down once it has."""

from collections.abc import Awaitable, Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

import msgspec

from eigenveil import __version__
from eigenveil.data.alignment.own_table import OwnTable
from eigenveil.data.dataset import Dataset, Holding
from eigenveil.data.table import Table, counted
from eigenveil.errors import InputError
from eigenveil.folder.run import Run
from eigenveil.matrix.selection import drop_rows
from eigenveil.matrix.types import Matrix
from eigenveil.running.plan import Plan
from eigenveil.scenario import TRENT
from eigenveil.sites.keys import Key
from eigenveil.sites.ledger import Use
from eigenveil.sites.policy import Policy, cost
from eigenveil.sites.record import Record, now
from eigenveil.sites.sketch import Sketch, sketch
from eigenveil.sites.study import StudyFile


@dataclass
class Consent:
    """Making one raises if the study breaks the policy. Trent has no table, nor need `check`."""

    study: StudyFile
    key: Key
    data: Path | None = None
    own: OwnTable | None = None
    policy: Policy | None = None
    record: Record = field(default_factory=Record)

    def __post_init__(self) -> None:
        self.name = self.study.owner(self.key)
        self._ledger = self.policy.ledger if self.policy else None
        self._line: int | None = None
        self.earlier = self._ledger.uses() if self._ledger else []
        self._require_allowed(self.earlier)
        self.too_large = self._size_fault()
        if self.own and self.policy:
            self.own.on_cut = self.policy.require_enough_shared

    @property
    def inputs(self) -> tuple[Path, ...]:
        """The files that a run must not overwrite."""
        kept = (each.path for each in (self.study, self.key, self.policy, self._ledger) if each)
        return (*kept, *filter(None, [self.data]))

    @property
    def table(self) -> Table | None:
        return self.own.checked.table if self.own else None

    @cached_property
    def values(self) -> "Matrix | None":
        """The table without its incomplete rows, where those are left out."""
        if not self.own:
            return None
        checked = self.own.checked
        values, survey = checked.table.values, checked.survey
        return drop_rows(values, survey.incomplete) if survey else values

    @cached_property
    def plan(self) -> Plan:
        """The study's, with this site's table alone."""
        if self.table is None or self.values is None:
            return self.study.plan
        holding = Holding(self.values, tuple(self.table.ids or ()))
        return replace(self.study.plan, dataset=Dataset((), {self.name: holding}))

    @property
    def rows(self) -> int | None:
        return None if self.values is None else int(self.values.shape[0])

    def _size_fault(self) -> str | None:
        """Where a party solves, the others' data only adds to the work, so one table can be too
        large by itself. That raises, unless lining up may yet cut the table down."""
        scenario, data = self.study.scenario, self.study.scenario.data
        if self.values is None or scenario.protocol.solver == TRENT:
            return None
        by_samples = data.split == "samples"
        if by_samples:
            may_shrink = "shared" in (data.columns, data.variants) or data.strand == "correct"
        else:
            may_shrink = data.rows == "shared" or data.missing == "drop"
        setting, own = self.plan.setting(scenario.parties), self.values.shape[not by_samples]
        try:
            self.plan.protocol.check(setting, own)
        except InputError as error:
            if not may_shrink:
                raise
            self.plan.protocol.check(msgspec.structs.replace(setting, shared_side=1), own)
            return f"Unless lining the tables up cuts yours down, the run will stop: {error}"
        return None

    def _require_allowed(self, earlier: Sequence[Use]) -> None:
        if self.policy:
            self.policy.require_kept(self.plan, self.rows, earlier)

    @cached_property
    def _sketch(self) -> Sketch | None:
        if not (self._ledger and self.table and cost(self.plan) is None):
            return None
        assert self.values is not None
        secret = self.key.secret.private_bytes_raw()
        return sketch(self.values, self.table.names, secret, self.table.ids or ())

    def about_earlier_runs(self) -> Iterator[tuple[str, bool]]:
        """How the table compares with those of earlier exact runs, and whether to warn of it."""
        if not (ours := self._sketch):
            return
        exact = [(use, use.sketch) for use in self.earlier if use.sketch]
        changed = [use for use, theirs in exact if ours.is_changed_from(theirs)]
        same = sum(theirs.whole == ours.whole for _, theirs in exact)
        if changed:
            sentence = (
                "This table looks like a slightly changed copy of one used in an exact run on "
                f"{changed[-1].time[:10]}. Whoever sees both results can work out the difference, "
                "such as the record of a person who was added or removed."
            )
            yield sentence, True
        if same:
            sentence = (
                f"This very table went into {counted(same, 'exact run')}. Results can be averaged, "
                "which weakens any dither."
            )
            yield sentence, False
        if rest := len(exact) - len(changed) - same:
            sentence = (
                f"No likeness was found to the table of {counted(rest, 'exact run')}. That check "
                "misses runs under another key. Without ids, it also misses a table whose "
                "people and columns have both changed, or whose values were rescaled."
            )
            yield sentence, False

    def give(self, how: str, files: dict[str, str]) -> None:
        """`files` has the input's hashes."""
        study, policy = self.study, self.policy
        self.record.add(
            "approved",
            site=self.name,
            fingerprint=study.fingerprint,
            how=how,
            eigenveil=__version__,
            identities=study.identities,
            transcript=study.scenario.transcript,
            input=files,
            policy=msgspec.to_builtins(policy.rules) if policy else None,
        )

    def begin(self, run: Run) -> None:
        """Before the first message. Another run may have used the ledger since the question."""
        self.record.keep_in(run.path)
        if self._ledger:
            use = Use(
                time=now(),
                study=self.study.fingerprint,
                protocol=self.plan.protocol.name,
                rho=cost(self.plan),
                sketch=self._sketch,
            )
            self._line = self._ledger.enter(use, self._require_allowed)
        self.record.add("started", **({"ledger_line": self._line} if self._line else {}))

    async def seeing_through(self, take_part: Callable[[], Awaitable[Run]]) -> Run:
        """Take part, and write down how that ended."""
        try:
            run = await take_part()
        except BaseException as error:
            self.record.add(
                "ended", status="stopped" if isinstance(error, Exception) else "interrupted"
            )
            raise
        self.record.add("ended", status=run.result.status)
        # A run has no session until the tables have lined up, and no sum leaves before that.
        if self._ledger and self._line and run.manifest.session is None:
            self._ledger.withdraw(self._line)
        return run
