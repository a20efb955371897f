"""Worlds for a protocol with a solver. They share a spectrum, if an observer is told it.

The others' block is B = BKKᵀ + Z, where K spans what ties B to the outputs: its slices of the
components, and the mean. The second world has HZ for Z, with an orthogonal H that leaves the
components alone. The pooled matrix is E + ZZᵀ, so its spectrum stays if H commutes with E. Then
the others' columns are turned among themselves, which changes their scores and keeps BBᵀ.
"""

from collections.abc import Sequence

import numpy as np

from eigenveil.audit.maths.algebra import outside, span
from eigenveil.errors import InputError
from eigenveil.game.squares import gram
from eigenveil.game.worlds import Worlds
from eigenveil.matrix.types import Floats
from eigenveil.scenario import TRENT

_TRIES = 16
_NOTHING = 1e-8
"""A singular value this far below the data's size is lost in the eigenvalues' rounding."""


class Turns(Worlds):
    def _second(self, first: Floats, observers: Sequence[str]) -> Floats:
        options = self._plan.scenario.protocol
        self._scores = int(TRENT in observers and options.arbitrator_learns == "eigenvector")
        self._party = any(name != TRENT for name in observers)
        singular = np.linalg.svd(first, compute_uv=False)
        shares = np.cumsum(singular**2) / (np.sum(singular**2) or 1)
        count = min(options.components, 1 + int(np.sum(shares <= (options.explain or 2))))
        rank = int(np.sum(singular > _NOTHING * singular[0]))
        self._count = count = min(count if self._party else self._scores, rank)
        ceiling = np.append(singular, 0)[count - 1 : count + 1].sum() / 2

        def change(seed: int) -> float:
            second = self._turned(first, seed)
            below = np.linalg.svd(second, compute_uv=False)[count:].max(initial=0)
            if not self._same_spectrum and count and below > ceiling:
                return 0.0
            return float(np.linalg.norm(gram(second) - gram(first)))

        told = not set(observers).isdisjoint(self._plan.statement.told_spectrum)
        # Sharing the spectrum is also the sure way to keep the same components on top.
        for self._same_spectrum in (told, True):
            changes = {seed: change(seed) for seed in self._random.integers(2**63, size=_TRIES)}
            self._seed = max(changes, key=changes.__getitem__)
            if changes[self._seed] > 1e-6 * singular[0] ** 2:
                return self._turned(first, self._seed)
        raise InputError(self.NO_SECOND_WORLD)

    def _shared(self) -> str:
        scores = "scores" if self._by_samples else "loadings"
        shared = {
            "the result": self._party,
            "the first component": not self._party and self._scores,
            f"everybody's {scores} on the first component": self._scores,
            "every eigenvalue": self._same_spectrum,
        }
        return ", ".join([*filter(shared.get, shared), "and each party's size"])

    def _trial(self, world: int) -> Floats:
        """Noise comes before the turn, or it would spread each world's outputs its own way."""
        matrix = super()._trial(0)
        if not world:
            return matrix
        matrix = self._turned(matrix, self._seed)
        # The mean is an output only for a party, and only where the samples are split.
        if self._plan.scenario.data.center and not (self._party and self._by_samples):
            matrix[:, self._theirs] += np.std(self.matrices[0])
        return matrix

    def _turned(self, matrix: Floats, seed: int) -> Floats:
        """For one seed, matrices that are close stay close."""
        random, theirs = np.random.default_rng(seed), self._theirs
        center, size = self._plan.scenario.data.center, np.linalg.norm(matrix)
        mean = center * matrix.mean(axis=int(self._by_samples), keepdims=True)
        centred = matrix - mean
        left, _, right = np.linalg.svd(centred, full_matrices=False)
        block, slices = centred[:, theirs], right[: self._count, theirs].T
        fixed = _with_ones(left[:, : self._count], center and not self._by_samples)
        tied = _with_ones(slices, center and self._by_samples)
        free = outside(tied, block.T).T

        rest = outside(fixed, np.hstack([centred[:, ~theirs], block @ tied, 0 * block[:, :1]]))
        axes, lengths, _ = np.linalg.svd(rest, full_matrices=False)
        held = self._same_spectrum & (lengths > _NOTHING * size)
        flipped = outside(fixed, axes[:, held & (random.random(len(held)) < 0.5)])
        fixed = np.hstack([fixed, outside(fixed, axes[:, held])])
        block = block - free + _spun(free - 2 * flipped @ (flipped.T @ free), fixed, random)
        kept = _with_ones(slices[:, : self._scores], center and self._by_samples)
        block = _spun(block.T, kept, random).T

        second = matrix.copy()
        second[:, theirs] = block + np.broadcast_to(mean, matrix.shape)[:, theirs]
        return second


def _with_ones(columns: Floats, ones: bool) -> Floats:
    return span(np.hstack([columns, np.ones((len(columns), int(ones)))]), 1e-13)


def _spun(matrix: Floats, fixed: Floats, random: np.random.Generator) -> Floats:
    """A uniformly random rotation that leaves the span of `fixed` alone, times the matrix."""
    free = outside(fixed, matrix)
    _, singular, right = np.linalg.svd(free, full_matrices=False)
    right = right[: len(fixed) - fixed.shape[1]]
    frame, r = np.linalg.qr(outside(fixed, random.normal(size=matrix.shape) @ right.T))
    return np.asarray(matrix - free + frame * np.copysign(singular[: len(r)], r.diagonal()) @ right)
