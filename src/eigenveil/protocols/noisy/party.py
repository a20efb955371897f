"""A party's side of the noisy sums, and what it works out from them."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from eigenveil.crypto.gaussian import discrete_gaussian
from eigenveil.crypto.generator import Generator
from eigenveil.crypto.packing import Layout
from eigenveil.matrix.blocks import Adjustment
from eigenveil.matrix.moments import binomial_deviation
from eigenveil.matrix.selection import dense_blocks
from eigenveil.matrix.types import Floats, Matrix
from eigenveil.protocols import release
from eigenveil.protocols.interface import Component, Outcome, Party
from eigenveil.protocols.noisy import budget, queries
from eigenveil.protocols.noisy.queries import ONE, Box, Query
from eigenveil.protocols.noisy_matrix import NoisyMatrix
from eigenveil.protocols.statistics import Statistics
from eigenveil.protocols.sums import COUNTS, PartySums
from eigenveil.scenario import Setting

NOISY = Layout(80)
SHARES = {"noisy_sum": 0.1, "noisy_present": 0.03, "noisy_distances": 0.05}
"""Of the budget. The moments get the rest."""
_CLIPPED_PER_NOISE = 25
_MOST_CLIPPED = 0.5
_CLEAR = 3
"""How many deviations of its noise a count or a variance must reach to be believed."""


@dataclass
class _Sums:
    """Adds this party's noise to its part of each query, and keeps the account."""

    values: Matrix
    box: Box
    setting: Setting
    sums: PartySums
    random: Generator
    left: float = 1.0
    """The share of the budget that is not yet spent."""

    def rows(self) -> Iterator[Floats]:
        return map(self.box.inside, dense_blocks(self.values))

    def noise(self, query: Query) -> float:
        """The deviation of all the parties' noise on an entry of weight 1."""
        return self._deviation(query, 1) * math.sqrt(len(self.setting.parties))

    async def total(self, query: Query) -> Floats:
        self.sums.endpoint.next_round()
        part = await self.sums.endpoint.compute(partial(self._noisy_part, query))
        self.left -= SHARES.get(query.kind, 0)
        return np.array(await self.sums.integers(query.kind, part, NOISY), np.float64)

    def _noisy_part(self, query: Query) -> list[int]:
        part = np.asarray(sum(map(query.part, self.rows())))
        weights, random = query.weights(len(part)), self.random.child(query.kind)
        for weight in np.unique(weights).tolist():
            chosen = weights == weight
            part[chosen] += discrete_gaussian(random, self._deviation(query, weight), chosen.sum())
        return list(part.tolist())

    def _deviation(self, query: Query, weight: int) -> int:
        privacy = self.setting.privacy
        assert privacy.epsilon
        rho = budget.rho_of(privacy.epsilon, privacy.delta) * SHARES.get(query.kind, self.left)
        return budget.deviation(query.squared_sensitivity, rho * weight, privacy.honest_parties)


async def learn(values: Matrix, setting: Setting, sums: PartySums, random: Generator) -> Statistics:
    low, high = np.array(setting.bounds).T
    box = Box(low, high, equal_ranges=bool(setting.data.standardize))
    noisy = _Sums(values, box, setting, sums, random)
    (count,) = await sums.integers("count", [values.shape[0]], COUNTS)

    present, present_noise = np.full(len(low), float(count)), 0.0
    if setting.data.missing == "mean":
        counts = queries.Present(len(low))
        present = np.clip(await noisy.total(counts) / ONE, 1, count)
        present_noise = noisy.noise(counts) / ONE
    totals = queries.Totals(box)
    mean = np.clip(await noisy.total(totals) / present, -box.reach, box.reach)
    mean_noise = np.hypot(noisy.noise(totals), mean * present_noise) / present * box.unit

    distances = queries.Distances(box, mean)
    histogram = await noisy.total(distances) / ONE
    # Shortening a row loses a little of it, and the noise grows with the square of the radius.
    rows_of_noise = noisy.noise(queries.Moments(mean[:1], 1)) / queries.RADIUS**2
    clipped = _CLIPPED_PER_NOISE * rows_of_noise * math.sqrt(len(low) / 2) / count
    histogram[histogram < _CLEAR * noisy.noise(distances) / ONE] = 0
    radius = _radius(distances.edges, histogram, min(clipped, _MOST_CLIPPED))

    moments = queries.Moments(mean, radius)
    matrix = np.zeros(moments.upper.shape)
    matrix[moments.upper] = matrix.T[moments.upper] = await noisy.total(moments)
    units = box.unit / moments.gain
    centre = box.middle + mean * box.unit
    noise, scale = noisy.noise(moments), np.ones(len(low))
    # Dividing by less than the noise would only magnify it.
    if setting.data.standardize == "binomial":
        least = np.minimum(np.maximum(_CLEAR * noisy.noise(totals) * box.unit, 1) / present, 1)
        scale = binomial_deviation(np.clip(centre, least, 2 - least))
    elif setting.data.standardize:
        scale = units * np.sqrt(np.maximum(np.diag(matrix), _CLEAR * noise) / max(count - 1, 1))
    return _statistics(setting, count, centre, scale, matrix, units, noise, mean_noise)


def _radius(edges: Floats, histogram: Floats, share: float) -> float:
    """The distance beyond which this share of the rows lie; a guess, if no bin stands clear."""
    if not histogram.any():
        return float(edges[0]) / 2
    beyond = np.cumsum(histogram) / histogram.sum()
    last = int(np.searchsorted(beyond, share, "right"))
    within = (beyond[last] - share) * histogram.sum() / histogram[last]
    return float(edges[last + 1] + within * (edges[last] - edges[last + 1]))


def _statistics(
    setting: Setting,
    count: int,
    mean: Floats,
    scale: Floats,
    matrix: Floats,
    units: Floats,
    noise: float,
    mean_noise: Floats,
) -> Statistics:
    """`matrix` is the scatter in `units`, with noise of this deviation on its diagonal."""
    zeros, gains = np.zeros(len(mean)), units / scale
    pooled = matrix * np.outer(gains, gains)
    if not setting.data.center:
        pooled += count * np.outer(mean / scale, mean / scale)
    # Rows centred on a mean that is off by e gain count·eeᵀ, which looks like a component.
    error = np.linalg.norm(mean_noise / scale) + 1.5 * (mean_noise / scale).max()
    spike = count * min(error, queries.RADIUS * gains.max()) ** 2
    if not setting.data.center:
        spike += count * error**2
    reach = _reach(noise / math.sqrt(2), gains, float(spike))
    adjustment = Adjustment(mean if setting.data.center else zeros, zeros, 1 / scale, fill=mean)
    return Statistics(count, scale, adjustment, NoisyMatrix(pooled, reach))


def _reach(noise: float, gains: Floats, spike: float) -> float:
    """A level that the top eigenvalue of the noise alone seldom passes.

    The matrix's own noise, of this deviation off the diagonal, has eigenvalues up to 2·bulk. A
    direction of size `spike` shows once it passes bulk, and then at spike + bulk²/spike.
    """
    bulk = noise * gains.max() * float(np.linalg.norm(gains))
    spike = max(spike, bulk)
    return float(spike + bulk * (bulk / spike) + 4 * noise * gains.max() ** 2)


async def solve(me: Party, matrix: NoisyMatrix) -> Outcome:
    """Local: no message is sent."""
    values, vectors = await me.endpoint.compute(lambda: np.linalg.eigh(matrix.pooled))
    found: list[Component] = []
    for index in range(1, me.setting.protocol.components + 1):
        v, eigenvalue = release.tidy(vectors[:, -index], []), max(float(values[-index]), 0.0)
        found.append(Component(v, release.unit_share(me.block.project(v), eigenvalue), eigenvalue))
    return Outcome(tuple(found))
