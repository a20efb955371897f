"""A party's side of the noisy sums: it adds its noise, sends its part, and solves the matrix."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from eigenveil.crypto.gaussian import discrete_gaussian
from eigenveil.crypto.generator import Generator
from eigenveil.crypto.packing import Layout
from eigenveil.matrix.selection import dense_blocks
from eigenveil.matrix.types import Floats, Matrix
from eigenveil.protocols import release
from eigenveil.protocols.interface import Component, Outcome, Party
from eigenveil.protocols.noisy import guarantee
from eigenveil.protocols.noisy.queries import Box
from eigenveil.protocols.noisy.steps import Step, Steps, schedule
from eigenveil.protocols.noisy_matrix import NoisyMatrix
from eigenveil.protocols.statistics import Statistics
from eigenveil.protocols.sums import COUNTS, PartySums
from eigenveil.scenario import Setting

NOISY = Layout(80)


@dataclass
class _Sums:
    """Adds this party's noise to its part of each sum."""

    values: Matrix
    box: Box
    sums: PartySums
    random: Generator

    def rows(self) -> Iterator[Floats]:
        return map(self.box.inside, dense_blocks(self.values))

    async def total(self, step: Step) -> Floats:
        part = await self.sums.endpoint.compute(partial(self._noisy_part, step))
        return np.array(await self.sums.integers(step.query.kind, part, NOISY), np.float64)

    def _noisy_part(self, step: Step) -> list[int]:
        query = step.query
        part = np.asarray(sum(map(query.part, self.rows())))
        # No kind comes twice in the schedule, so no two sums get the same noise.
        weights, random = query.weights(len(part)), self.random.child(query.kind)
        for weight in np.unique(weights).tolist():
            chosen = weights == weight
            part[chosen] += discrete_gaussian(random, step.deviation(weight), chosen.sum())
        return list(part.tolist())


async def learn(values: Matrix, setting: Setting, sums: PartySums, random: Generator) -> Statistics:
    (count,) = await sums.integers("count", [values.shape[0]], COUNTS)
    steps = Steps(setting, count)
    noisy = _Sums(values, steps.box, sums, random)
    for kind, size in schedule(setting).items():
        sums.endpoint.next_round()
        if kind == steps.next.query.kind:
            steps.answer(await noisy.total(steps.next))
        else:  # Trent is not told which sums are needed, so he serves them all.
            await sums.integers(kind, [0] * size, NOISY)
    assert steps.statistics
    return steps.statistics


async def solve(me: Party, matrix: NoisyMatrix) -> Outcome:
    """Local: no message is sent."""
    eigenvalues, vectors = await me.endpoint.compute(matrix.debiased)
    found: list[Component] = []
    for index in range(me.setting.protocol.components):
        v, eigenvalue = release.tidy(vectors[:, index], []), float(eigenvalues[index])
        found.append(Component(v, release.unit_slice(me.block.project(v), eigenvalue), eigenvalue))
    lost = sum(not component.eigenvalue for component in found)
    caveat = f"The noise left no variance to the last {lost} of the components. Do not use them."
    cost = guarantee.spent(me.setting.privacy, matrix, len(found))
    return Outcome(tuple(found), caveats=(caveat,) * bool(lost), privacy=cost)
