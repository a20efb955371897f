"""What an attack is, what it may return, and what the audit says of it."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

import msgspec

from eigenveil.audit.view import View
from eigenveil.crypto.ring import Ring
from eigenveil.data.dataset import Floats
from eigenveil.errors import InputError
from eigenveil.text import suggestion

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
DEPARTED = "departed_statistics"
"""A tenth secret, in runs that went on after a dropout."""

Verdict = Literal["leaked", "implied", "not_found", "not_applicable"]


@dataclass(frozen=True)
class Attack:
    """`run` takes a view and returns an estimate of `secret`; docs/extending.md gives the forms.

    It returns None when it tried and failed, and raises `NotApplicableError` when it had nothing
    to try. `protocols` limits it to runs of those names.
    """

    name: str
    secret: str
    run: Callable[[View], Any]
    protocols: tuple[str, ...] | None = None

    def __post_init__(self) -> None:
        if self.secret not in (*SECRETS, DEPARTED):
            raise InputError(
                f"there is no secret {self.secret!r}. {suggestion(self.secret, SECRETS)}"
            )


class Term(NamedTuple):
    """Names what some parties, together, put into one round."""

    round: int
    parties: tuple[str, ...]
    kind: str = "contribution"


@dataclass(frozen=True)
class Anomaly:
    """An opening that should have been uniform and is not.

    `value` is the attacker's reading of what was under the mask in `round`, less what was under it
    in round `minus` if that is given.
    """

    test: str
    round: int
    value: Ring
    minus: int | None = None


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
    """False when the run folder lacks what is needed to attack or score this."""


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
class Audit:
    findings: list[Finding]
    warnings: list[str]
    exhibits: list[Exhibit] = field(repr=False)
    _estimates: dict[tuple[frozenset[str], str], dict[str, Any]] = field(repr=False)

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
