"""Secure sums under one-time pads, which need no public-key arithmetic.

The parties share a seed that Trent lacks. For the n-th sum, party i adds F(n, i) − F(n, i + 1) to
its values. The N messages are then jointly uniform, and their sum is under F(n, 0) − F(n, N), which
every party can remove. Anyone who holds the seed and sees a single message can read it.

Where a party may run Trent, each pair of parties has a pad of its own too, which one adds and the
other subtracts. The seed and all the messages then show only the total of the other parties.
"""

from collections.abc import Mapping, Sequence

from eigenveil.crypto.ciphers import Cipher, Numbers
from eigenveil.crypto.generator import Generator
from eigenveil.crypto.integers import Integers
from eigenveil.crypto.packing import GUARD_BITS, Layout
from eigenveil.errors import MalformedError

_CARRY_BYTES = 2
"""Room for the carries of a thousand parties, each of whom adds half a slot to be positive."""


class PadCipher(Cipher):
    """A message is one long integer, with a slot for each value and empty guard bits on top.

    A party must call `encrypt` and `decrypt` in turn, once for each sum. Trent has no `group`.
    """

    key_id = b"pads"

    def __init__(
        self, group: Generator | None = None, index: int = 0, parties: int = 0, cancel: bool = False
    ) -> None:
        """With `cancel`, F(n, N) is F(n, 0). The sum then has no pad, so Trent can read it."""
        self._group, self._index, self._parties = group, index, parties
        self._next = (index + 1) % parties if cancel else index + 1
        self._sums = 0
        self._pairs: Mapping[int, Generator] = {}

    def pair_with(self, pairs: Mapping[int, Generator]) -> None:
        """By the index of each other party, the randomness that this one shares with it alone."""
        self._pairs = pairs

    def shape(self, count: int, layout: Layout) -> tuple[int, int]:
        width = layout.width + _CARRY_BYTES
        return count + -(-GUARD_BITS // (8 * width)), width

    def encrypt(self, integers: Sequence[int], layout: Layout) -> Numbers:
        if self._group is None:
            raise TypeError("only a party holds the group seed")
        layout.require(integers)
        pieces, width = self.shape(len(integers), layout)
        half = 1 << (layout.bits - 1)
        plain = Integers.of((value + half for value in integers), width, signed=False).data
        self._sums += 1
        pad = self._pad(self._sums, self._index, self._next, pieces * width)
        for other, pair in self._pairs.items():
            drawn = int.from_bytes(pair.expand(f"sum {self._sums}", pieces * width))
            pad += drawn if self._index < other else -drawn
        return self._written(int.from_bytes(plain) + pad, len(integers), pieces * width, width)

    def decrypt(self, numbers: Numbers, layout: Layout) -> list[int]:
        return self.read(numbers, layout, self._sums, range(self._parties))

    def read(self, numbers: Numbers, layout: Layout, number: int, senders: range) -> list[int]:
        """The values in these parties' messages, added up, for the sum with this number."""
        size, width = len(numbers.data), numbers.width
        padded = int.from_bytes(numbers.data) - self._pad(number, senders.start, senders.stop, size)
        plain = (padded & ((1 << 8 * size) - 1)).to_bytes(size)
        guard = size - numbers.count * width
        if any(plain[:guard]):
            raise MalformedError("it decrypts to noise: it was made under another key")
        offset = len(senders) << (layout.bits - 1)
        return [value - offset for value in Integers(plain[guard:], width, signed=False).values()]

    def add(self, terms: Sequence[Numbers]) -> Numbers:
        total, first = sum(int.from_bytes(term.data) for term in terms), terms[0]
        return self._written(total, first.count, len(first.data), first.width)

    def scale(self, numbers: Numbers, factor: int) -> Numbers:
        raise TypeError("padded numbers can only be added")

    def _pad(self, number: int, first: int, stop: int, size: int) -> int:
        if self._group is None:
            return 0
        terms = (self._group.expand(f"sum {number} {index}", size) for index in (first, stop))
        return int.from_bytes(next(terms)) - int.from_bytes(next(terms))

    def _written(self, total: int, count: int, size: int, width: int) -> Numbers:
        return Numbers(self.key_id, count, width, (total & ((1 << 8 * size) - 1)).to_bytes(size))
