"""Secret noise in the last bits of a party's part of a secure sum.

A sum is exact to hundreds of bits, and a float64 has 53. Without noise, a large party's part would
end in zeros where a small party's does not, and the sum's bits there would be the small party's
own. The noise covers the part's rounding, and makes every bit below it random.
docs/design/threat-model.md says what is left.
"""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from eigenveil.crypto.generator import Generator
from eigenveil.crypto.integers import Integers
from eigenveil.matrix.types import Floats

BLUR = 2.0**-48
"""The noise's deviation, relative to what was rounded: 32 times the most that one rounding errs."""
_CANCELLED = 2**7
_WHOLE = 2**40
"""A rounded result below this is whole by chance once in 4,096 times at most."""
_DRAWN_BITS = 32


def blurred(part: ArrayLike, fraction: int, random: Generator) -> list[int]:
    """Floats of unknown origin in fixed point, with noise of their own size. Zeros stay zero.

    A small entry may be what large terms left over, and then has their rounding. So it gets the
    noise of a typical entry, up to 2⁻⁴¹ of itself.
    """
    values = np.asarray(part, np.float64)
    if not np.isfinite(values).all():
        raise OverflowError("a part of a secure sum must be finite")
    whole, sizes = list(map(int, np.rint(np.ldexp(values, fraction)).tolist())), np.abs(values)
    return with_noise(whole, np.clip(sizes.mean(), sizes, _CANCELLED * sizes), fraction, random)


def is_count(values: Floats) -> NDArray[np.bool_]:
    """Such a number is exact, and has no bits after the point that could show."""
    return np.asarray((values == np.rint(values)) & (np.abs(values) < _WHOLE))


def with_noise(whole: list[int], sizes: Floats, fraction: int, random: Generator) -> list[int]:
    """Gaussian noise of `BLUR` times each size. Bits that a float cannot reach are uniform."""
    deviations = np.ldexp(BLUR * sizes, fraction)
    shifts = np.maximum(np.frexp(deviations)[1] - _DRAWN_BITS, 0)
    drawn = np.rint(np.ldexp(deviations, -shifts) * random.normal(len(whole))).astype(np.int64)
    width = int(shifts.max(initial=0)) // 8 + 1
    fills = Integers(random.take(width * len(whole)), width, signed=False).values()
    terms = zip(whole, drawn.tolist(), shifts.tolist(), fills, strict=True)
    return [value + (top << shift) + fill % (1 << shift) for value, top, shift, fill in terms]
