"""The bit budget of a round, and its messages.

Vectors travel in units of s, the least power of two with s² ≥ the magnitude bound. The iterate has
length 1, so neither a party's term nor the sum of any number of them is longer than s. A slot
holds 56 fractional bits, 32 for r, 2 for decoy noise and rounding, and the sign.
"""

import math
from typing import Any

from eigenveil.crypto.ciphers import Numbers
from eigenveil.crypto.packing import Layout
from eigenveil.network.wire import Message

FRACTION = 56
SCALE_BITS = 32
VECTOR = Layout(FRACTION + SCALE_BITS + 3, FRACTION)
NORM = Layout(210, fraction=120)
"""In units of s⁴. It carries r², and for a decoy the noise of up to 10⁷ entries."""


def unit_of(bound: float) -> float:
    # Dividing a float by a power of two is exact, so the change of units loses nothing.
    return 2.0 ** math.ceil(math.log2(bound) / 2)


class Norm(Message, frozen=True):
    """A norm, and a flag in the clear: a party would stop here, or Trent says that all do."""

    numbers: Numbers
    stop: bool

    def recorded(self) -> dict[str, Any]:
        return self.numbers.recorded() | {"details": {"stop": self.stop}}


class Proceed(Message, frozen=True):
    """Whether there is another component to find."""

    proceed: bool
