"""A view's numbers as plain runs of floats, whatever form they travelled in."""

import hashlib
import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from eigenveil.audit.findings import Place
from eigenveil.audit.scan.readings import SHORTEST, readings
from eigenveil.audit.views.numbers import arrays
from eigenveil.audit.views.view import View
from eigenveil.matrix import vectors
from eigenveil.matrix.selection import Indices
from eigenveil.matrix.types import Floats
from eigenveil.transcript.events import Event

MOST_VALUES = 2**23
MOST_WORK = 2**32
"""Comparisons of a position with a pattern, for one view."""
_SAME = 1e-12
_A_SHAPE = "details.residues"
"""It is public, and its few small numbers could match a short column that has a fixed step."""


@dataclass(frozen=True)
class Strand:
    actor: str
    event: Event
    path: str
    shape: tuple[int, ...]
    first: int
    step: int
    exponent: int
    """The values were divided by 2 to this power."""
    transposed: bool

    def place(self, start: int, length: int, stride: int = 1) -> Place:
        last = start + (length - 1) * stride
        *rows, width = self.shape
        if rows and stride == 1 and start // width == last // width:
            row = [str(index) for index in np.unravel_index(start // width, rows)]
            part = f"{start % width}:{last % width + 1}"
            indices = [part, *row] if self.transposed else [*row, part]
            position = f"{self.path}[{', '.join(indices)}]"
        else:
            flat = (".T" if self.transposed else "") + (".flat" if rows else "")
            ends = f"{self.first + start * self.step}:{self.first + (last + 1) * self.step}"
            position = f"{self.path}{flat}[{ends}{f':{stride * self.step}' * (stride > 1)}]"
        return Place.of(self.actor, self.event, position)


class Strands:
    """All of a view's runs end to end in `values`, each only once, and the work left to spend.

    A run that is a multiple of a `declared` vector is left out.
    """

    def __init__(self, view: View, declared: list[Floats]) -> None:
        self.strands: list[Strand] = []
        self.skipped: list[str] = []
        self._work = MOST_WORK
        pieces, seen, room = [], set(), MOST_VALUES
        by_length: dict[int, list[Floats]] = {}
        for vector in declared:
            by_length.setdefault(len(vector), []).append(vector)
        for strand, values in _read(view):
            digest = strand.shape, hashlib.sha256(values.data).digest()
            if digest in seen or any(
                vectors.sine(values, vector) < _SAME for vector in by_length.get(len(values), ())
            ):
                continue
            if len(values) > room:
                self.skipped.append(f"only {MOST_VALUES:,} of the view's numbers were searched")
                if room >= SHORTEST and len(strand.shape) == 1:
                    self.strands.append(strand)
                    pieces.append(values[:room])
                break
            seen.add(digest)
            room -= len(values)
            self.strands.append(strand)
            pieces.append(values)
        self.lengths = np.array([len(piece) for piece in pieces], np.intp)
        self.exponents = np.array([strand.exponent for strand in self.strands], np.intp)
        self.offsets = np.cumsum(self.lengths) - self.lengths
        self.values = np.concatenate([np.zeros(0), *pieces])
        self.longest = int(self.lengths.max(initial=0))

    def starts(self, span: int) -> Indices:
        """Every position at which this many values of one strand begin."""
        counts = np.maximum(self.lengths - span + 1, 0)
        before = np.cumsum(counts) - counts
        return np.asarray(np.repeat(self.offsets - before, counts) + np.arange(counts.sum()))

    def owner(self, starts: Indices) -> Indices:
        return np.searchsorted(self.offsets, starts, side="right") - 1

    def place(self, start: int, length: int, stride: int = 1) -> Place:
        (index,) = self.owner(np.array([start]))
        strand: Strand = self.strands[index]
        return strand.place(start - int(self.offsets[index]), length, stride)

    def original(self, index: int) -> Floats:
        """A strand's values at their own size."""
        values = self.values[self.offsets[index] :][: self.lengths[index]]
        return np.asarray(np.ldexp(values, self.exponents[index]))

    def afford(self, positions: int, cost: int, sought: str) -> int:
        """How many of these positions may still be searched, at this cost each."""
        allowed = min(positions, self._work // cost)
        self._work -= allowed * cost
        if allowed < positions:
            self.skipped.append(f"the view is too long to search all of it for {sought}")
        return allowed


def _read(view: View) -> Iterator[tuple[Strand, Floats]]:
    for actor in view.observers:
        given = {"setting", "data"} if actor in view.parties else {"setting"}
        for event in view.events(actor):
            if event.event == "secret" and event.kind in given:
                given.remove(event.kind)  # only the first is the simulator's own record
                continue
            head = None
            for path, array in (each for each in arrays(event) if each[0] != _A_SHAPE):
                for values, first, step in readings(array) if array.size >= SHORTEST else ():
                    head = head or _without_values(event)
                    floats, exponent = _normalised(values)
                    for turned in range(min(floats.ndim, 2) if floats.any() else 0):
                        laid = np.moveaxis(floats, 0, -1) if turned else floats
                        strand = Strand(
                            actor, head, path, laid.shape, first, step, exponent, bool(turned)
                        )
                        yield strand, laid.ravel()


def _without_values(event: Event) -> Event:
    kept = ("seq", "round", "time", "event", "kind", "phase", "peer")
    return Event(**{name: getattr(event, name) for name in kept})


def _normalised(values: np.ndarray) -> tuple[Floats, int]:
    """Below 1 in size, by a power of two. What is not finite becomes zero."""
    floats = np.squeeze(values).astype(np.float64)
    floats[~np.isfinite(floats)] = 0
    exponent = math.frexp(np.abs(floats).max())[1]
    return np.ldexp(floats, -exponent), exponent
