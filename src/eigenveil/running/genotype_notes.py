"""What an owner should hear about its own people after a run on genotypes.

Each note comes from the shared result and the rows that this process holds. So a site learns
nothing new from them, and nobody else is told.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from itertools import chain, pairwise

import numpy as np

from eigenveil.data.dataset import Holding
from eigenveil.data.pooled import dense
from eigenveil.folder.records import Result
from eigenveil.folder.scores import Scores
from eigenveil.matrix.selection import dense_blocks, reorder_rows
from eigenveil.matrix.types import Floats
from eigenveil.running.plan import Plan
from eigenveil.text import listed, people

_SITE_SHARE = 0.8
"""The share of a component's variance from which it does little but tell a site from the rest."""
_BY_CHANCE = 1e-4
_PAIR_SHARE = 0.4
"""Two copies of a person make a component of their own, and each has a little under half of it."""
_PAIR_PEOPLE = 30
_AGREEING = 0.95
"""Two typings of one person differ in a few calls, and those of siblings in about a quarter."""
_TELLING = 100
"""With fewer variants, strangers may have the same calls."""
_MOST_PAIRS = 200

_Row = tuple[str, int]


def notes(plan: Plan, result: Result, scores: Mapping[str, Scores]) -> Iterator[str]:
    data = plan.scenario.data
    if not (len(result.components) and (result.alleles or data.standardize == "binomial")):
        return
    holdings = {name: plan.dataset.holdings[name] for name in scores}
    tables = {name: np.column_stack(own.columns) for name, own in scores.items()}
    for name, holding in holdings.items():
        sentences = [*_about_gaps(holding)] if data.missing == "mean" else []
        if data.split == "samples" and data.center:
            shares = _signed_shares(tables[name], result)
            sentences += _about_the_site(shares, result.samples)
            sentences += _about_halves(shares, result.samples, holding)
        yield from (f"For {people([name])} alone: {sentence}" for sentence in sentences)
    if data.split == "samples":
        yield from _about_twins({n: h for n, h in holdings.items() if h.people}, tables)


def _who(holding: Holding, row: int) -> str:
    return repr(holding.ids[row]) if holding.ids else f"row {row + 1:,}"


def _about_gaps(holding: Holding) -> Iterator[str]:
    shares = np.concatenate([np.isnan(rows).mean(axis=1) for rows in dense_blocks(holding.values)])
    if gappy := [_who(holding, row) for row in np.flatnonzero(shares > 0.5).tolist()]:
        yield (
            f"most calls are missing for {len(gappy):,} of its people: "
            f"{listed(gappy)}. Their scores are pulled towards 0, so "
            "they may look admixed. Leave them out first, as plink2 --mind does."
        )


def _signed_shares(scores: Floats, result: Result) -> Floats:
    """The rows' entries in the unit eigenvectors, and 0 in one that is noise or has no variance."""
    if result.eigenvalues is None:
        return np.zeros_like(scores)
    solid = result.eigenvalues > 1e-12 * result.eigenvalues[0]
    if result.privacy:
        solid[result.privacy.clear :] = False
    squares = np.maximum(result.eigenvalues, (scores**2).sum(axis=0))  # noise may have lowered one
    return np.asarray(scores / np.sqrt(np.where(solid, squares, np.inf)))


def _about_the_site(entries: Floats, everyone: int) -> Iterator[str]:
    """A component's entries add up to 0, so the site's own mean gives the others' too."""
    own = len(entries)
    if not 0 < own < everyone:
        return
    between = np.minimum(entries.mean(axis=0) ** 2 * own * everyone / (everyone - own), 1)
    chance = (1 - between) ** ((everyone - 2) / 2)  # about that of people dealt out at random
    for index in np.flatnonzero((between >= _SITE_SHARE) & (chance < _BY_CHANCE)):
        yield (
            f"pc{index + 1} does little but tell this site from the rest, which is "
            f"{between[index]:.0%} of its variance. Unless the sites' people differ that much in "
            "ancestry, their files differ in strand, allele coding or array. Look at the variants "
            "with the largest loadings."
        )


def _about_halves(entries: Floats, everyone: int, holding: Holding) -> Iterator[str]:
    """The only trace that a site has of a person whom another site holds too."""
    squares = entries**2
    alone = (squares.max(axis=0) >= _PAIR_SHARE) & (squares.sum(axis=0) <= 1 - _PAIR_SHARE)
    for index in np.flatnonzero(alone & (everyone >= _PAIR_PEOPLE)):
        row = int(squares[:, index].argmax())
        yield (
            f"{_who(holding, row)} makes up {squares[row, index]:.0%} of pc{index + 1}, and about "
            "as much lies elsewhere. Another site may hold the same person, or a close relative."
        )


def _about_twins(holdings: Mapping[str, Holding], scores: Mapping[str, Floats]) -> Iterator[str]:
    """Among the files at hand: all in the simulator, and at a site its own."""
    found = [
        " and ".join(f"{people([name])}'s {_who(holdings[name], row)}" for name, row in pair)
        for pair in _suspects(holdings, scores)
        if _agree(*(dense(reorder_rows(holdings[n].values, np.array([r]))) for n, r in pair))
    ]
    if found:
        yield (
            "One person seems to be in the data twice, since the calls agree: "
            f"{listed(f'({pair})' for pair in found)}. Such a pair can make a component of its "
            "own, so keep one of each."
        )


def _suspects(
    holdings: Mapping[str, Holding], scores: Mapping[str, Floats]
) -> list[tuple[_Row, _Row]]:
    """Rows with one id or with the same scores, the closest first."""
    alike: defaultdict[object, list[_Row]] = defaultdict(list)
    size = max((np.abs(scores[name]).max(initial=0) for name in holdings), default=0) or 1
    for name, holding in holdings.items():
        for row, own_id in enumerate(holding.ids or ()):
            alike[own_id].append((name, row))
            if holding.values.shape[1] >= _TELLING and scores[name][row].any():
                alike[tuple(np.round(scores[name][row] / size, 9))].append((name, row))

    def distance(pair: tuple[_Row, _Row]) -> float:
        one, other = (scores[name][row] for name, row in pair)
        return float(np.linalg.norm(one - other))

    pairs = dict.fromkeys(chain.from_iterable(map(pairwise, alike.values())))
    return sorted(pairs, key=distance)[:_MOST_PAIRS]


def _agree(one: Floats, other: Floats) -> bool:
    """Where either is heterozygous or they differ, since strangers share most common calls."""
    called = ~np.isnan(one + other)
    telling = called & ((one != other) | (one == 1) | (called.sum() < _TELLING))
    return bool(telling.any() and np.mean((np.abs(one - other) < 0.5)[telling]) >= _AGREEING)
