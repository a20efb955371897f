"""Holding the noisy sums fixed. It is a module of its own so that a site imports it quickly."""

import numpy as np

from eigenveil.protocols.noisy import NoisyProtocol


def hold_the_sums_fixed(patch=setattr):
    """Every party adds up a table of threes, of the shape that it read."""
    learn = NoisyProtocol.learn

    def on_threes(self, values, *rest):
        return learn(self, np.full(values.shape, 3.0), *rest)

    patch(NoisyProtocol, "learn", on_threes)
