"""The others' records in a view: one row at a time, or a whole column at a time."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from eigenveil.audit.findings import Sighting
from eigenveil.audit.scan import matching
from eigenveil.audit.scan.matching import EXACT, GAIN, Matches
from eigenveil.audit.scan.strands import Strands
from eigenveil.audit.scan.tables import (
    declared_rows,
    declared_scores,
    moments,
    per_truth,
    tables_of,
    whose,
)
from eigenveil.audit.scoring.truth import Truth
from eigenveil.audit.views.view import View
from eigenveil.matrix.selection import Indices
from eigenveil.matrix.types import Floats

_LOOKALIKE = 1e-4
"""The chance that some row from the same population comes as near as a noisy match."""
_TWIN = 0.01
"""The chance that one equals a record in every column, when the data is recorded to a step."""
_CROWD, _CROWD_CHANCE = 8, 0.05
_APART = 4
"""A match is this many times nearer its record than the record's neighbours are."""
_LOOSEST_COLUMN = 0.25
_SAMPLE = 200


class _Hit(NamedTuple):
    start: int
    length: int
    stride: int
    party: str
    row: int | None
    column: int | None
    error: float


@dataclass(frozen=True)
class _Population:
    """Rows with the same columns: everyone's in a sample split, one party's in a feature split."""

    owners: list[tuple[str, int]]
    raw: Floats
    scaled_only: bool

    @cached_property
    def forms(self) -> list[tuple[Floats, Floats]]:
        """The rows raw, centred and standardised, with weights that even out the columns."""
        mean, weight = moments(self.raw)
        if not weight.any():
            return [(self.raw, np.ones(len(weight)))]
        most = 4 * np.median(weight[weight > 0])
        even, ones = np.where(weight > 0, np.minimum(weight, most), most), np.ones(len(weight))
        forms = [(self.raw, even), (self.raw - mean, even), ((self.raw - mean) * weight, ones)]
        return forms + [(self.raw * weight, ones)] * self.scaled_only

    @cached_property
    def spreads(self) -> Floats:
        """The deviations along the principal axes of a sample of the standardised rows."""
        mean, weight = moments(self.raw)
        step = math.ceil(len(self.raw) / _SAMPLE)
        sample = ((self.raw[::step] - mean) * weight)[:, weight > 0][:, : 10 * _SAMPLE]
        return np.asarray(np.linalg.svd(sample, compute_uv=False) / math.sqrt(len(sample)))

    @cached_property
    def frequencies(self) -> Floats:
        """The logs of how common each row's values are, the rarest first."""
        return np.sort(matching.log_frequencies(self.raw), axis=1)


@per_truth
def _populations(truth: Truth) -> list[_Population]:
    raw, data = tables_of(truth).raw, truth.setting.data
    groups = [list(raw)] if data.split == "samples" else [[party] for party in raw]
    return [
        _Population(
            [(party, row) for party in group for row in range(len(raw[party]))],
            np.vstack([raw[party] for party in group]),
            bool(data.standardize) and not data.center,
        )
        for group in groups
    ]


def find(view: View, truth: Truth, strands: Strands) -> Sighting | None:
    hits = list(_columns(view, truth, strands))
    for population in _populations(truth):
        hits += _rows(view, truth, strands, population)
    return _sighting(view, tables_of(truth).raw, strands, hits) if hits else None


def _rows(view: View, truth: Truth, strands: Strands, population: _Population) -> Iterator[_Hit]:
    others = set(view.others)
    is_theirs = np.array([party in others for party, _ in population.owners])
    theirs, width = np.flatnonzero(is_theirs), population.raw.shape[1]
    if not len(theirs) or width > strands.longest:
        return
    for table, weights in population.forms:
        found = matching.search(strands, table[theirs], "single records", weights=weights)
        if not len(found.starts):
            continue
        rows = theirs[found.patterns]
        if view.setting.data.split == "samples":
            known = [*table[~is_theirs], *declared_rows(view, truth)]
        else:
            known = declared_scores(view, truth, population.owners[0][0])
        new = _is_new(found, table[rows], known, weights)
        new[new] = _APART * found.sines[new] < _neighbour_sines(table, rows[new], weights)
        if not new.any():
            continue
        sure = new & _beats_lookalikes(strands, found, population, table, weights, rows, new)
        for start, row, error in zip(
            found.starts[sure], rows[sure], found.sines[sure], strict=True
        ):
            party, index = population.owners[row]
            yield _Hit(int(start), width, 1, party, index, None, float(error))


def _is_new(found: Matches, true: Floats, known: list[Floats], weights: Floats) -> np.ndarray:
    """Whether each run is much nearer its record than anything that the observers hold."""
    if not known:
        return np.ones(len(true), bool)
    held, true = (matching.unit(matching.levelled(np.array(x), weights)) for x in (known, true))
    sines = matching.left_over(held[matching.nearest_of(true, held.T)[0]], true)
    return np.asarray(sines > np.maximum(GAIN * found.sines, EXACT))


def _neighbour_sines(table: Floats, rows: Indices, weights: Floats) -> Floats:
    """How near the third nearest different row comes to each of these."""
    units = matching.unit(matching.levelled(table, weights))
    chosen, back = np.unique(rows, return_inverse=True)
    sines = np.ones(len(chosen))
    sample, rank = units[:: math.ceil(len(units) / 2**11)], min(2, len(units) - 1)
    for start in range(0, len(chosen), _SAMPLE):
        squares = 1 - (units[chosen[start : start + _SAMPLE]] @ sample.T) ** 2
        squares[squares < 1e-14] = 1
        sines[start : start + _SAMPLE] = np.sqrt(np.partition(squares, rank, axis=1)[:, rank])
    return sines[back]


def _beats_lookalikes(
    strands: Strands,
    found: Matches,
    population: _Population,
    table: Floats,
    weights: Floats,
    rows: Indices,
    new: np.ndarray,
) -> np.ndarray:
    """Whether each run is too near its record to be another row of the same population.

    A run is tried as it stands, rescaled, and shifted too. Each freedom costs the best evidence.
    """
    owners, width = strands.owner(found.starts), len(weights)
    true, runs = table[rows] * weights, found.runs * weights
    errors = (
        np.linalg.norm(runs - true, axis=1) / math.sqrt(width),
        matching.left_over(runs, true) / math.sqrt(width - 1),
        found.residuals,
    )
    on_step = sum(np.isin(strands.original(index), table).sum() for index in set(owners[new]))
    lookalikes, twins = len(rows), max(len(rows), on_step / width)
    sure, likely = np.zeros((2, len(rows)), bool)
    for freedom, error in enumerate(errors):
        ratios = math.sqrt(math.e) * error[:, None] / population.spreads[freedom:]
        near = len(table) * np.prod(np.fmin(ratios, 1), axis=1)
        equal = len(table) * np.exp(population.frequencies[rows, freedom:].sum(axis=1))
        sure |= (lookalikes * near <= _LOOKALIKE) & (twins * equal <= _TWIN)
        likely |= new & (np.maximum(near, equal) <= _CROWD_CHANCE)
    # Chance matches are a small share of the lookalikes, so many together vouch for each other.
    crowd = len(set(rows[likely])) >= max(_CROWD, twins / 4)
    return np.asarray(sure | (likely & crowd))


def _columns(view: View, truth: Truth, strands: Strands) -> Iterator[_Hit]:
    """A column may lie in one piece, or spread through a table that was sent row by row."""
    raw = tables_of(truth).raw
    by_shape: dict[tuple[int, ...], list[str]] = {}
    for party in view.others:
        if len(raw[party]) <= strands.longest:
            by_shape.setdefault(raw[party].shape, []).append(party)
    for (length, width), parties in by_shape.items():
        patterns = np.vstack([raw[party].T for party in parties])
        for stride in sorted({1, width}):
            found = matching.search(
                strands, patterns, "columns of the records", stride=stride, loosest=_LOOSEST_COLUMN
            )
            trials = len(strands.values) * len(patterns)
            for index in np.unique(found.patterns // width):
                party = parties[index]
                telling = _log_rarity(raw[party]) <= math.log(matching.FALSE_ALARM / trials)
                known = matching.known_sines(raw[party].T, _held(view, truth, party))
                known = np.fmin(known, _roughness(raw[party]))
                for match in np.flatnonzero(found.patterns // width == index):
                    column, error = int(found.patterns[match] % width), float(found.sines[match])
                    if telling[column] and known[column] > max(GAIN * error, EXACT):
                        start = int(found.starts[match])
                        yield _Hit(start, length, stride, party, None, column, error)


def _log_rarity(table: Floats) -> Floats:
    """How hard each column is to hit on. A counter, a step or a lone spike is not."""
    rarities = (
        np.sort(matching.log_frequencies(values), axis=0)[freedom:].sum(axis=0)
        for values, freedom in ((table, 2), (np.diff(table, axis=0), 1))
    )
    return np.asarray(np.maximum(*rarities))


def _roughness(table: Floats) -> Floats:
    """About 1 for a column in random order. Any smooth curve comes this near a smooth column."""
    steps = np.linalg.norm(np.diff(table, axis=0), axis=0) / math.sqrt(2)
    return np.asarray(steps / np.linalg.norm(table - table.mean(axis=0), axis=0))


def _held(view: View, truth: Truth, party: str) -> list[Floats]:
    """What the observers have anyway that is as long as a column of this party."""
    raw = tables_of(truth).raw
    length = len(raw[party])
    own = [column for name in view.parties if len(raw[name]) == length for column in raw[name].T]
    by_samples = view.setting.data.split == "samples"
    declared = declared_scores(view, truth, party) if by_samples else view.outputs.vectors.T
    return own + [vector[:length] for vector in declared]


def _sighting(view: View, raw: dict[str, Floats], strands: Strands, hits: list[_Hit]) -> Sighting:
    parties = [party for party in view.others if any(hit.party == party for hit in hits)]
    seen = {party: np.zeros(raw[party].shape, bool) for party in parties}
    for hit in hits:
        seen[hit.party][np.s_[:, hit.column] if hit.row is None else hit.row] = True
    for party, cells in seen.items():  # a constant column has no pattern to find
        cells[:, ~np.ptp(raw[party], axis=0).astype(bool)] = cells.any(axis=1, keepdims=True)

    if view.setting.data.split == "features":
        together = np.hstack(list(seen.values()))
        count = int(together.any(axis=1).sum())
        what = f"{together.sum():,} of {whose(parties)} values, from {count:,} of the records"
    elif count := sum(int(cells.all(axis=1).sum()) for cells in seen.values()):
        what = f"{count:,} of {whose(parties)} records"
    else:
        count = sum(len(cells) for cells in seen.values())
        columns = len({hit.column for hit in hits})
        what = f"{columns} of the {view.features} columns of {count:,} of {whose(parties)} records"
    first = min(hits, key=lambda hit: (hit.start, hit.stride, hit.length))
    place = strands.place(first.start, first.length, first.stride)
    return Sighting("records", what, place, float(np.median([hit.error for hit in hits])), count)
