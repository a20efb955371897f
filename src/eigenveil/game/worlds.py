"""Two data sets that differ in the others' data, and agree in all that the observers may know.

The second world reflects the others' block B in a mirror that contains the components V, BBᵀV and
the others' mean. That keeps V, the eigenvalues, the slices on the split side, the mean and each
party's norm, provided that V stays on top, which is checked. A second mirror mixes each party's
own columns of B, since the first alone would keep their lengths and the angles between them.
"""

from collections.abc import Sequence
from dataclasses import replace

import msgspec
import numpy as np

from eigenveil.audit.maths.algebra import outside, span
from eigenveil.data import pooled
from eigenveil.data.dataset import Dataset, Holding
from eigenveil.data.options import DataOptions
from eigenveil.errors import InputError
from eigenveil.matrix import vectors
from eigenveil.matrix.types import Floats
from eigenveil.running.plan import Plan

JITTER = 1e-9
"""Fresh noise on the others' data in every trial, relative to its size. Without it the last bits
of the declared outputs, which rounding sets differently in each world, would decide the game."""
_MIRRORS = 16
_SAME = 1e-6
"""A value that moves by less than this, relative to the data's size, counts as unchanged."""


def others_of(plan: Plan, observers: Sequence[str]) -> list[str]:
    """The parties whose data a game may change. Raises `InputError` if none can be played."""
    if pooled.entries(plan.dataset) > pooled.MOST_ENTRIES:
        raise InputError(
            f"the game takes at most {pooled.MOST_ENTRIES:,} values; use a part of the data"
        )
    others = [name for name in plan.scenario.parties if name not in observers]
    if not plan.split_side(others):
        raise InputError("the observers hold all of the data, so there is nothing to guess")
    return [name for name in others if plan.split_side([name])]


class Worlds:
    NO_SECOND_WORLD = (
        "no second world was found: the declared outputs leave the others' data too little "
        "freedom. Use data with more dimensions, or fewer components"
    )

    def __init__(self, plan: Plan, observers: Sequence[str], random: np.random.Generator) -> None:
        scenario, data = plan.scenario, plan.scenario.data
        if (noisy := plan.protocol.differentially_private) or scenario.privacy.dither:
            raise InputError(
                "this game needs two worlds with the same outputs, and "
                f"{'differential privacy' if noisy else 'dither'} makes the outputs random. "
                "Use --neighbours (in Python, neighbours=True), which lets them differ"
                + ("" if noisy else ", or set privacy.dither = 0 to test the messages alone")
            )
        others = others_of(plan, observers)
        self._plan, self._random = plan, random
        self._by_samples = data.split == "samples"
        widths = [plan.split_side([name]) for name in scenario.parties]
        self._cuts = np.cumsum(widths)[:-1]
        self._theirs = np.repeat([name in others for name in scenario.parties], widths)
        table = pooled.as_run(plan.dataset, data, scenario.parties)
        first = table.T if self._by_samples else table
        self.matrices = first, self._second(first, observers)

    def _second(self, first: Floats, observers: Sequence[str]) -> Floats:
        return self._mixed(self._reflected(first))

    def _shared(self) -> str:
        scores = "each record's scores" if self._by_samples else "each column's loadings"
        return (
            f"the result, {scores}, each party's size and sum of squares, and the eigenvalues of "
            "the others' own covariance"
        )

    @property
    def blind_spots(self) -> tuple[str, ...]:
        """What no game between these two worlds can see, in sentences."""
        first, second = (matrix[:, self._theirs] for matrix in self.matrices)
        same = int(np.sum(np.abs(first - second) <= _SAME * np.sqrt(np.mean(first**2))))
        return (
            "The game cannot see what the result itself gives away. Exact results on data recorded "
            "to a fixed step, such as whole numbers, can reveal the others' covariance and even "
            "their records. The game hides that leak, because its second world and the noise of "
            f"{JITTER:.0e} that it adds in every trial take the data off its steps. "
            "`eigenveil audit` attacks it.".replace("e-0", "e-"),
            f"Nor can it see a leak of what both worlds share: {self._shared()}."
            + f" They also share {same:,} of the others' {first.size:,} values." * (same > 0),
        )

    def _trial(self, world: int) -> Floats:
        matrix = self.matrices[world].copy()
        theirs = matrix[:, self._theirs]
        size = JITTER * np.sqrt(np.mean(theirs**2))
        matrix[:, self._theirs] += size * self._random.normal(size=theirs.shape)
        return matrix

    def plan(self, world: int, seed: int | None) -> Plan:
        """One trial's run. Its data is already scaled, and it has no faults."""
        matrix, scenario = self._trial(world), self._plan.scenario
        blocks = zip(scenario.parties, np.hsplit(matrix, self._cuts), strict=True)
        holdings = {name: Holding(block.T if self._by_samples else block) for name, block in blocks}
        data = DataOptions(split=scenario.data.split, center=scenario.data.center)
        return replace(
            self._plan,
            scenario=msgspec.structs.replace(
                scenario, seed=seed, transcript="full", data=data, fault=()
            ),
            dataset=Dataset(self._plan.dataset.features, holdings),
        )

    def _mixed(self, matrix: Floats) -> Floats:
        """Each other party's Aᵢ times a mirror that contains AᵢᵀV. That keeps AᵢAᵢᵀ as well."""
        count = self._plan.scenario.protocol.components
        top = np.linalg.svd(matrix, full_matrices=False)[0][:, :count]
        blocks = np.hsplit(matrix.copy(), self._cuts)
        for block, theirs in zip(blocks, np.split(self._theirs, self._cuts), strict=True):
            kept = [*(top.T @ block), *[np.ones(len(theirs))] * self._by_samples]
            if theirs.any() and len(theirs) > len(kept):
                fixed = np.linalg.qr(np.array(kept).T)[0]
                normal = vectors.unit(outside(fixed, self._random.normal(size=len(theirs))))
                block -= 2 * np.outer(block @ normal, normal)
        return np.hstack(blocks)

    def _reflected(self, matrix: Floats) -> Floats:
        count, k = self._plan.scenario.protocol.components, len(matrix)
        left, singular, _ = np.linalg.svd(matrix, full_matrices=False)
        singular = np.pad(singular, (0, count + 1))
        theirs, top = matrix[:, self._theirs], left[:, :count]
        kept = [*top.T, *(theirs @ (theirs.T @ top)).T]
        if self._plan.scenario.data.center:
            kept.append(theirs.sum(axis=1) if self._by_samples else np.ones(k))
        size = vectors.length(theirs)
        kept = [
            vectors.unit(each)
            for each in kept
            if vectors.length(each) > 1e-13 * min(size, size**2, 1)
        ]
        fixed = span(np.array(kept).T, 1e-11)

        best, most = None, 1e-6 * size**2
        for _ in range(_MIRRORS if fixed.shape[1] < k else 0):
            inside = outside(fixed, theirs @ self._random.normal(size=theirs.shape[1]))
            anywhere = outside(fixed, self._random.normal(size=k))
            normal = vectors.unit(outside(fixed, vectors.unit(inside) / 2 + vectors.unit(anywhere)))
            change = vectors.length(outside(normal[:, None], theirs @ (theirs.T @ normal)))
            other = matrix.copy()
            other[:, self._theirs] -= 2 * np.outer(normal, normal @ theirs)
            below = np.linalg.norm(outside(top, other), 2)
            if change > most and below <= (singular[count - 1] + singular[count]) / 2:
                best, most = other, change
        if best is None:
            raise InputError(self.NO_SECOND_WORLD)
        return best
