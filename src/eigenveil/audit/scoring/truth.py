"""What really happened, from every transcript. For the scorer, and never for an attack."""

from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property

import numpy as np

from eigenveil.audit.findings import Term
from eigenveil.audit.maths.algebra import first_columns, span, top_eigenpairs
from eigenveil.audit.views.view import UnrecordedError, View
from eigenveil.crypto.ring import Ring
from eigenveil.matrix.blocks import Block
from eigenveil.matrix.types import Floats
from eigenveil.scenario import TRENT, Setting
from eigenveil.transcript.reader import Transcript

_LARGEST_FACTOR = 2**25
_FURTHER = 6


class Truth:
    def __init__(
        self, transcripts: Mapping[str, Transcript], features: int, attempt: int, setting: Setting
    ) -> None:
        self._transcripts, self._features, self._attempt = transcripts, features, attempt
        self.setting = setting
        self._views: dict[str, View] = {}
        self._factors: dict[str, Floats] = {}
        self._terms: dict[tuple[str, str, int], Floats] = {}

    def of(self, actor: str) -> View:
        if actor not in self._transcripts:
            raise UnrecordedError(f"{actor}'s transcript is missing, so nothing can be scored")
        if actor not in self._views:
            own = {actor: self._transcripts[actor]}
            self._views[actor] = View(own, self._features, self._attempt, undithered=True)
        return self._views[actor]

    def blocks(self, parties: Iterable[str]) -> list[Block]:
        return [block for party in parties for block in self.of(party).blocks]

    def blocks_as_run(self) -> list[Block]:
        """Every party's, with its dither."""
        return self._everyone.blocks

    @cached_property
    def _everyone(self) -> View:
        for party in self.setting.parties:
            self.of(party)  # which raises if its transcript is missing
        return View(self._transcripts, self._features, self._attempt)

    def times(self, parties: Iterable[str], vectors: Floats) -> Floats:
        """The product of these parties' Σ AᵢAᵢᵀ with some vectors."""
        return sum((self.of(party).own_times(vectors) for party in parties), np.zeros_like(vectors))

    def some_columns(self, parties: Iterable[str], most: int) -> Floats:
        """The first columns of these parties' blocks, less any that are zero."""
        columns = first_columns(self.blocks(parties), self.setting.shared_side, most)
        return columns[:, columns.any(axis=0)]

    @cached_property
    def diagonal(self) -> Floats:
        """The diagonal of the pooled matrix."""
        pieces = (piece for block in self.blocks(self.setting.parties) for piece in block.columns())
        return np.asarray(sum(np.einsum("ij,ij->i", piece, piece) for piece in pieces))

    @cached_property
    def eigenpairs(self) -> tuple[Floats, Floats]:
        """The top of the pooled spectrum, a few past the components, without its zeros."""
        k, count = self.setting.shared_side, self.setting.protocol.components + _FURTHER
        values, vectors = top_eigenpairs(lambda x: self.times(self.setting.parties, x), k, count)
        solid = values > 1e-12 * values[0]
        return values[solid], vectors[:, solid]

    def column_space(self, parties: Sequence[str]) -> Floats:
        """An orthonormal basis for the span of these parties' blocks."""
        k, blocks = self.setting.shared_side, self.blocks(parties)
        if k * sum(min(block.shape) for block in blocks) > _LARGEST_FACTOR:
            raise UnrecordedError("the others' data is too large to find its column space")
        for party, block in zip(parties, blocks, strict=True):
            if party not in self._factors:
                self._factors[party] = block.factor()
        return span(np.hstack([self._factors[party] for party in parties]), 1e-10)

    @cached_property
    def rounds(self) -> dict[int, tuple[int, bool]]:
        """Trent's r and decoy flag in each round."""
        events = self.of(TRENT).events(TRENT, "secret", "round")
        return {event.round: (event.values["scale"], event.values["decoy"]) for event in events}

    def term(self, term: Term) -> Floats | None:
        total = None
        for party in term.parties:
            key = party, term.kind, term.round
            if key not in self._terms:
                values = self.of(party).first(party, "secret", term.kind, term.round)
                if values is None:
                    return None
                self._terms[key] = np.asarray(values, np.float64)
            total = self._terms[key] + (0 if total is None else total)
        return total

    def unmasked(self, round: int) -> Ring | None:
        """The shared value behind an opening of the blind protocol, with every party's columns."""
        first, last = (self._opened(self.setting.parties[index], round) for index in (0, -1))
        mask = self.of(TRENT).first(TRENT, "secret", "mask", round)
        if first is None or mask is None:
            return first
        if missing := mask.shape[-1] - first.shape[-1]:  # the first party's own columns
            if last is None:
                return None
            first = Ring.concatenate([last[:missing], first])
        return first - Ring(mask)

    def _opened(self, party: str, round: int) -> Ring | None:
        events = self.of(party).events(party, "decrypted", ("opened", "revealed"), round)
        return next((Ring(event.values) for event in events), None)
