"""What the audit must know about a stored run, frozen with the `format` in its run.json.

Nothing here follows the live protocols. When one of them changes a layout, a label or what it
opens, the run folder gets a new format, and this file a new entry. The old entries never change.
"""

import hashlib
import hmac
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes

from eigenveil.crypto.packing import Layout
from eigenveil.crypto.residues import fullness
from eigenveil.crypto.ring import ENTRY_BYTES, Ring, Shape
from eigenveil.errors import MalformedError

# The secure sums, in every format so far.
SQUARES = Layout(668, fraction=356)
SCALAR = Layout(960, fraction=600)
NOISY = Layout(80)

# The paper's protocol, in every format so far.
PAPER_FRACTION = 56
SCALE_BITS = 32
SMALLEST_SCALE = 2**16
LEAST_PADDING = 0.25
VECTOR = Layout(91, PAPER_FRACTION)
NORM = Layout(210, fraction=120)

# The blind protocol, in every format so far.
MATRIX_FRACTION = 60
SUM_FRACTION = 100
BASIS_FRACTION = 54
RESIDUAL_STEPS = 2**9 + 1
"""The most that the coarse residual of a run within its tolerance can open as."""

# The rotated protocol, in every format so far. Its Q and its masks are drawn by `crypto`.
ROTATED_FRACTION = 62
ROTATION_FRACTION = 54
ROTATED_BLUR = 2.0**-45
"""The noise on an entry of the rotated matrix, in units of its mean eigenvalue."""
DATA_UNIT = math.sqrt(2.0**95 * fullness(4) * fullness(7))

# The same, where a party solves. Format 3 is the first to have that.
SHARE_FRACTION = 58
SHARE_MASK_BITS = 99
PRODUCT_FRACTION = 112


def unit_of(bound: float) -> float:
    """The unit in which the paper's protocol sends its vectors."""
    return 2.0 ** math.ceil(math.log2(bound) / 2)


def _derived(key: bytes, label: str) -> bytes:
    return hmac.digest(key, label.encode(), "sha256")


def _stream(key: bytes, counter: bytes, count: int) -> bytes:
    return Cipher(algorithms.AES(key), modes.CTR(counter)).encryptor().update(bytes(count))


def _shake_or_child(key: bytes, label: str, count: int) -> bytes:
    if count <= 1024:
        return hashlib.shake_256(key + label.encode()).digest(count)
    return _stream(_derived(_derived(key, f"child:{label}"), "stream"), bytes(16), count)


def _counter_from_label(key: bytes, label: str, count: int) -> bytes:
    return _stream(_derived(key, "expand"), hashlib.sha256(label.encode()).digest()[:16], count)


@dataclass(frozen=True)
class Format:
    expand: Callable[[bytes, str, int], bytes]
    """So many bytes from a seed and a label."""
    opens_own_columns: bool
    """Whether a piece of the masked data comes back to a party with its own columns in it."""
    has_block: bool
    """Whether blind has the block iteration, with its verdicts and its basis."""
    exact_totals: bool = False
    """Whether the column sums add each value exactly, and each sum's integers are recorded."""

    def pad_term(self, group_seed: bytes, round: int, index: int, shape: Shape) -> Ring:
        """F(index) of an opening. Party i's pad is F(i) − F(i + 1)."""
        data = self.expand(group_seed, f"pad {round} {index}", ENTRY_BYTES * math.prod(shape))
        return Ring(np.frombuffer(data, "<u8").reshape(2, *shape))

    def sum_pad(self, group_seed: bytes, number: int, senders: range, size: int) -> int:
        """What these parties' pads add up to, in the secure sum with this number."""
        key = _derived(group_seed, "child:sums")
        first, stop = (
            int.from_bytes(self.expand(key, f"sum {number} {index}", size))
            for index in (senders.start, senders.stop)
        )
        return first - stop


def slots(plain: int, size: int, width: int, count: int) -> list[int]:
    """The numbers in a pad sum of `size` bytes once the pads are off. The guard on top is empty."""
    data = (plain % 256**size).to_bytes(size)
    guard = size - count * width
    if any(data[:guard]):
        raise MalformedError("a pad is still on it")
    return [int.from_bytes(data[start : start + width]) for start in range(guard, size, width)]


FORMATS = {
    1: Format(_shake_or_child, opens_own_columns=True, has_block=False),
    2: Format(_counter_from_label, opens_own_columns=False, has_block=True),
    3: Format(_counter_from_label, opens_own_columns=False, has_block=True, exact_totals=True),
}
LATEST = FORMATS[max(FORMATS)]
