"""A classifier for many positions and few runs: test each, and let those that differ most vote."""

import math
from collections.abc import Hashable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Generic, TypeVar

import numpy as np

from eigenveil.game.moments import Moments, evidence
from eigenveil.matrix.types import Floats

Name = TypeVar("Name", bound=Hashable)
Example = Mapping[Name, Floats] | Iterable[tuple[Name, Floats]]
"""One run, as named arrays."""

MOST_POSITIONS = 2**22
"""Each takes 96 bytes. Past this many, only the start of each further array is followed."""
_START = 32
_LEVEL = 0.05
_VOTERS, _FROM_ONE_ARRAY, _HUNCHES = 64, 8, 16
_NOTABLE = -math.log(0.01)
_LOUDEST = 5.0
_CHUNK = 2**16


@dataclass(frozen=True)
class Voter(Generic[Name]):
    """One position, with a normal distribution for each world."""

    name: Name
    index: int
    evidence: float
    means: tuple[float, float]
    deviations: tuple[float, float]

    @property
    def gap(self) -> float:
        return abs(self.means[1] - self.means[0]) / sum(self.deviations)

    def vote(self, value: float) -> float:
        """The log-likelihood ratio for world 1, softly capped so that no outlier decides alone."""
        a, b = (abs(value - m) / d for m, d in zip(self.means, self.deviations, strict=True))
        ratio = (a - b) * (a + b) / 2 + math.log(self.deviations[0] / self.deviations[1])
        return _LOUDEST * math.tanh(ratio / _LOUDEST)


class Distinguisher(Generic[Name]):
    """It keeps moments and no examples, so its memory does not grow with the number of runs."""

    def __init__(self, examples: Iterable[Example[Name]] = (), worlds: Iterable[int] = ()) -> None:
        self._moments: dict[Name, tuple[Moments, Moments]] = {}
        self.positions = 0
        self.left_out = 0
        """The most values of one example that `MOST_POSITIONS` left no room for."""
        for example, world in zip(examples, worlds, strict=True):
            self.learn(example, world)

    def learn(self, example: Example[Name], world: int) -> None:
        left_out = 0
        for name, values in _items(example):
            pair = self._moments.get(name) or self._moments.setdefault(name, (Moments(), Moments()))
            known = max(map(len, pair))
            kept = values[: max(known + max(MOST_POSITIONS - self.positions, 0), _START)]
            pair[world].add(kept)
            self.positions += max(len(kept) - known, 0)
            left_out += len(values) - len(kept)
        self.left_out = max(self.left_out, left_out)
        vars(self).pop("voters", None)

    @cached_property
    def voters(self) -> list[Voter[Name]]:
        """The strongest positions that pass Bonferroni's correction, or failing that the best few.

        Those few may be noise, which costs nothing: only fresh runs are scored.
        """
        ranked = sorted(self._candidates(), key=lambda voter: (-voter.evidence, -voter.gap))
        bar = math.log(2 * max(self.positions, 1) / _LEVEL)
        passed = [voter for voter in ranked[:_VOTERS] if voter.evidence > bar]
        return passed or ranked[:_HUNCHES]

    def votes(self, example: Example[Name]) -> Floats:
        """Each voter's say: positive for world 1, and 0 if the example lacks its position."""
        names = {voter.name for voter in self.voters}
        found = {name: values for name, values in _items(example) if name in names}
        votes = np.zeros(len(self.voters))
        for number, voter in enumerate(self.voters):
            if voter.index < len(found.get(voter.name, ())):
                votes[number] = voter.vote(float(found[voter.name][voter.index]))
        return votes

    def score(self, example: Example[Name]) -> float:
        """The higher, the more the example looks like world 1."""
        return float(self.votes(example).sum())

    def guess(self, example: Example[Name]) -> int:
        return int(self.score(example) > 0)

    def _candidates(self) -> Iterator[Voter[Name]]:
        for name, pair in self._moments.items():
            length = min(map(len, pair))
            for start in range(0, length, _CHUNK):
                a, b = (each.spread(slice(start, min(start + _CHUNK, length))) for each in pair)
                in_mean, in_spread = evidence(a, b)
                strength = np.maximum(in_mean, in_spread)
                best = np.argsort(-strength, kind="stable")[:_FROM_ONE_ARRAY]
                for i in best[strength[best] > _NOTABLE]:
                    variances = np.array([a.variance[i], b.variance[i]])
                    if in_spread[i] < _NOTABLE:
                        variances[:] = variances.mean()
                    least = 1e-6 * (abs(a.mean[i] - b.mean[i]) + variances.max() ** 0.5)
                    first, second = np.maximum(variances**0.5, least).tolist()
                    means = float(a.mean[i]), float(b.mean[i])
                    yield Voter(name, start + int(i), float(strength[i]), means, (first, second))


def _items(example: Example[Name]) -> Iterable[tuple[Name, Floats]]:
    return example.items() if isinstance(example, Mapping) else example
