"""The operations on shares, as both roles know them.

[x] is one party's share of x. A mask a is uniform and known only to Trent, so x + a can be opened.
Trent runs the same program as a party who holds no columns: his shares are zeros of the right
shape, and each operation makes him deal what the parties need for it.

The shares are additive: they sum to x modulo 2¹²⁸, and any set that lacks one is uniform. Sums and
public multiples are local, and a product uses one of Beaver's triples. A real number is held as a
whole one over 2^fraction, so a product has twice the fraction until it is truncated.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from eigenveil.crypto.ring import Ring
from eigenveil.crypto.triangle import Triangle
from eigenveil.matrix.blocks import Block
from eigenveil.matrix.types import Floats
from eigenveil.network.endpoint import Endpoint
from eigenveil.scenario import Setting

FRACTION = 60
"""Of matrix entries. They stay below 1, so twice a product is under truncation's 2¹²⁶."""
SUM_FRACTION = 100
"""Of plain sums of local results, which are never multiplied."""
NOISE = 2.0**-FRACTION
"""On each entry of a party's own term. Its size is public, and the term is exact to about 2⁻⁷⁶."""

Bilinear: TypeAlias = Callable[[Any, Ring], Ring]
Table: TypeAlias = NDArray[np.int64]


@dataclass(frozen=True)
class Masked:
    """x, ready for any number of products. Trent has only `mask`, and has all of it."""

    mask: Any
    opened: Any = None
    share: Any = None

    def map(self, linear: Callable[[Ring], Any]) -> "Masked":
        parts = self.mask, self.opened, self.share
        return Masked(*(None if part is None else linear(part) for part in parts))

    def on_the_left(self, linear: Callable[[Ring], Any]) -> "Masked":
        """The same for a left factor, for which a party needs no mask."""
        needed = self if self.opened is None else Masked(None, self.opened, self.share)
        return needed.map(linear)

    def subtracted_from(self, public: Ring, factor: int) -> "Masked":
        """public − factor·x, as a right factor, for which nobody needs a share."""
        scaled = Masked(self.mask, self.opened).map(lambda ring: ring.times(-factor))
        return scaled if self.opened is None else Masked(scaled.mask, scaled.opened + public)

    @property
    def T(self) -> "Masked":
        return self.map(lambda ring: ring.T)


class Arithmetic(ABC):
    """`start` is where this actor's columns lie on the split side, if that side is the smaller."""

    def __init__(self, endpoint: Endpoint, setting: Setting, split_side: int, start: int) -> None:
        self.endpoint, self.setting = endpoint, setting
        self.split_side, self.start = split_side, start
        self.on_split_side = split_side < setting.shared_side
        self.triangle = Triangle(min(split_side, setting.shared_side))

    @abstractmethod
    def public(self, value: Ring) -> Ring:
        """A share of something that every party knows."""

    @abstractmethod
    def normal(self, rows: int, columns: int, *, secret: bool) -> Floats:
        """Gaussian numbers that are this party's own, or else common to all parties."""

    @abstractmethod
    async def bound(self, block: Block) -> float:
        """The magnitude bound."""

    @abstractmethod
    def noise(self, count: int) -> Floats:
        """Gaussian numbers of this party's own, to cover its rounding."""

    @abstractmethod
    async def add_up(self, part: Floats) -> Floats:
        """The sum of every party's term, as `exact` gives it. Trent gets zeros. One round."""

    @abstractmethod
    async def gram(self, block: Block, weight: float) -> Ring:
        """[weight · MᵀM], packed, with twice the fraction."""

    @abstractmethod
    async def _hide(self, x: Ring) -> Masked: ...

    @abstractmethod
    def term(self, product: Bilinear, x: Masked, y: Masked) -> Ring:
        """This actor's part of product(x, y). The parts of the parties and Trent add up to it.

        A sum of terms becomes a share by `settle` or by `truncate`.
        """

    @abstractmethod
    def gram_term(self, x: Masked) -> Ring:
        """A term Y for which Y + Yᵀ is 2XᵀX. It takes one product in place of two."""

    @abstractmethod
    async def _settle(self, terms: Ring) -> Ring: ...

    @abstractmethod
    async def _truncate(self, x: Ring, bits: int) -> Ring: ...

    @abstractmethod
    async def _lookup(self, x: Masked, table: Table, shifts: Sequence[int]) -> Ring: ...

    @abstractmethod
    async def reveal(self, x: Ring) -> Ring:
        """x itself, for the parties. Trent gets zeros. One round."""

    @abstractmethod
    async def reveal_own(self, x: Ring, width: int) -> Ring:
        """Each party's own `width` entries of x's last axis, for that party alone. One round."""

    @abstractmethod
    async def announce(self, verdict: bool) -> bool:
        """The parties tell Trent a verdict that decides what comes next."""

    def constant(self, value: int) -> Ring:
        return self.public(Ring.constant(value))

    def own_share(self, part: Floats, fraction: int) -> Ring:
        """A party's own term of a sum, from `exact`, with noise that covers its rounding."""
        high, rest = part.reshape(2, -1)
        # The three are added as integers. A float's last bit would show the size of the rest.
        on_grid = np.ldexp(np.rint(np.ldexp(rest, FRACTION)), -FRACTION)
        noise = NOISE * self.noise(len(rest)) + (rest - on_grid)
        return reduce(Ring.__add__, (Ring.encode(x, fraction) for x in (high, on_grid, noise)))

    async def hide(self, *shares: Ring) -> list[Masked]:
        """Open each under a fresh mask. One round."""
        both = await self._hide(_joined(shares))
        cuts = list(_cutters(shares))
        return [both.map(cut) for cut in cuts]

    async def settle(self, *terms: Ring) -> list[Ring]:
        """Trent deals the products of the masks. Nobody waits for an answer, so it is no round."""
        settled = await self._settle(_joined(terms))
        return [cut(settled) for cut in _cutters(terms)]

    async def truncate(self, bits: int, *terms: Ring) -> list[Ring]:
        """Shares of each over 2^bits, rounded down or up. One round."""
        short = await self._truncate(_joined(terms), bits)
        return [cut(short) for cut in _cutters(terms)]

    async def lookup(self, x: Ring | Masked, table: Table, shifts: Sequence[int]) -> Ring:
        """For one number x, a share of table[i, x ≫ shifts[i]] for each row i.

        The index wraps around at the table's length, a power of two, and may be one too high.
        It takes one round, or none if x is masked already.
        """
        return await self._lookup(await self._hide(x) if isinstance(x, Ring) else x, table, shifts)

    async def multiply(self, x: Ring, y: Ring, product: Bilinear = Ring.__mul__) -> Ring:
        """One round, and no truncation."""
        return (await self.settle(self.term(product, *await self.hide(x, y))))[0]

    async def rounded(self, bits: int, x: Ring, y: Ring) -> Ring:
        """x·y over 2^bits, entry by entry. Two rounds."""
        return (await self.truncate(bits, self.term(Ring.__mul__, *await self.hide(x, y))))[0]

    async def square(self, x: Masked, triangle: Triangle) -> Ring:
        """[2X²] for a packed symmetric X, with no truncation."""
        return (await self.settle(triangle.fold(self.gram_term(x.map(triangle.unpack)))))[0]


def inner(x: Ring, y: Ring) -> Ring:
    return (x * y).sum()


def _joined(rings: Sequence[Ring]) -> Ring:
    flat = [ring.reshape(-1) for ring in rings]
    return Ring.concatenate(flat) if len(flat) > 1 else flat[0]


def _cutters(rings: Sequence[Ring]) -> Iterator[Callable[[Ring], Ring]]:
    """For each ring, the function that takes its place back out of `_joined`."""
    start = 0
    for ring in rings:
        span = slice(start, start := start + math.prod(ring.shape))
        yield lambda flat, span=span, shape=ring.shape: flat[span].reshape(*shape)  # type: ignore[misc]


def piece_heights(rows: int, width: int) -> Iterator[int]:
    """How M is cut into messages when the Gram matrix of its columns is formed."""
    # A piece has about 2²⁰ entries, or 16 MiB, within chosen limits on its rows.
    step = max(1024, min(2**14, 2**20 // width))
    return (min(step, rows - start) for start in range(0, rows, step))
