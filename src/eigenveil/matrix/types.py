"""The forms that a party's numbers take."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, TypeAlias

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:
    from scipy.sparse import csr_array

Floats: TypeAlias = NDArray[np.float64]


@dataclass(frozen=True)
class Chunked:
    """A matrix too large for memory. Each call of `chunks` reads it anew, in blocks of rows."""

    shape: tuple[int, int]
    chunks: Callable[[], Iterator[Floats]]


@dataclass(frozen=True)
class Indexed(Chunked):
    """A chunked matrix that gives any rows and columns, and whole columns most cheaply."""

    read: Callable[[NDArray[np.intp], NDArray[np.intp]], Floats]
    """A new array of these rows and columns."""


Matrix: TypeAlias = "Floats | csr_array[np.float64] | Chunked"
