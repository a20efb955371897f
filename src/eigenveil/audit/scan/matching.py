"""Finding runs of numbers that follow a pattern up to shift and scale, and what chance allows."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from eigenveil.audit.maths.algebra import outside, span
from eigenveil.audit.scan.strands import Strands
from eigenveil.matrix.selection import Indices
from eigenveil.matrix.types import Floats

FALSE_ALARM = 1e-6
"""The chance, in one search of a view, that unrelated numbers are taken for a pattern."""
LOOSEST = 0.1
"""The largest relative error of a match."""
GAIN = 2
"""A match is this many times nearer than anything that the observers hold anyway."""
EXACT = 1e-9
SHORTEST = 3
"""Any two numbers follow any other two, up to shift and scale."""
_SKETCH = 16
_CHUNK = 2**20
_MOST_KEPT = 2**22


class Matches(NamedTuple):
    """A row for each run that is too near a pattern for chance."""

    starts: Indices
    patterns: Indices
    runs: Floats
    """At their own size."""
    residuals: Floats
    """The root mean square that is left of the weighted pattern, for each degree of freedom."""
    sines: Floats


def search(
    strands: Strands,
    patterns: Floats,
    sought: str,
    *,
    stride: int = 1,
    weights: Floats | None = None,
    loosest: float = LOOSEST,
) -> Matches:
    """Compare every position with every pattern (a row each), through short sketches of both."""
    count, length = patterns.shape
    weights = np.ones(length) if weights is None else weights
    starts = strands.starts((length - 1) * stride + 1)[
        : None if count and length >= SHORTEST else 0
    ]
    starts = starts[: strands.afford(len(starts), count + 8 * _SKETCH, sought)]
    found = [Matches(starts[:0], starts[:0], np.zeros((0, length)), np.zeros(0), np.zeros(0))]
    if not len(starts):
        return found[0]

    trials, room = len(starts) * count, _MOST_KEPT
    reach = min(2 * loosest, max(3e-3, 5 * (FALSE_ALARM / trials) ** (1 / length)))
    kernel = weights[:, None] * outside(unit(weights)[:, None], _directions(length))
    type_ = np.float64 if trials < 2**24 or length < 6 else np.float32
    targets = unit((patterns - patterns[:, :1]) @ kernel).astype(type_).T
    windows = sliding_window_view(strands.values, (length - 1) * stride + 1)[:, ::stride]
    for some in _pieces(starts, 2**16):
        sketches = unit(_sketches(strands.values, windows, some, kernel, stride)).astype(type_)
        nearest, cosines = nearest_of(sketches, targets)
        for near in _pieces(np.flatnonzero(cosines**2 > 1 - reach**2), _CHUNK // length):
            runs, true = windows[some[near]], patterns[nearest[near]]
            residuals, sines = misfit(runs, true, weights)
            runs = np.ldexp(runs, strands.exponents[strands.owner(some[near])][:, None])
            chance = _log_chance(runs, true, residuals, weights) + math.log(trials)
            kept = (sines <= loosest) & (chance <= math.log(FALSE_ALARM))
            whole = Matches(some[near], nearest[near], runs, residuals, sines)
            found.append(Matches._make(field[kept] for field in whole))
            if (room := room - found[-1].runs.size) < 0:
                strands.skipped.append(f"too much of the view resembles {sought} to check it all")
                return Matches._make(map(np.concatenate, zip(*found, strict=True)))
    return Matches._make(map(np.concatenate, zip(*found, strict=True)))


def nearest_of(rows: np.ndarray, targets: np.ndarray) -> tuple[Indices, Floats]:
    """For each unit row, the unit column that is most nearly parallel, and the cosine's size."""
    nearest, cosines = np.zeros(len(rows), np.intp), np.zeros(len(rows))
    step = max(16, 2**17 // targets.shape[1])
    for start in range(0, len(rows), step):
        sizes = rows[start : start + step] @ targets
        best = np.abs(sizes, out=sizes).argmax(axis=1)
        nearest[start : start + step] = best
        cosines[start : start + step] = sizes[np.arange(len(best)), best]
    return nearest, cosines


def unit(rows: Floats) -> Floats:
    """Each row at length 1. Zero stays zero."""
    lengths = np.sqrt(np.einsum("...i,...i->...", rows, rows))[..., None]
    return np.asarray(rows / np.where(lengths > 0, lengths, 1))


def levelled(rows: Floats, weights: Floats) -> Floats:
    """Weighted rows, less the shift that fits each best."""
    weighted, level = (rows - rows[..., :1]) * weights, unit(weights)
    return np.asarray(weighted - (weighted @ level)[..., None] * level)


def left_over(rows: Floats, patterns: Floats) -> Floats:
    """The length of each pattern that no multiple of its row accounts for."""
    along = unit(rows)
    rest = patterns - along * np.sum(along * patterns, axis=-1, keepdims=True)
    return np.asarray(np.linalg.norm(rest, axis=-1))


def misfit(runs: Floats, patterns: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """The residuals and sines of `Matches`."""
    true = levelled(patterns, weights)
    left = left_over(levelled(runs, weights), true)
    return left / math.sqrt(len(weights) - 2), left / np.linalg.norm(true, axis=-1)


def known_sines(patterns: Floats, known: list[Floats]) -> Floats:
    """How near the observers come to each pattern with vectors that they have anyway.

    They may mix those vectors, unless there are so many that a mixture would fit anything.
    """
    ones = np.ones(patterns.shape[1])
    if not known:
        return np.ones(len(patterns))
    true, held = unit(levelled(patterns, ones)), unit(levelled(np.array(known), ones))
    if 2 * len(held) < len(ones):
        return np.asarray(np.linalg.norm(outside(span(held.T, 1e-12), true.T), axis=0))
    return left_over(held[nearest_of(true, held.T)[0]], true)


def log_frequencies(table: Floats) -> Floats:
    """For each entry, the log of the chance that another draw from its column equals it."""
    count = len(table)
    order = np.argsort(table, axis=0)
    ranked = np.take_along_axis(table, order, axis=0)
    fresh = np.diff(ranked, axis=0, prepend=-np.inf) > 1e-13 * np.abs(ranked).max(axis=0)
    groups = np.cumsum(fresh.T) - 1
    others = (np.bincount(groups)[groups].reshape(-1, count).T - 1) / count
    unseen = np.clip(others.mean(axis=0), EXACT, 1 / count)
    logs = np.empty_like(table)
    np.put_along_axis(logs, order, np.log(others + unseen), axis=0)
    return logs


def _log_chance(runs: Floats, patterns: Floats, residuals: Floats, weights: Floats) -> Floats:
    """How likely unrelated numbers are to come this near, even if their sizes suit the pattern.

    A normal number of any spread lands within r of a point at distance d from its centre with
    chance about r/d at most. So an outlier counts once, and a run of equal entries not at all.
    Unless the run matches as it stands, the middle entry pays for the shift and the best for the
    scale.
    """
    length = patterns.shape[1]
    middle = np.partition(patterns, length // 2, axis=1)[:, [length // 2]]
    distances = np.abs(patterns - middle) * weights
    rounding = 1e-16 * np.abs(patterns * weights).max(axis=1)

    def logs(errors: Floats, distances: Floats) -> Floats:
        return np.asarray(np.log(np.fmin(np.maximum(errors, rounding)[:, None] / distances, 1)))

    fitted = logs(residuals, distances)
    errors = np.sqrt(np.mean(((runs - patterns) * weights) ** 2, axis=1))
    as_it_stands = logs(errors, np.maximum(distances, np.partition(distances, 1, axis=1)[:, [1]]))
    choices = 2 * math.log(min(length, _SKETCH))
    return np.asarray(
        np.minimum(fitted.sum(axis=1) - fitted.min(axis=1) + choices, as_it_stands.sum(axis=1))
    )


@lru_cache(maxsize=8)
def _directions(length: int) -> Floats:
    if length <= _SKETCH:
        return np.eye(length)
    return np.asarray(np.linalg.qr(np.random.default_rng(0).normal(size=(length, _SKETCH)))[0])


def _sketches(
    values: Floats, windows: Floats, starts: Indices, kernel: Floats, stride: int
) -> Floats:
    """The windows times the kernel: directly, or by FFT where long windows overlap."""
    length = len(kernel)
    stretch = values[starts[0] : starts[-1] + (length - 1) * stride + 1]
    if len(starts) * length <= 128 * len(stretch):
        return np.vstack([windows[some] @ kernel for some in _pieces(starts, _CHUNK // length)])
    size = 1 << (len(stretch) - 1).bit_length()
    spectrum, spread = np.fft.rfft(stretch, size), np.zeros(size)
    columns = []
    for direction in kernel.T:
        spread[: length * stride : stride] = direction
        columns.append(np.fft.irfft(spectrum * np.fft.rfft(spread).conj())[starts - starts[0]])
    return np.array(columns).T


def _pieces(indices: Indices, size: int) -> list[Indices]:
    size = max(size, 1)
    return [indices[start : start + size] for start in range(0, len(indices), size)]
