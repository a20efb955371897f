"""A view as named arrays of numbers. All but one come from the events, and suit any protocol."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from operator import itemgetter
from typing import Literal

import msgspec
import numpy as np

from eigenveil.audit.attacks import ATTACKS
from eigenveil.audit.attacks.exact_sums import others_sums, trailing_zeros
from eigenveil.audit.attacks.plaintexts import read_parts
from eigenveil.audit.findings import Matrices, Place
from eigenveil.audit.maths.algebra import Symmetric, outside
from eigenveil.audit.views import solver
from eigenveil.audit.views.numbers import arrays
from eigenveil.audit.views.view import NotApplicableError, View
from eigenveil.matrix.types import Floats
from eigenveil.transcript.events import END, Event

Stream = tuple[str, str, str, str | None]
"""The events that share an actor, a type, a kind and a peer."""

_CORNER = 16
"""The side of the two features that are matrices: the drift, and the audit's estimate."""
_LARGEST = 1e70
"""Values are clipped to this, so that their fourth powers stay finite."""
_WORDS, _ENTRIES = 31, 1024
"""The widest sum fits in this many words of 32 bits. So many of a sum's entries are cut up."""
_SUMMARIES = ("length", "mean", "deviation", "mean size", "minimum", "maximum", "roughness")
_OVER_EVENTS = ("average", "least", "greatest")


@dataclass(frozen=True, slots=True)
class Feature:
    """The name of an array. It is equal in all runs, though rounds and shapes may not be."""

    aspect: Literal[
        "values", "summary", "overall", "drift", "traffic", "bits", "zeros", "attack", "derived"
    ]
    stream: Stream | None
    path: str = ""
    number: int = 0
    """Which event of its stream."""
    start: Place | None = field(default=None, compare=False)
    shape: tuple[int, ...] = field(default=(), compare=False)

    def place(self, index: int) -> Place | None:
        """Where the array's value came from. None if it came from no one kind of event."""
        if self.start is None:
            return None
        position = "the number and size of all events of this kind"
        summary = f"{_SUMMARIES[index % len(_SUMMARIES)]} of {self.path}"
        if self.aspect == "values":
            position = f"{self.path}[{', '.join(map(str, np.unravel_index(index, self.shape)))}]"
        elif self.aspect == "summary":
            position = f"the {summary}"
        elif self.aspect == "overall":
            position = f"the {_OVER_EVENTS[index // len(_SUMMARIES)]} {summary} from here on"
        elif self.aspect == "drift":
            position = f"the drift of {self.path} from here on"
        elif self.aspect == "derived":
            position = f"entry {index} of {self.path}"
        elif self.aspect == "zeros":
            position = f"the zeros at the end of the others' part of entry {index}"
        elif self.aspect == "bits":
            entry, word = divmod(index, _WORDS)
            position = f"bits {32 * word} to {32 * word + 31} of the others' part of entry {entry}"
        return msgspec.structs.replace(self.start, position=position)


def describe(
    view: View, needed: Collection[Feature] | None = None
) -> Iterator[tuple[Feature, Floats]]:
    """Every value of every event, summaries that ignore position, and the audit's estimate.

    The view is read an event at a time. With `needed`, work towards other features is saved.
    """
    streams = None if needed is None else {feature.stream for feature in needed}
    for actor in view.observers:
        kinds = None if streams is None else {s[2] for s in streams if s and s[0] == actor}
        if kinds == set():
            continue
        histories: dict[Stream, _History] = {}
        for event in view.events(actor, kind=kinds):
            stream = actor, event.event, event.kind, event.peer
            if stream[1:3] != ("output", END) and (streams is None or stream in streams):
                if stream not in histories:
                    histories[stream] = _History(stream, event, needed)
                yield from histories[stream].add(event)
        for history in histories.values():
            yield from history.overall()
    if needed is None or any(feature.aspect in ("bits", "zeros") for feature in needed):
        yield from _exact_sums(view)
    # Where a party solves, a part of a sum or of the matrix is under covers that take keys to lift.
    secrets = ("covariance", *["contributions"] * solver.is_a_party(view))
    for attack in ATTACKS:
        name = Feature("attack", None, attack.name)
        if attack.secret not in secrets or (needed is not None and name not in needed):
            continue
        if view.setting.protocol.name in (attack.protocols or ()) or attack.run is read_parts:
            with suppress(NotApplicableError):
                if found := _corners(attack.run(view)):
                    yield name, np.concatenate([flat(each) for each in found])


def _corners(estimate: object) -> list[Floats]:
    if isinstance(estimate, np.ndarray):
        return [estimate[:_CORNER, :_CORNER]]
    if isinstance(estimate, Symmetric):
        return [estimate.corner(_CORNER)]
    if isinstance(estimate, Matrices):
        return [matrix[:_CORNER, :_CORNER] for matrix in estimate.of.values()]
    return list(estimate.values()) if isinstance(estimate, dict) else []


def _exact_sums(view: View) -> Iterator[tuple[Feature, Floats]]:
    """What the others put into each secure sum, in pieces that a float holds to the last bit."""
    numbers: Counter[str] = Counter()
    for each, others in filter(itemgetter(1), others_sums(view)):
        actor, kind = view.parties[0], each.event.kind
        stream, start = (actor, "decrypted", kind, None), Place.of(actor, each.event, "")
        numbers[kind] += 1
        data = b"".join(abs(total).to_bytes(4 * _WORDS, "little") for total in others[:_ENTRIES])
        words, zeros = np.frombuffer(data, "<u4"), np.array(list(map(trailing_zeros, others)))
        yield Feature("bits", stream, "", numbers[kind], start), words.astype(np.float64)
        yield Feature("zeros", stream, "", numbers[kind], start), zeros.astype(np.float64)
        # A random factor on all the entries would hide how they differ from each other.
        yield Feature("zeros", stream, "centred", numbers[kind], start), zeros - zeros.mean()


class _History:
    """One stream's features: those of each event, and then those of them all."""

    def __init__(self, stream: Stream, first: Event, needed: Collection[Feature] | None) -> None:
        self._name = Feature("traffic", stream, start=Place.of(stream[0], first, ""))
        self._stream, self._needed = stream, needed
        self._events = self._bytes = 0
        own = [feature for feature in needed or () if feature.stream == stream]
        every = needed is None or any(feature.aspect in ("overall", "drift") for feature in own)
        self._numbers = None if every else {feature.number for feature in own}
        """The events whose values are needed, unless all are."""
        self._summaries: defaultdict[str, list[Floats]] = defaultdict(list)
        self._heads: defaultdict[str, list[Floats]] = defaultdict(list)

    def add(self, event: Event) -> Iterator[tuple[Feature, Floats]]:
        if self._numbers is None or self._events in self._numbers:
            yield from self._features(event)
        self._events += 1
        self._bytes += event.bytes or 0

    def _features(self, event: Event) -> Iterator[tuple[Feature, Floats]]:
        start = Place.of(self._stream[0], event, "")
        for path, array in arrays(event):
            if not array.size:
                continue
            values = flat(array)
            shape = array.shape or (1,)
            yield Feature("values", self._stream, path, self._events, start, shape), values
            name = Feature("summary", self._stream, path, self._events, start)
            if self._wants(name) or self._wants(Feature("overall", self._stream, path)):
                self._summaries[path].append(_summary(values))
                if len(values) > 1:
                    yield name, self._summaries[path][-1]
            if array.dtype.kind == "f":
                self._heads[path].append(values[:_CORNER].copy())

    def overall(self) -> Iterator[tuple[Feature, Floats]]:
        yield self._name, np.array([self._events, self._bytes], np.float64)
        for path, rows in self._summaries.items():
            if len(rows) > 1:
                over = [np.mean(rows, axis=0), np.min(rows, axis=0), np.max(rows, axis=0)]
                yield replace(self._name, aspect="overall", path=path), np.concatenate(over)
        for path, rows in self._heads.items():
            name = replace(self._name, aspect="drift", path=path)
            if len(rows) > 2 and len({len(row) for row in rows}) == 1 and self._wants(name):
                yield name, _drift(np.array(rows))

    def _wants(self, feature: Feature) -> bool:
        return self._needed is None or feature in self._needed


def flat(array: np.ndarray) -> Floats:
    """A ring's words count as signed, so that small numbers of either sign stay small."""
    if array.dtype.kind != "f":
        return (array.view(np.int64) if array.dtype == np.uint64 else array).ravel().astype(float)
    return np.asarray(np.fmin(np.fmax(array.ravel(), -_LARGEST), _LARGEST))


def _summary(values: Floats) -> Floats:
    """In the order of `_SUMMARIES`. Roughness is the mean step from a value to the next."""
    n = len(values)
    mean = values.sum() / n
    centred = values - mean
    deviation, size = (centred @ centred / n) ** 0.5, np.abs(values).sum() / n
    roughness = np.abs(values[1:] - values[:-1]).sum() / n
    return np.array([n, mean, deviation, size, values.min(), values.max(), roughness])


def _drift(stream: Floats) -> Floats:
    """How fast a sequence of vectors settles, and from which directions it comes in."""
    with np.errstate(all="ignore"):
        scaled = stream / np.abs(stream).max(axis=1, keepdims=True, initial=0)
        directions = scaled / np.linalg.norm(scaled, axis=1, keepdims=True)
        away = outside(directions[-1][:, None], directions[:-1].T).T
        distance = np.linalg.norm(away, axis=1)
        moving = distance > 1e-13
    if moving.sum() < 2:
        return np.zeros(0)
    ways = away[moving] / distance[moving, None]
    pace = np.median(np.diff(np.log(distance[moving])))
    return np.append(np.median(ways[:, :, None] * ways[:, None, :], axis=0).ravel(), pace)
