"""The paper protocol's rounds, as the observers saw them."""

import math
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from eigenveil.audit.attacks import plaintexts
from eigenveil.audit.views.formats import PAPER_FRACTION, unit_of
from eigenveil.audit.views.view import View, per_view
from eigenveil.matrix.types import Floats


@dataclass(frozen=True)
class Round:
    number: int
    w: Floats
    norm: float
    divisor: int
    """The greatest common divisor of the decrypted integers."""
    reduced: NDArray[np.int64] | None
    """The integers over that divisor, if they then fit 63 bits, as a real vector's do."""


@dataclass
class Iteration:
    """The rounds that found one component."""

    unit: float
    own_padding: float = 0.0
    """The sum of the observers' squared pads."""
    eigenvalue: float | None = None
    rounds: list[Round] = field(default_factory=list)
    own_terms: dict[int, NDArray[np.int64]] = field(default_factory=dict)
    """By round, the sum of the integers that the observers contributed."""


def has_rounds(view: View) -> bool:
    """Whether the run is made of these rounds, each with a scale or a decoy drawn by Trent."""
    return view.setting.protocol.name == "paper"


@per_view
def read_rounds(view: View) -> list[Iteration] | None:
    """None if the observers could read no round."""
    iterations: list[Iteration] = []
    vector = None
    for found in plaintexts.sums(view):
        if found.kind == "bound":
            iterations.append(Iteration(unit_of(found.values[0] or 1.0)))
        elif found.kind == "vector":
            vector = found
        elif found.kind == "eigenvalue":
            iterations[-1].eigenvalue = float(found.values[0])
        elif vector and vector.integers and found.values[0] > 0:
            divisor = math.gcd(*vector.integers) or 1
            fits = max(map(abs, vector.integers)) < divisor << 62
            reduced = np.array([i // divisor for i in vector.integers], np.int64) if fits else None
            seen = Round(found.round, vector.values, float(found.values[0]), divisor, reduced)
            iterations[-1].rounds.append(seen)
    for party in view.parties:
        _add_own(view, party, iterations)
    return [iteration for iteration in iterations if iteration.rounds] or None


def _add_own(view: View, party: str, iterations: list[Iteration]) -> None:
    remaining, iteration = iter(iterations), None
    for event in view.events(party, "secret", ("pad", "contribution")):
        if event.kind == "pad":
            if iteration := next(remaining, None):
                iteration.own_padding += event.values**2
        elif iteration:
            term = np.rint(np.ldexp(np.asarray(event.values) / iteration.unit, PAPER_FRACTION))
            total = iteration.own_terms.get(event.round, 0) + term.astype(np.int64)
            iteration.own_terms[event.round] = total
