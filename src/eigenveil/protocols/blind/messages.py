"""The blind protocol's messages, and the labels under which its masks and pads are drawn."""

from collections.abc import Callable

from eigenveil.crypto.generator import Generator
from eigenveil.crypto.ring import Ring, Shape
from eigenveil.errors import MalformedError
from eigenveil.network.wire import Array, Message


class Verdict(Message, frozen=True):
    """Whether a test passed. Every party has just seen the same answer."""

    passed: bool


def ring_of(shape: Shape) -> Callable[[Array], None]:
    def check(message: Array) -> None:
        if (message.type, message.shape) != ("<u8", (2, *shape)):
            raise MalformedError(f"it is not a ring array of shape {shape}")

    return check


# Each opening has a round of its own, and each label names its use: nothing is drawn twice.


def mask_share(seed: Generator, round: int, shape: Shape) -> Ring:
    """One party's share of the uniform mask on a round's opening."""
    return Ring.random(shape, seed, f"mask {round}")


def dealt_share(seed: Generator, number: int, shape: Shape) -> Ring:
    """One party's share of the dealer's deal with this number."""
    return Ring.random(shape, seed, f"deal {number}")


def pad_term(group: Generator, round: int, index: int, shape: Shape) -> Ring:
    """F(index). Party i's pad is F(i) − F(i + 1), so all the pads sum to F(0) − F(N)."""
    return Ring.random(shape, group, f"pad {round} {index}")
