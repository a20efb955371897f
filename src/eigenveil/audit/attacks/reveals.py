"""What the blind protocol shows a party in the clear, against the list of what it declares.

Each magnitude bound starts a search, which may show, in this order and no other:

    by squaring    S·g                                its sums    λ     the coarse residual
    by block       the verdicts, and then a basis     its sums    λs    the coarse residual

Squaring has sums only where the split side is the smaller. Each value must also agree with the
released components, so that nothing else can travel in a declared place.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import takewhile
from typing import Any

import numpy as np

from eigenveil.audit.attacks.openings import bare_entries, is_unmasked, own_columns
from eigenveil.audit.findings import Anomaly
from eigenveil.audit.maths.algebra import outside, span
from eigenveil.audit.views import formats
from eigenveil.audit.views.view import View, WrongSeatError
from eigenveil.crypto.ring import Ring
from eigenveil.matrix.types import Floats

_VERDICTS = re.compile("1(?!.)|0*(1[01]?)?")
"""Stages that failed, one that passed, and whether the span has a clear edge. Or the last alone."""
_PASSED = re.compile("1|0*11")
_UNDECLARED = "the protocol declares nothing of this size at this point"
_ROUNDING = 1e-13


@dataclass
class _Shown:
    round: int
    value: Ring
    announced: bool | None = None
    """The verdict that the parties told Trent straight after."""
    cover: Ring | None = None

    @property
    def size(self) -> int:
        return self.value.shape[0]

    def anomaly(self, why: str) -> Anomaly:
        return Anomaly(why, self.round, self.value, kind="revealed")


@dataclass
class _Search:
    bound: float
    shown: list[_Shown] = field(default_factory=list)


def undeclared(view: View) -> Anomaly | None:
    """The first value in the clear that is not on the list. All parties are shown the same."""
    if not view.parties:
        raise WrongSeatError("only the parties are shown anything in the clear")
    if (deal := view.first(view.parties[0], "received", "deal")) is None:
        return None
    return next(_Check(view, deal["split_side"]).anomalies(), None)


def _searches(view: View) -> list[_Search]:
    """The first holds whatever came before any bound."""
    searches, cover = [_Search(0.0)], None
    for event in view.events(view.parties[0], kind=("bound", "cover", "revealed", "decision")):
        shown = searches[-1].shown
        if event.kind == "cover":
            cover = Ring(event.values)
        elif event.kind == "revealed":
            shown.append(_Shown(event.round, Ring(event.values).reshape(-1), cover=cover))
            cover = None
        elif (event.event, event.kind) == ("output", "bound"):
            searches.append(_Search(event.values))
        elif event.event == "output" and shown and shown[-1].round == event.round:
            shown[-1].announced = event.values
    return searches


def _is_verdict(shown: _Shown) -> bool:
    return shown.size == 1 and shown.value.integer() == shown.announced


class _Check:
    def __init__(self, view: View, split_side: int) -> None:
        self._view, self._options = view, view.setting.protocol
        self._k = view.setting.shared_side
        self._side, self._on_split_side = min(self._k, split_side), split_side < self._k
        party = view.parties[0]
        self._components: list[Any] = [e.values for e in view.events(party, "output", "component")]
        verdict = view.first(party, "output", "verdict")
        self._finished = verdict is not None
        self._converged = self._finished and verdict["converged"]

    def anomalies(self) -> Iterator[Anomaly]:
        before, *searches = _searches(self._view)
        yield from (shown.anomaly(_UNDECLARED) for shown in before.shown)
        count, done = self._options.components, 0
        has_block = self._view.format.has_block and self._options.method != "squaring"
        for number, search in enumerate(searches):
            last = search is searches[-1]
            if last and not self._finished and search.shown and search.shown[-1].size == 1:
                search.shown.pop()  # the run may have ended between a verdict and its announcement
            verdicts = list(takewhile(_is_verdict, search.shown)) if has_block else []
            rest = search.shown[len(verdicts) :]
            bits = "".join(str(shown.value.integer()) for shown in verdicts)
            if (fits := _VERDICTS.match(bits)) and fits.end() < len(bits):
                yield verdicts[fits.end()].anomaly("it is a bit in no verdict's place")
            if done >= count or (verdicts and not _PASSED.fullmatch(bits)):
                yield from (shown.anomaly(_UNDECLARED) for shown in rest)
                continue
            rank = count if verdicts and not number and count <= self._side else 1
            sizes = self._sizes(rest, rank, by_block=bool(verdicts))
            for index, shown in enumerate(rest):
                if sizes[index : index + 1] != [shown.size]:
                    yield shown.anomaly(_UNDECLARED)
                    return
            kept = not rest or rest[-1].announced is not False
            if rest and self._on_split_side:
                yield from self._uncovered(rest[0])
            released = self._components[done : done + rank]
            if released and len(rest) == len(sizes) and (kept or self._converged):
                yield from self._values(search.bound, rest, done, rank, kept=kept)
            done += rank * kept

    def _sizes(self, rest: list[_Shown], rank: int, *, by_block: bool) -> list[int]:
        """A basis may have any number of columns, since each must lie in the components' span."""
        if not by_block:
            return [self._side, *[self._k + 2] * self._on_split_side, 1, 1]
        columns = max(rest[0].size // self._side, rank) if rest else rank
        sums = (self._k + columns) * columns if self._on_split_side else columns**2
        return [columns * self._side, sums, rank, 1]

    def _uncovered(self, basis: _Shown) -> Iterator[Anomaly]:
        own = own_columns(self._view, self._view.parties[0])
        theirs = Ring(np.delete(basis.value.reshape(-1, self._side).words, own, axis=-1))
        if theirs.words.size and (is_unmasked(theirs) or len(bare_entries(theirs))):
            yield basis.anomaly("another party's slice of it has no cover")

    def _values(
        self, bound: float, rest: list[_Shown], done: int, rank: int, *, kept: bool
    ) -> Iterator[Anomaly]:
        basis, sums, eigenvalues, residual = rest[0], rest[1], rest[-2], rest[-1]
        so_far = self._components[: done + rank]
        released = np.zeros(rank)
        released[: len(so_far) - done] = [each["eigenvalue"] / bound for each in so_far[done:]]
        weakest = max(released[released > 0].min(initial=1), _ROUNDING)
        allowed = max(100 * self._options.tolerance, _ROUNDING / weakest)
        rows, columns = basis.value.reshape(-1, self._side), basis.size // self._side

        if self._on_split_side:
            vectors = sums.value.decode(0)[: self._k * columns].reshape(self._k, columns)
        else:
            vectors = rows.decode(0).T
        stray = _stray(vectors, [each["vector"] for each in so_far], np.linalg.norm(vectors))
        if stray > allowed:
            yield (sums if self._on_split_side else basis).anomaly(
                f"a share of {stray:.0e} of it lies outside the span of the released components"
            )
        if basis.cover is not None and columns > 1:
            own = rows[own_columns(self._view, self._view.parties[0])] - basis.cover
            slices = [each["share"] for each in so_far]
            if _stray(own.decode(formats.BASIS_FRACTION).T, slices, columns**0.5) > allowed:
                yield basis.anomaly("its slice lies outside the span of the released slices")

        claims: list[tuple[_Shown, Any, Floats]]
        claims = [(eigenvalues, eigenvalues.value.decode(formats.SUM_FRACTION), released)]
        if len(rest) == 4 and not self._on_split_side:
            matrix = sums.value.decode(formats.SUM_FRACTION).reshape(columns, columns)
            claims.append((sums, np.linalg.eigvalsh(matrix), np.pad(released, (0, columns - rank))))
        for shown, values, true in claims:
            if not np.allclose(np.sort(values), np.sort(true), allowed, _ROUNDING):
                yield shown.anomaly("it does not agree with the released eigenvalues")
        if kept and self._converged and residual.value.integer() > formats.RESIDUAL_STEPS:
            yield residual.anomaly("it is finer than the coarse residual that is declared")


def _stray(vectors: Floats, released: list[Any], size: Any) -> float:
    """How much of the vectors lies outside the span of the released ones, as a share of `size`."""
    basis = span(np.array(released, np.float64).T, 1e-14)
    return float(np.linalg.norm(outside(basis, vectors)) / (size or 1))
