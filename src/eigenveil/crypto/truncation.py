"""Dividing a shared x, with |x| < 2¹²⁶, by 2ˢ. The result is ⌊x/2ˢ⌋ or one more, never further off.

The dealer shares a uniform r, r ≫ s and the top bit of r. The parties open c = x + r. Since
x + 2¹²⁶ has a clear top bit, c′ = c + 2¹²⁶ wrapped around exactly when r's top bit is set and
that of c′ is not:

    x/2ˢ ≈ (c′ ≫ s) − (r ≫ s) + wrapped · 2¹²⁸⁻ˢ − 2¹²⁶⁻ˢ
"""

import numpy as np

from eigenveil.crypto.ring import BITS, Ring

_OFFSET = Ring.constant(1 << (BITS - 2))


def hints(mask: Ring, bits: int) -> Ring:
    """What the dealer shares beside r: r ≫ s, stacked on the top bit of r times 2¹²⁸⁻ˢ."""
    top = Ring.constant(1 << (BITS - bits)).where(mask.top_bits())
    return Ring(np.stack([(mask >> bits).words, top.words], axis=1))


def finish(opened: Ring, hint_shares: Ring, bits: int, *, first: bool) -> Ring:
    """One party's share of the quotient. The first party adds the public terms."""
    # The offset has no low word, so the high words alone give the top bit of c′.
    lifted_high = opened.words[1] + _OFFSET.words[1]
    shifted, top = Ring(hint_shares.words[:, 0]), Ring(hint_shares.words[:, 1])
    share = top.where(lifted_high < 2**63) - shifted
    return share + ((opened + _OFFSET) >> bits) - (_OFFSET >> bits) if first else share
