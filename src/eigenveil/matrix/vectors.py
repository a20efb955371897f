"""Small operations on vectors that actors, results and attacks all need."""

from collections.abc import Iterable

import numpy as np

from eigenveil.matrix.types import Floats

_TIE = 1e-6


def length(vector: Floats) -> float:
    return float(np.linalg.norm(vector))


def unit(vector: Floats) -> Floats:
    """The vector at length 1. Zero stays zero."""
    return vector / (length(vector) or 1.0)


def sign(vector: Floats) -> float:
    """±1, whichever makes the largest entry of a unit vector positive. The first of a tie wins."""
    size = np.abs(vector)
    return -1.0 if vector[np.argmax(size >= size.max() - _TIE)] < 0 else 1.0


def orthonormal(vector: Floats, earlier: Iterable[Floats]) -> Floats:
    """The unit vector along what is left after removing orthonormal `earlier` ones."""
    for other in earlier:
        vector = vector - (other @ vector) * other
    return unit(vector)


def sine(a: Floats, b: Floats) -> float:
    """The sine of the angle between two lines, accurate when it is tiny."""
    a, b = unit(a), unit(b)
    return min(1.0, length(a - (a @ b) * b)) if a.any() else 1.0
