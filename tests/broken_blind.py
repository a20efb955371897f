"""Variants of the block iteration that still compute correctly, and open one value too many."""

import contextvars
import sys

from eigenveil.crypto.ring import Ring
from eigenveil.protocols.blind import messages, scalars, subspace
from eigenveil.protocols.blind.dealer import Dealer
from eigenveil.protocols.blind.shares import Shares

BLOCK = {
    "protocol.name": "blind",
    "protocol.method": "block",
    "protocol.encryption": "pads",
    "protocol.squarings": 4,
}
VALUES = ["iterate", "gram", "bit"]


def leak(patch, value, show):
    """Call `await show(arithmetic, share)` on each iterate, XᵀX or comparison bit."""
    advance, whitener, is_below = subspace._Iteration.advance, subspace.whitener, scalars.is_below

    async def iterate(self):
        await advance(self)
        await show(self._arithmetic, self._x)

    async def gram(arithmetic, share, *rest):
        await show(arithmetic, share)
        return await whitener(arithmetic, share, *rest)

    async def bit(arithmetic, *rest):
        share = await is_below(arithmetic, *rest)
        if sys._getframe(1).f_code.co_name == "_purified":
            await show(arithmetic, share)
        return share

    places = {
        "iterate": (subspace._Iteration, "advance", iterate),
        "gram": (subspace, "whitener", gram),
        "bit": (scalars, "is_below", bit),
    }
    patch.setattr(*places[value])


def revealed(patch, value):
    """Open the value in a round of its own. Returns those rounds, once the run has been made."""
    rounds = []

    async def show(arithmetic, share):
        await arithmetic.reveal(share)
        rounds.append(arithmetic.endpoint.round)

    leak(patch, value, show)
    return rounds


def unmasked(patch, value):
    """Leave the mask off the value's first opening, and off nothing else in that round."""
    rounds, waiting = [], {}
    bare, mask_share = contextvars.ContextVar("bare", default=None), messages.mask_share

    async def show(arithmetic, share):
        waiting.setdefault(arithmetic, share.words.size // 2)

    def hiding(original):
        async def hide(self, x):
            if size := waiting.get(self):
                waiting[self] = 0
                bare.set(slice(-size, None) if value == "bit" else slice(size))
                rounds.append(self.endpoint.round + 1)
            masked = await original(self, x)
            bare.set(None)
            return masked

        return hide

    def with_a_hole(seed, round, shape):
        words = mask_share(seed, round, shape).words.copy()
        if bare.get():
            words[:, bare.get()] = 0
        return Ring(words)

    leak(patch, value, show)
    patch.setattr(messages, "mask_share", with_a_hole)
    for role in (Shares, Dealer):
        patch.setattr(role, "_hide", hiding(role._hide))
    return rounds
