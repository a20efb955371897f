"""How one pass gets the rotated matrix to the solver, and its eigenvectors back."""

from abc import ABC, abstractmethod

from eigenveil.crypto.generator import Generator
from eigenveil.matrix.blocks import Block
from eigenveil.matrix.types import Floats
from eigenveil.protocols.interface import Arbitrator, Party
from eigenveil.protocols.rotated.messages import Answer, Handed, Scale
from eigenveil.protocols.rotated.solver import Solver
from eigenveil.scenario import TRENT


class Route(ABC):
    """A party's side. `group` is randomness that the parties share, and is new in each pass."""

    me: Party
    side: int
    """Of the rotated matrix."""

    async def announce(self, scale: float) -> None:
        await self.me.endpoint.send(TRENT, "scale", Scale(scale))

    @abstractmethod
    async def send(self, block: Block, scale: float, group: Generator) -> None: ...

    async def answer(self) -> Answer:
        return await self.me.endpoint.receive(TRENT, "answer", Answer)

    @abstractmethod
    async def directions(self, block: Block, count: int, group: Generator) -> Floats:
        """The solver's vectors on the shared side, as columns of any length."""


class TrentsRoute(ABC):
    """His side, where he is the solver."""

    def __init__(self, me: Arbitrator, side: int) -> None:
        self.me, self.side, self._solver = me, side, Solver(me.setting.protocol, me.random)

    async def solve_pass(self, scale: float) -> Handed:
        answer, vectors = self._solver.solve(await self.receive(), self.side, scale)
        await self.me.endpoint.broadcast(self.me.setting.parties, "answer", answer)
        await self.hand_back(vectors)
        return Handed(len(answer.values), answer.more)

    @abstractmethod
    async def receive(self) -> Floats:
        """The upper triangle."""

    @abstractmethod
    async def hand_back(self, vectors: Floats) -> None: ...
