"""How one pass gets the rotated matrix to the solver, and its eigenvectors back."""

from abc import ABC, abstractmethod

from eigenveil.crypto.generator import Generator
from eigenveil.matrix.blocks import Block
from eigenveil.matrix.types import Floats


class Route(ABC):
    """A party's side. `group` is randomness that the parties share, and is new in each pass."""

    side: int
    """Of the rotated matrix."""

    @abstractmethod
    async def send(self, block: Block, scale: float, group: Generator) -> None: ...

    @abstractmethod
    async def directions(self, block: Block, count: int, group: Generator) -> Floats:
        """The solver's vectors on the shared side, as columns of any length."""


class TrentsRoute(ABC):
    side: int

    @abstractmethod
    async def receive(self) -> Floats:
        """The upper triangle."""

    @abstractmethod
    async def hand_back(self, vectors: Floats) -> None: ...
