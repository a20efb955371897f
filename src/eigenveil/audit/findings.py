"""What an attack is, what it may return, and what the audit says of it."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

import msgspec
import numpy as np
from numpy.typing import NDArray

from eigenveil.audit.views.view import View
from eigenveil.crypto.ring import Ring
from eigenveil.display import Bullets, Table, notebook_html
from eigenveil.errors import InputError
from eigenveil.matrix.types import Floats
from eigenveil.scenario.statement import Statement
from eigenveil.text import listed, people, suggestion
from eigenveil.transcript.events import Event

if TYPE_CHECKING:
    import pandas  # type: ignore[import-untyped, unused-ignore]

FORMAT = 1
SECRETS = (
    "contributions",
    "scale_factors",
    "decoys",
    "spectrum",
    "further_eigenvectors",
    "column_space",
    "null_space",
    "covariance",
    "membership",
)
"""Of the computation and of the data as a whole."""
PERSONAL = ("records", "participation")
"""Of single people."""
DEPARTED = "departed_statistics"
"""One more, in runs that went on after a dropout."""
EXPOSING = ("covariance", *PERSONAL)
"""A run whose result gives one of these away is `exposed`."""
_NOTEBOOK_ROWS = 24

Verdict = Literal["leaked", "implied", "not_found", "not_applicable"]
Conclusion = Literal["leaked", "exposed", "inconclusive", "not_found"]
ReachKind = Literal["error", "amount", "faulty_mask", "other"]


@dataclass(frozen=True)
class Attack:
    """`run` takes a view and returns an estimate of `secret`; see docs/reference/extending.md.

    It returns None when it tried and failed, and raises `NotApplicableError` when it had nothing
    to try. `protocols` limits it to runs of those names. An attack that is `outputs_only` reads no
    message, so what it recovers is `implied` by the result and not `leaked` by the protocol.
    """

    name: str
    secret: str
    run: Callable[[View], Any]
    protocols: tuple[str, ...] | None = None
    outputs_only: bool = False

    def __post_init__(self) -> None:
        known = (*SECRETS, *PERSONAL, DEPARTED)
        if self.secret not in known:
            raise InputError(
                f"there is no secret {self.secret!r}. {suggestion(self.secret, known)}"
            )


class Term(NamedTuple):
    """Names what some parties, together, put into one round."""

    round: int
    parties: tuple[str, ...]
    kind: str = "contribution"


@dataclass(frozen=True)
class Anomaly:
    """Something that should have been uniform and is not, or should not have been revealed.

    `value` is the attacker's reading of what was under the mask in `round`, less what was under it
    in round `minus` if that is given. With `entries`, only those places of it could be read.
    """

    test: str
    round: int
    value: Ring
    minus: int | None = None
    entries: NDArray[np.intp] | None = None
    kind: Literal["opened", "dealt", "revealed"] = "opened"


@dataclass(frozen=True)
class LowBits:
    """For some sums, by their number in the view: entries whose bits below a place were read."""

    places: dict[int, dict[int, int]]
    bits: int
    first: str
    """The kind of the first such sum."""


@dataclass(frozen=True)
class Scores:
    """The others' entries of the first unit eigenvector over the split side, up to sign."""

    values: Floats


@dataclass(frozen=True)
class Matrices:
    """XᵀX for the prepared table X of each of these groups of parties."""

    of: Mapping[tuple[str, ...], Floats]


@dataclass(frozen=True)
class GuessTests:
    """By round: whether a guess at the first two rows of the turner's factor is exactly right."""

    of: Mapping[int, Callable[[NDArray[np.int64]], bool]]


@dataclass(frozen=True)
class Groups:
    """A label for each row of a feature split: the same where the others' values are the same."""

    labels: NDArray[np.int64]


@dataclass(frozen=True)
class SumsTest:
    """A test of participation that uses all the others' sums, and not only their mean.

    `score` takes the candidates' `baseline.summands` and, for each, the others' average of them.
    """

    score: Callable[[Floats, Floats], Floats]


class Place(msgspec.Struct, frozen=True):
    """An event of one actor's transcript, and a position in its values."""

    actor: str
    seq: int
    round: int
    event: str
    kind: str
    peer: str | None
    position: str

    @classmethod
    def of(cls, actor: str, event: Event, position: str) -> "Place":
        return cls(actor, event.seq, event.round, event.event, event.kind, event.peer, position)

    def __str__(self) -> str:
        actor, peer = people([self.actor]), people([self.peer or ""])
        what = {
            "sent": f"the {self.kind!r} message from {actor} to {peer}",
            "received": f"the {self.kind!r} message from {peer} to {actor}",
            "decrypted": f"the {self.kind!r} that {actor} decrypted",
        }.get(self.event, f"{actor}'s {self.kind!r}")
        return f"{what} in round {self.round} (event {self.seq}, {self.position})"


@dataclass(frozen=True)
class Sighting:
    """A secret that the scan saw in a view. `what` is a noun phrase, and `place` the first seen."""

    secret: Literal["records", "covariance", "contributions"]
    what: str
    place: Place
    error: float
    recovered: int | None = None


@dataclass(frozen=True)
class Scan:
    sightings: list[Sighting]
    skipped: list[str]
    """Clauses that say what a bound on the work left unsearched."""


class AttackScore(msgspec.Struct, frozen=True):
    """How one attack fared. `error` is None if it produced no estimate."""

    attack: str
    error: float | None


class Finding(msgspec.Struct, frozen=True, kw_only=True):
    """One observer against one secret. `error` is that of the best attack; 0 is full recovery."""

    observer: list[str]
    secret: str
    verdict: Verdict
    error: float | None = None
    baseline_error: float | None = None
    sentence: str
    attack: str | None = None
    outcomes: list[AttackScore] = []
    attempt: int = 1
    scored: bool = True
    """False when something that could have shown this secret was not checked."""
    reach: str = ""
    """How well it was recovered, in a few words."""
    reach_kind: ReachKind = "other"
    """What `reach` gives: the attack's error, how much it recovered, or a mask that failed."""
    exposed: bool = False
    """Whether the result itself gives away this secret, and it is one of `EXPOSING`."""
    recovered: int | None = None
    auc: float | None = None
    place: Place | None = None
    untried: list[str] = []
    """Each attack on the result that was not tried or was given up, and why."""
    untried_attacks: list[str] = []
    """The attack's name for each entry of `untried`."""
    unchecked: list[str] = []
    """Why `scored` is false. If no attack applies, `sentence` gives the first of these."""

    @property
    def mark(self) -> str:
        """The verdict, unless `exposed` or `unchecked` tells a reader more."""
        if self.verdict == "leaked":
            return "leaked"
        if self.exposed:
            return "exposed"
        return self.verdict if self.scored else "unchecked"

    def __repr__(self) -> str:
        reach = f", {self.reach}" if self.reach else ""
        return f"<Finding of {self.observer} on {self.secret}: {self.mark}{reach}>"

    def _repr_html_(self) -> str:
        title = f"{people(self.observer)} on {self.secret}: {self.mark}"
        left_out = Bullets("Not tried", self.untried), Bullets("Not checked", self.unchecked)
        return notebook_html(title, self.sentence, *left_out)

    # As a mapping of its fields, it gives `pandas.DataFrame(findings)` a column for each.
    keys, values, items, get = Mapping.keys, Mapping.values, Mapping.items, Mapping.get

    def __getitem__(self, name: str) -> Any:
        return msgspec.structs.asdict(self)[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self.__struct_fields__)

    def __len__(self) -> int:
        return len(self.__struct_fields__)


Mapping.register(Finding)


@dataclass(frozen=True)
class Exhibit:
    """What the report draws for one observer."""

    observer: tuple[str, ...]
    others: tuple[str, ...]
    matrices: dict[str, Floats]
    curves: dict[str, list[tuple[int, float]]]
    decoys: list[tuple[int, bool, bool]]
    """Round, truth and guess."""


@dataclass(frozen=True)
class Recovery:
    """Some of the values behind a finding on records: a row for each person."""

    finding: Finding
    owners: list[str]
    rows: list[int]
    """Each person's place in their owner's table as the run used it, from 1."""
    features: list[str]
    true: Floats
    recovered: Floats


@dataclass(frozen=True, repr=False)
class Audit:
    findings: list[Finding]
    warnings: list[str]
    exhibits: list[Exhibit]
    _estimates: dict[tuple[frozenset[str], str], dict[str, Any]]
    doubts: list[str] = field(default_factory=list)
    """Why this audit may have missed a leak that it is able to find."""
    statement: Statement | None = None
    """What the protocol said of itself, which no verdict rests on. Older run folders lack it."""
    plugin: bool = False
    """Whether the protocol is the user's own."""
    recoveries: list[Recovery] = field(default_factory=list)

    def __repr__(self) -> str:
        return (
            f"<Audit: {self.conclusion}; findings={len(self.findings)}, leaks={len(self.leaks)}, "
            f"exposures={len(self.exposures)}, doubts={len(self.doubts)}>"
        )

    def _repr_html_(self) -> str:
        marks = ("leaked", "exposed", "unchecked")
        grave = [each for mark in marks for each in self.findings if each.mark == mark]
        rows = [(people(f.observer), f.secret, f.mark, f.reach) for f in grave[:_NOTEBOOK_ROWS]]
        observers = dict.fromkeys(
            " + ".join(people([name]) for name in each.observer) for each in self.findings
        )
        return notebook_html(
            f"Audit: {self.conclusion.replace('_', ' ')}",
            self.sentence,
            Table(("observer", "secret", "finding", "how well"), rows),
            f"It attacked the views of {listed(observers)}. {len(grave)} of its "
            f"{len(self.findings)} findings are leaked, exposed or unchecked. "
            "Call to_frame() for a table of every finding.",
            Bullets("What this audit may have missed", self.further_doubts),
            Bullets(*self.claims),
            Bullets("Warnings", [each for each in self.warnings if each not in self.doubts]),
        )

    def to_frame(self) -> "pandas.DataFrame":
        """A row for each finding. A coalition's names are joined by commas.

        Filter on `mark`: a `verdict` of "not_found" may be of a check that was not finished.
        """
        try:
            import pandas
        except ImportError as error:
            raise ImportError("Audit.to_frame() needs pandas: pip install pandas") from error
        columns = ["secret", "mark", "reach", "error", "baseline_error", "recovered", "auc"]
        columns += ["attack", "attempt", "verdict", "exposed", "scored", "sentence"]
        rows = [
            [",".join(finding.observer), *(getattr(finding, name) for name in columns)]
            for finding in self.findings
        ]
        types = {"error": float, "baseline_error": float, "auc": float, "recovered": "Int64"}
        return pandas.DataFrame(rows, columns=["observer", *columns]).astype(types)

    @property
    def claims(self) -> tuple[str, list[str]]:
        """A heading, and the statement in brief. Only a plug-in's outputs are news to a reader."""
        said = self.statement
        sentences = [*said.trusts, *said.leaks] if said else []
        if not self.plugin:
            return "What the protocol says of itself", sentences
        outputs = list(said.who_learns_what()) if said else []
        return "The plug-in's own claims, which this audit does not confirm", outputs + sentences

    @property
    def conclusion(self) -> Conclusion:
        if self.leaks:
            return "leaked"
        if self.exposures:
            return "exposed"
        return "inconclusive" if self.doubts else "not_found"

    @property
    def gravest(self) -> Finding | None:
        """The leak or, failing that, the exposure that `sentence` tells of."""
        order = ("records", "covariance")
        return min(
            self.leaks or self.exposures,
            key=lambda f: ((*order, f.secret).index(f.secret), f.error or 0),
            default=None,
        )

    @property
    def further_doubts(self) -> list[str]:
        """The doubts that `sentence` does not give."""
        return self.doubts[1:] if self.conclusion == "inconclusive" else self.doubts

    @property
    def sentence(self) -> str:
        """The conclusion, with the gravest finding or the first doubt."""
        if gravest := self.gravest:
            source = "The messages give" if self.leaks else "The result itself gives"
            return f"{source} a secret away. {gravest.sentence}"
        if self.doubts:
            return f"This audit cannot say whether anything leaked. {self.doubts[0]}"
        return "These attacks found no leak. That is no proof that there is none."

    @property
    def exposures(self) -> list[Finding]:
        return [finding for finding in self.findings if finding.exposed]

    @property
    def leaks(self) -> list[Finding]:
        return [finding for finding in self.findings if finding.verdict == "leaked"]

    @property
    def scored(self) -> bool:
        return all(finding.scored for finding in self.findings)

    def finding(self, observer: str | list[str] | tuple[str, ...], secret: str) -> Finding:
        for finding in self.findings:
            if (frozenset(finding.observer), finding.secret) == (_names(observer), secret):
                return finding
        raise KeyError((observer, secret))

    def estimates(self, observer: str | list[str] | tuple[str, ...], secret: str) -> dict[str, Any]:
        """What each attack returned, by the attack's name. These depend on the view alone."""
        return self._estimates[_names(observer), secret]


def _names(observer: str | list[str] | tuple[str, ...]) -> frozenset[str]:
    return frozenset([observer] if isinstance(observer, str) else observer)
