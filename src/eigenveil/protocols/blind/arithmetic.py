"""The operations on shares, as both roles know them.

A party computes on its shares. Trent runs the same program as the dealer: his "shares" are zeros
of the right shape, and each operation makes him deal what the parties need for it.
"""

from collections.abc import Callable
from typing import Protocol, TypeAlias

from eigenveil.crypto.ring import Ring
from eigenveil.crypto.triangle import Triangle

FRACTION = 60
"""Of matrix entries. They stay below 1, so twice a product is under truncation's 2¹²⁶."""

Bilinear: TypeAlias = Callable[[Ring, Ring], Ring]


class Arithmetic(Protocol):
    def constant(self, value: int) -> Ring:
        """A share of a public number."""

    async def multiply(self, x: Ring, y: Ring, product: Bilinear) -> Ring:
        """A share of product(x, y), for vectors x and y. One round."""

    async def square(self, x: Ring, triangle: Triangle) -> Ring:
        """A share of 2X² for a packed symmetric X. One round."""

    async def truncate(self, x: Ring, bits: int) -> Ring:
        """A share of x / 2^bits, rounded down or up. One round."""

    async def reveal(self, x: Ring) -> Ring:
        """x itself, for the parties. Trent gets zeros. One round."""
