"""Two data sets that differ in one record, which is chosen to show as plainly as a record can."""

from collections.abc import Sequence
from dataclasses import replace

import msgspec
import numpy as np
from scipy import sparse

from eigenveil import limits
from eigenveil.data import pooled
from eigenveil.game.worlds import others_of
from eigenveil.matrix.types import Floats, Matrix
from eigenveil.matrix.variant_filters import filtering
from eigenveil.running.plan import Plan

FAR = 1000
"""How many times further from the middle of its range each value lies than the range's end."""


class Neighbours:
    """The first record of the first party outside the observers is replaced, in both worlds."""

    def __init__(self, plan: Plan, observers: Sequence[str]) -> None:
        self._plan = plan
        self.target = others_of(plan, observers)[0]
        holdings = plan.dataset.holdings
        tables = {name: pooled.dense(holding.values) for name, holding in holdings.items()}
        own = tables[self.target]
        table = np.vstack(list(tables.values())) if plan.scenario.data.split == "samples" else own
        bounds = plan.setting(plan.scenario.parties).bounds
        low, high = np.array(bounds).T if bounds else (np.nanmin(table, 0), np.nanmax(table, 0))
        middle, half = (low + high) / 2, (high - low) / 2
        half = np.where(half > 0, half, half.max() or max(np.abs(middle).max(), 1))
        mean = np.nanmean(np.clip(table, low, high), axis=0)
        unit = half if plan.scenario.data.standardize else half.max()
        far = middle + FAR * half * _corners(half / unit, (mean - middle) / unit)
        if filtering(plan.scenario.data):  # the filters take only counts of an allele
            far = np.clip(far, 0, 2)

        self.records = np.clip(far, -limits.LARGEST_MAGNITUDE, limits.LARGEST_MAGNITUDE)
        """A row for each world."""
        self.known = tables | {self.target: own[1:]}
        """Each party's other records, which differential privacy lets the attacker know."""
        self._values: list[Matrix] = [np.vstack([record, own[1:]]) for record in self.records]
        if sparse.issparse(holdings[self.target].values):  # dither treats its zeros differently
            self._values = [sparse.csr_array(pooled.dense(values)) for values in self._values]

    def plan(self, world: int, seed: int | None) -> Plan:
        """One trial's run. It has no faults."""
        plan, holdings = self._plan, self._plan.dataset.holdings
        changed = {self.target: replace(holdings[self.target], values=self._values[world])}
        return replace(
            plan,
            scenario=msgspec.structs.replace(plan.scenario, seed=seed, transcript="full", fault=()),
            dataset=replace(plan.dataset, holdings=holdings | changed),
        )


def _corners(half: Floats, mean: Floats) -> Floats:
    """The signs of the corner furthest from the mean, and of one about at right angles to it.

    Wholly opposite corners would move the mean most, but y and −y add the same yyᵀ to a covariance.
    So the second is opposite only in its first few columns.
    """
    signs = np.where(mean > 0, -1.0, 1.0)
    first, opposite = signs * half - mean, -signs * half - mean
    products = first @ first + np.cumsum(first * (opposite - first))
    squares = first @ first + np.cumsum(opposite**2 - first**2)
    last = np.argmin(products**2 / np.maximum(squares, 1e-12))
    return np.array([signs, np.where(np.arange(len(signs)) <= last, -signs, signs)])
