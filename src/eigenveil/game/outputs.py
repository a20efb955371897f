"""Whether the observers' declared outputs really are the same in both worlds.

The worlds share their exact result. An approximate protocol's error depends on the rest of the
data, and so can tell them apart although no message gives anything away.
"""

import math
from collections import Counter, defaultdict

import numpy as np

from eigenveil.audit.views.numbers import arrays
from eigenveil.audit.views.view import View
from eigenveil.game.moments import Moments, evidence
from eigenveil.game.worlds import JITTER
from eigenveil.transcript.events import END

_LEVEL = 1e-3
"""How often equal outputs may be taken for different ones, which would excuse a leak."""
_ROUNDING = 1e-12
"""A protocol answers for what its last bits show, so a smaller gap is no excuse."""


class Outputs:
    def __init__(self) -> None:
        self._moments: defaultdict[tuple[str, str, int, str], tuple[Moments, Moments]]
        self._moments = defaultdict(lambda: (Moments(), Moments()))

    def learn(self, view: View, world: int) -> None:
        for actor in view.observers:
            seen: Counter[str] = Counter()
            for event in view.events(actor, "output"):
                seen[event.kind] += 1
                for path, array in arrays(event):
                    if event.kind != END and path != "values.remainder":  # the mean's rounding
                        values = np.clip(np.nan_to_num(array.ravel().astype(float)), -1e70, 1e70)
                        self._moments[actor, event.kind, seen[event.kind], path][world].add(values)

    def difference(self) -> str | None:
        """The kind of output that differs most, and by how much beside its size."""
        positions = sum(min(map(len, pair)) for pair in self._moments.values())
        bar, found = math.log(2 * max(positions, 1) / _LEVEL), []
        for (_, kind, _, _), pair in self._moments.items():
            if not (length := min(map(len, pair))):
                continue
            a, b = (each.spread(slice(length)) for each in pair)
            in_mean, in_spread = evidence(a, b)
            spread = np.sqrt(np.maximum(a.variance, b.variance))
            size = max(np.abs(a.mean).max(), np.abs(b.mean).max(), spread.max()) or 1.0
            gaps, spread = np.abs(a.mean - b.mean) / size, spread / size
            found += [(gap, kind) for gap in gaps[(in_mean > bar) & (gaps > _ROUNDING)]]
            # The game's own noise spreads the outputs a little differently in each world.
            found += [(gap, kind) for gap in spread[(in_spread > bar) & (spread > 30 * JITTER)]]
        return "the {1!r} by about {0:.0e} of its size".format(*max(found)) if found else None
