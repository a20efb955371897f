"""A value that travels with a secure sum, and that whoever adds the parts up cannot forge.

Party i appends r·xᵢ + sᵢ to its part xᵢ, with r and every sᵢ drawn afresh from the group seed. The
sum must then end in r·x + Σ sᵢ. To change x by e one must know r·e, and a guess at that is right
once in 2⁶⁴ at most. The sᵢ hide r, and stop a part from being left out or counted twice.
"""

from collections.abc import Sequence
from operator import mul

import numpy as np

from eigenveil import limits
from eigenveil.crypto.generator import Generator
from eigenveil.crypto.packing import Layout
from eigenveil.errors import MalformedError

_EXTRA_BITS = 192
"""Beyond a slot's: 64 for r, 32 for the count of values, and the rest so that sᵢ hides r·xᵢ."""


def _digits(layout: Layout) -> tuple[int, int]:
    """How many slots a check value is cut into, and the bits in each. They leave room to carry."""
    bits = layout.bits - limits.PARTIES.bit_length() - 2
    return -(-(layout.bits + _EXTRA_BITS + 1) // bits), bits


def slots(layout: Layout) -> int:
    return _digits(layout)[0]


class CheckValues:
    """One party's. It must call `appended` and `verified` in turn, once for each sum."""

    def __init__(self, group: Generator, index: int, parties: int) -> None:
        self._secret, self._index, self._parties = group, index, parties

    def bind(self, digest: bytes) -> None:
        """Make the later sums fail unless every party has bound them to the same digest."""
        self._secret = self._secret.child(digest.hex())

    def appended(self, part: Sequence[int], layout: Layout) -> list[int]:
        self._secret = self._secret.child("next")
        value = self._weighted(part) + self._offset(self._index, layout)
        count, bits = _digits(layout)
        return [*part, *((value >> place * bits) % (1 << bits) for place in range(count))]

    def verified(self, total: Sequence[int], layout: Layout) -> list[int]:
        count, bits = _digits(layout)
        values = list(total[:-count])
        claimed = sum(digit << place * bits for place, digit in enumerate(total[-count:]))
        offsets = sum(self._offset(index, layout) for index in range(self._parties))
        if (claimed - self._weighted(values) - offsets) % (1 << count * bits):
            raise MalformedError(
                "its check value is wrong, so it is not the sum of what the parties sent, or they "
                "were not all told the same before it"
            )
        return values

    def _weighted(self, values: Sequence[int]) -> int:
        weights = np.frombuffer(self._secret.expand("weights", 8 * len(values)), "<u8")
        total: int = sum(map(mul, weights.tolist(), values))
        return total

    def _offset(self, index: int, layout: Layout) -> int:
        return int.from_bytes(
            self._secret.expand(f"offset {index}", layout.width + _EXTRA_BITS // 8)
        )
