"""The seam under an endpoint: what carries its frames. `star` and `sockets` are its two sides."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import TypeVar

from eigenveil.network.worker import in_thread

T = TypeVar("T")


class LinkError(Exception):
    """A frame could not be sent or did not come. The message completes a sentence about that."""

    def __init__(self, cause: str, *, mistake: bool = False, peer: str = "") -> None:
        super().__init__(cause)
        self.mistake = mistake
        """Whether a wrong key, file or setting caused it, and not a peer or link that failed."""
        self.peer = peer
        """Who is at fault, where that may not be the peer that was waited for."""


class Transport(ABC):
    """One actor's links. Frames to and from each peer keep their order."""

    time: float
    """This actor's clock, in seconds from the start of the run."""

    @abstractmethod
    def deadline(self, peer: str) -> float:
        """When to stop waiting, if a wait for this peer began now."""

    @abstractmethod
    async def put(self, peer: str, frame: bytes, delay: float) -> None:
        """`delay` is that of an injected fault."""

    @abstractmethod
    async def take(self, peer: str, deadline: float) -> bytes: ...

    @abstractmethod
    def moment(self) -> str:
        """The present time, as an error should give it after the number of the round."""

    async def compute(self, work: Callable[[], T]) -> T:
        """Do slow work without holding up the other actors."""
        return await in_thread(work)
