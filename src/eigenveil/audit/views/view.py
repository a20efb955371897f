"""What a coalition observed in one attempt at a run."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property, wraps
from typing import Any, TypeVar

import msgspec
import numpy as np

from eigenveil.audit.views.formats import LATEST, Format
from eigenveil.matrix.blocks import Adjustment, Block, make_block
from eigenveil.matrix.types import Floats, Matrix
from eigenveil.protocols.dither import dithered
from eigenveil.scenario import TRENT, Setting
from eigenveil.transcript.events import Event
from eigenveil.transcript.reader import Transcript

T = TypeVar("T")


class NotApplicableError(Exception):
    """There is nothing here to attack. The message says why, as a clause."""


class WrongSeatError(NotApplicableError):
    """The attack is for another kind of observer or split, which is not worth reporting."""


class UncheckedError(NotApplicableError):
    """There may be something to find, but it is past a bound on the audit's work."""


class UnrecordedError(UncheckedError):
    """There may be something to attack, but the run folder lacks what is needed."""


@dataclass(frozen=True)
class Published:
    """The result as the parties would publish it, for the one attack that assumes they do."""

    components: Floats
    eigenvalues: Floats
    total_variance: float
    mean: Floats
    scale: Floats
    samples: int


@dataclass(frozen=True)
class Outputs:
    """The declared outputs that all parties share, as far as the run got."""

    count: int | None
    adjustment: Adjustment | None
    total_variance: float | None
    bound: float | None
    """The magnitude bound or, in a protocol that has none, the total variance."""
    vectors: Floats
    """k × c: a column for each component."""
    eigenvalues: Floats | None


class View:
    """The observers' transcripts and the public setting."""

    def __init__(
        self,
        transcripts: Mapping[str, Transcript],
        features: int,
        attempt: int,
        published: Published | None = None,
        *,
        undithered: bool = False,
        format: Format = LATEST,
    ) -> None:
        self._transcripts = dict(transcripts)
        self.published = published
        self.format = format
        self._undithered = undithered
        self.features = features
        self.attempt = attempt
        settings = {name: self.first(name, "secret", "setting") for name in transcripts}
        self.observers = tuple(name for name, setting in settings.items() if setting)
        self._setting = next(filter(None, settings.values()), None)
        self.memo: dict[object, Any] = {}

    @cached_property
    def setting(self) -> Setting:
        if self._setting is None:
            raise NotApplicableError("the run ended before the observers took part")
        return msgspec.convert(self._setting, Setting)

    @property
    def parties(self) -> tuple[str, ...]:
        """The observers that hold data."""
        return tuple(name for name in self.setting.parties if name in self.observers)

    @property
    def others(self) -> tuple[str, ...]:
        """The parties whose secrets are under attack."""
        return tuple(name for name in self.setting.parties if name not in self.observers)

    @property
    def has_trent(self) -> bool:
        return TRENT in self.observers

    @property
    def earlier(self) -> "View | None":
        """The same observers' view of the attempt before a dropout."""
        if self.attempt == 1:
            return None
        return View(self._transcripts, self.features, self.attempt - 1, format=self.format)

    def events(
        self, actor: str, event: str | None = None, kind: Any = None, round: int | None = None
    ) -> Iterator[Event]:
        """An observer's events, of one kind or of a tuple of kinds."""
        if actor not in self._transcripts:
            raise LookupError(f"{actor} is not among the observers")
        return self._transcripts[actor].select(event, kind, round=round, attempt=self.attempt)

    def heads(self, actor: str) -> Iterator[Event]:
        """An observer's events, without the values."""
        return self._transcripts[actor].select(attempt=self.attempt, values=False)

    def messages(self, actor: str) -> Iterator[Event]:
        """What an observer sent and received, without the values."""
        return (event for event in self.heads(actor) if event.peer)

    def first(self, actor: str, event: str, kind: str, round: int | None = None) -> Any:
        """The values of the first such event, or None."""
        return next((found.values for found in self.events(actor, event, kind, round)), None)

    def data(self, party: str) -> Matrix:
        """An observing party's table as it was read."""
        held = self.first(party, "secret", "data")
        if held is None or (isinstance(held, dict) and "data" not in held):
            raise UnrecordedError(
                f"{party}'s data is not in its transcript (streamed data never is)"
            )
        if not isinstance(held, dict):
            return np.asarray(held, np.float64)
        from scipy.sparse import csr_array

        parts = (
            np.array(held["data"], np.float64),
            np.array(held["indices"]),
            np.array(held["indptr"]),
        )
        matrix = csr_array(parts, shape=tuple(held["shape"]))
        matrix.check_format()
        return matrix

    @cached_property
    def blocks(self) -> list[Block]:
        """The observing parties' blocks Aᵢ, dithered, centred and scaled as in the run."""
        blocks = []
        for party in self.parties:
            statistics = self.first(party, "output", "statistics")
            if statistics is None:
                raise NotApplicableError("the run ended before the data was prepared")
            values = self.data(party)
            if self.setting.privacy.dither and not self._undithered:
                key = bytes.fromhex(self.first(party, "secret", "dither"))
                values = dithered(values, self.setting, key)
            blocks.append(make_block(values, _adjustment(statistics), self.setting.data.split))
        return blocks

    def own_times(self, vectors: Floats) -> Floats:
        """The product of the observers' own Σ AᵢAᵢᵀ with some vectors."""
        products = (block.combine(block.project(vectors)) for block in self.blocks)
        return sum(products, np.zeros_like(vectors))

    @cached_property
    def outputs(self) -> Outputs:
        """Empty when no party is among the observers."""
        found: dict[str, list[Any]] = {
            "statistics": [],
            "variance": [],
            "bound": [],
            "component": [],
        }
        for party in self.parties[:1]:
            for event in self.events(party, "output", tuple(found)):
                found[event.kind].append(event.values)
        statistics, variance, bound = (
            next(iter(found[kind]), None) for kind in ("statistics", "variance", "bound")
        )
        vectors = np.array([component["vector"] for component in found["component"]], np.float64)
        eigenvalues = [component["eigenvalue"] for component in found["component"]]
        return Outputs(
            count=statistics and statistics["count"],
            adjustment=statistics and _adjustment(statistics),
            total_variance=variance,
            bound=variance and abs(variance) if bound is None else bound,
            vectors=vectors.reshape(-1, self.setting.shared_side).T,
            eigenvalues=None if None in eigenvalues else np.array(eigenvalues, np.float64),
        )

    @property
    def others_columns(self) -> int | None:
        """How many records (in a feature split, at most how many features) the others hold."""
        total = self.outputs.count if self.setting.data.split == "samples" else self.features
        return None if total is None else total - sum(block.shape[1] for block in self.blocks)


def _adjustment(statistics: Mapping[str, Any]) -> Adjustment:
    names = ("mean", "remainder", "weight", "fill")
    return Adjustment(*(np.asarray(statistics[name], np.float64) for name in names))


def per_view(step: Callable[[View], T]) -> Callable[[View], T]:
    """Work out a step once for each view, however many attacks build on it."""

    @wraps(step)
    def remembered(view: View) -> T:
        if step not in view.memo:
            try:
                view.memo[step] = step(view)
            except NotApplicableError as obstacle:
                view.memo[step] = obstacle
        result: T = view.memo[step]
        if isinstance(result, NotApplicableError):
            raise result
        return result

    return remembered
