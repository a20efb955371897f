"""Two ways to deal one pooled table among the parties that the observers do not belong to."""

from collections.abc import Sequence
from dataclasses import replace

import msgspec
import numpy as np
from scipy import sparse

from eigenveil.data import pooled
from eigenveil.errors import InputError
from eigenveil.game.worlds import others_of
from eigenveil.matrix.selection import Indices
from eigenveil.matrix.types import Floats
from eigenveil.protocols.sums import MARGIN
from eigenveil.running.plan import Plan
from eigenveil.scenario import TRENT

_MOST_SWAPS = 2_000
_TRIES = 2**21
"""How many pairs are tried for a swap, in all."""
_EXHAUSTED = 1e-20
_BOUNDS = " and rough sum of squares"


class Deals:
    """Each party keeps its size and its magnitude bounds, where those are declared outputs.

    A feature split deals columns, in place of rows.
    """

    def __init__(self, plan: Plan, observers: Sequence[str], random: np.random.Generator) -> None:
        scenario, others = plan.scenario, others_of(plan, observers)
        self._by_samples = scenario.data.split == "samples"
        self._noun = "rows" if self._by_samples else "columns"
        if len(others) < 2:
            raise InputError(
                f"--redeal needs two parties outside the observers, to deal the {self._noun} among"
            )
        # The eigenvector lists the scores party by party, so it would be the deal itself.
        self._withheld = TRENT in observers and scenario.protocol.arbitrator_learns != "nothing"
        if self._withheld:
            options = msgspec.structs.replace(scenario.protocol, arbitrator_learns="nothing")
            scenario = msgspec.structs.replace(scenario, protocol=options)
        self._plan = replace(plan, scenario=scenario)

        sizes = [plan.split_side([name]) for name in scenario.parties]
        owners = np.repeat(scenario.parties, sizes)
        prepared = pooled.as_run(plan.dataset, scenario.data, scenario.parties)
        items = prepared if self._by_samples else prepared.T
        # A protocol with a solver scales by the pooled trace, and declares no bounds.
        bounded = 0 if plan.statement.told_spectrum else scenario.protocol.components
        order = _swapped(items, owners, others, bounded, random)
        self.matrices = items.T, items[order].T
        self.moved = int(np.sum(order != np.arange(len(order))))
        if not self.moved:
            raise InputError(
                f"no second deal was found: no two different {self._noun} can change places and "
                "leave each party's magnitude bounds as they are. Use fewer components"
            )
        tables = [pooled.dense(plan.dataset.holdings[name].values) for name in scenario.parties]
        table = np.vstack([each if self._by_samples else each.T for each in tables])
        self._parts = [np.split(each, np.cumsum(sizes)[:-1]) for each in (table, table[order])]

    @property
    def blind_spots(self) -> tuple[str, ...]:
        return (
            f"The worlds differ only in who holds {self.moved:,} of the {self._noun}. So this game "
            "cannot see a leak of the pooled data, which the game without --redeal looks for, or "
            f"of each party's size{'' if self._plan.statement.told_spectrum else _BOUNDS}."
            + " Trent was not given his eigenvector, which shows the deal by design."
            * self._withheld,
        )

    def plan(self, world: int, seed: int | None) -> Plan:
        """One trial's run, on the data as it was read. It has no faults."""
        plan, holdings = self._plan, {}
        for name, part in zip(plan.scenario.parties, self._parts[world], strict=True):
            held, values = plan.dataset.holdings[name], part if self._by_samples else part.T
            holdings[name] = replace(
                held, values=sparse.csr_array(values) if sparse.issparse(held.values) else values
            )
        return replace(
            plan,
            scenario=msgspec.structs.replace(plan.scenario, seed=seed, transcript="full", fault=()),
            dataset=replace(plan.dataset, holdings=holdings),
        )


def _swapped(
    items: Floats,
    owners: np.ndarray,
    others: Sequence[str],
    components: int,
    random: np.random.Generator,
) -> Indices:
    """Each item of the smaller parties changes places with one of the largest, where it can."""
    norms, order = _squared_norms(items, components), np.arange(len(items))
    largest = max(others, key=lambda name: np.sum(owners == name))
    totals = {name: norms[owners == name].sum(axis=0) for name in others}
    free = random.permutation(np.flatnonzero(owners == largest))
    moving = random.permutation(np.flatnonzero(np.isin(owners, others) & (owners != largest)))
    for index in moving[:_MOST_SWAPS]:
        tried = free[: _TRIES // min(len(moving), _MOST_SWAPS)]
        own, theirs, gain = totals[owners[index]], totals[largest], norms[tried] - norms[index]
        fits = _same_bounds(own, own + gain) & _same_bounds(theirs, theirs - gain)
        differing = (i for i in np.flatnonzero(fits) if (items[tried[i]] != items[index]).any())
        if (choice := next(differing, None)) is not None:
            own += gain[choice]
            theirs -= gain[choice]
            order[[index, tried[choice]]] = tried[choice], index
            free = np.delete(free, choice)
    return order


def _squared_norms(items: Floats, components: int) -> Floats:
    """Of each item, before each component is found. Past the rank there is only rounding."""
    left, singular, _ = np.linalg.svd(items, full_matrices=False)
    norms = np.cumsum(((left * singular) ** 2)[:, ::-1], axis=1)[:, ::-1][:, :components]
    return np.asarray(norms[:, norms.sum(axis=0) > _EXHAUSTED * norms[:, :1].sum()])


def _same_bounds(before: Floats, after: Floats) -> np.ndarray:
    return np.asarray(
        ((np.frexp(MARGIN * before)[1] == np.frexp(MARGIN * after)[1]) & (after > 0)).all(axis=1)
    )
