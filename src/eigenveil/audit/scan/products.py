"""Vectors that are a covariance times another vector of the view, and the matrix that they give.

The truth picks out the pairs, and gives each its factor and its weight. The factors are no gift:
symmetry fixes all but one (xᵀ·Cy = yᵀ·Cx), and a released eigenvalue fixes that.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from eigenveil.audit import baseline
from eigenveil.audit.findings import Sighting
from eigenveil.audit.maths.algebra import DENSE_SIDE, outside
from eigenveil.audit.metrics import METRICS
from eigenveil.audit.metrics.scale import relative
from eigenveil.audit.scan.matching import FALSE_ALARM, left_over, nearest_of, unit
from eigenveil.audit.scan.strands import Strands
from eigenveil.audit.scan.tables import whose
from eigenveil.audit.scoring.truth import Truth
from eigenveil.audit.scoring.verdicts import IMPLIED
from eigenveil.audit.views.view import View
from eigenveil.matrix.selection import Indices
from eigenveil.matrix.types import Floats

_LOOSEST = 1e-5
_SHARE_OF_TURN = 1e-4
_MOST_VECTORS = 2**12
_MOST_VALUES = 2**21
_WIDEST_BLOCK = 64
_PROBES = 64
_CUTS = (1e1, 1e3, 1e6)
"""A direction is fitted if the pairs fix it to one part in this many."""


@dataclass(frozen=True)
class _Vectors:
    seen: Floats
    """Unit rows."""
    held: Floats
    """Those, and the usual orthonormal bases of each block, which an actor need not record."""
    origins: list[tuple[int, int]]
    """The start and the stride of each one seen."""
    whole: bool


def find(view: View, truth: Truth, strands: Strands) -> Sighting | None:
    side = view.setting.shared_side
    vectors = _vectors(strands, side)
    found = min(_sightings(view, truth, strands, vectors), key=lambda s: s.error, default=None)
    if not (found or vectors.whole):
        strands.skipped.append(
            f"only the view's first {len(vectors.seen):,} vectors were tried as products"
        )
    return found


def _vectors(strands: Strands, side: int) -> _Vectors:
    seen, bases = [np.zeros((0, side))], []
    origins: list[tuple[int, int]] = []
    room, whole = min(_MOST_VECTORS, max(_MOST_VALUES // side, 2)), True
    for index in np.flatnonzero(strands.lengths % side == 0):
        strand, start = strands.strands[index], int(strands.offsets[index])
        values = strands.values[start:][: strands.lengths[index]]
        count = len(values) // side
        layouts = [(values.reshape(count, side), side, 1)]
        if len(strand.shape) == 1 and 1 < count <= _WIDEST_BLOCK:
            layouts.append((values.reshape(side, count).T, 1, count))
        elif strand.shape[-1] != side:
            continue
        for block, step, stride in layouts:
            whole = whole and len(origins) + count <= room
            seen.append(block[: room - len(origins)])
            origins += [(start + row * step, int(stride)) for row in range(len(seen[-1]))]
            if whole and 1 < count <= min(side, _WIDEST_BLOCK):
                left, _, right = np.linalg.svd(block, full_matrices=False)
                bases += [np.linalg.qr(block.T)[0].T, right, left @ right]
    rows = unit(np.vstack(seen))
    return _Vectors(rows, np.vstack([rows, *bases]), origins, whole)


def _sightings(view: View, truth: Truth, strands: Strands, vectors: _Vectors) -> Iterator[Sighting]:
    side, held = view.setting.shared_side, vectors.held.T
    if len(vectors.seen) < 2 or side < 2:
        return
    own, theirs = view.own_times(held), truth.times(view.others, held)

    def attempt(parties: tuple[str, ...], images: Floats, *, pooled: bool) -> Iterator[Sighting]:
        cost = held.shape[1] * math.ceil(side / 32)
        allowed = strands.afford(len(vectors.seen), cost, "products with a covariance")
        seen, pairs, products, noise = _pairs(
            vectors.seen[:allowed], held.T, images.T, view.outputs.vectors.T
        )
        if not len(seen):
            return
        inputs, outputs = held[:, pairs], products.T - pooled * own[:, pairs]
        error = _fitted_error(view, truth, parties, inputs / noise, outputs / noise)
        if error is not None:
            start, stride = vectors.origins[seen[0]]
            place = strands.place(start, side, stride)
            name = "the pooled" if pooled else whose(parties)
            what = f"products of {name} covariance with vectors that the observer holds"
            yield Sighting("covariance", what, place, error)

    together = list(attempt(view.others, own + theirs, pooled=True))
    if view.parties:
        together += attempt(view.others, theirs, pooled=False)
    yield from together
    for party in view.others if len(view.others) > 1 and not together else ():
        if single := list(attempt((party,), truth.times([party], held), pooled=False)):
            yield from single
            return


def _pairs(
    seen: Floats, held: Floats, images: Floats, components: Floats
) -> tuple[Indices, Indices, Floats, Floats]:
    """The vectors that are parallel to an image, the images, and the products with their noise."""
    side, directions = seen.shape[1], unit(images)
    nearest, cosines = nearest_of(seen, directions.T)
    limit = min(_LOOSEST, (FALSE_ALARM / max(len(seen) * len(images), 1)) ** (1 / (side - 1)))
    near = np.flatnonzero(cosines > 1 - _LOOSEST**2)
    if not len(near):
        return near, near, seen[:0], cosines[:0]
    sines = left_over(seen[near], directions[nearest[near]])
    # Near an eigenvector everything is parallel to everything, which shows nothing.
    turns = left_over(held[nearest[near]], directions[nearest[near]])
    for component in components:  # under a dominant eigenvalue, any image is close to its vector
        turns = np.minimum(turns, left_over(seen[near], np.tile(component, (len(near), 1))))
    kept = np.maximum(sines, 1e-16) <= np.minimum(limit, _SHARE_OF_TURN * turns)
    near, sines = near[kept], sines[kept]
    factors = np.sum(seen[near] * images[nearest[near]], axis=1)
    sizes = np.abs(factors) / np.abs(factors).max(initial=0)
    return near, nearest[near], seen[near] * factors[:, None], np.maximum(sines * sizes, 1e-16)


def _fitted_error(
    view: View, truth: Truth, parties: tuple[str, ...], inputs: Floats, outputs: Floats
) -> float | None:
    """The error of the least squares fit, or None unless it beats what the outputs give."""
    side = len(inputs)
    probes = np.eye(side)
    if side > DENSE_SIDE:
        probes = np.random.default_rng(0).normal(size=(side, _PROBES))
    true = truth.times(parties, probes)
    if not true.any():
        return None
    guesses: list[Any] = baseline.covariance_guesses(view) if view.parties else []
    guessed = [guess @ probes for guess in guesses]
    if parties != view.others:  # one party's matrix is guessed as its part of the others'
        guesses = []
        guessed = [g * np.sum(g * true) / np.sum(g * g) for g in guessed if g.any()]
    before = min([1.0, *(relative(guess, true) for guess in guessed)])

    left, singular, right = np.linalg.svd(inputs, full_matrices=False)
    errors = [1.0]
    for rank in {int(np.sum(singular > cut)) for cut in _CUTS} - {0}:
        basis, images = left[:, :rank], outputs @ right[:rank].T / singular[:rank]
        for prior in (_low_rank(basis, images), *(guess.__matmul__ for guess in guesses)):
            amiss = images - prior(basis)
            change = amiss @ (basis.T @ probes) + basis @ (amiss.T @ outside(basis, probes))
            errors.append(relative(prior(probes) + change, true))
    error = float(np.nanmin(errors))
    metric = METRICS["covariance"]
    beats = before > IMPLIED and error <= min(metric.ceiling, before / metric.gain)
    return error if beats else None


def _low_rank(basis: Floats, images: Floats) -> Callable[[Floats], Floats]:
    """The least positive semidefinite matrix with these products (Nyström's)."""
    inverse = np.linalg.pinv(basis.T @ images, 1e-10)
    return lambda vectors: images @ (inverse @ (images.T @ vectors))
