"""What a protocol says of itself. The summary, the warnings, `join` and the audit all read this."""

from collections.abc import Iterator

import msgspec

from eigenveil.scenario import TRENT
from eigenveil.text import people


class Statement(msgspec.Struct, frozen=True, kw_only=True):
    """Who learns what in one run, and whom the protocol trusts.

    The first two fields are noun phrases, such as "the eigenvalues". The next four hold sentences.
    """

    party_learns: tuple[str, ...]
    trent_learns: tuple[str, ...]
    """These two are the declared outputs, against which privacy is judged."""
    trusts: tuple[str, ...] = ()
    """What must hold for the actors to learn no more than that."""
    leaks: tuple[str, ...] = ()
    """What the messages are known to give away all the same. A study refuses such a protocol."""
    guarantee: tuple[str, ...] = ()
    """The differential privacy that covers the result, if any does."""
    warnings: tuple[str, ...] = ()
    """Where these settings make the protection weak."""
    approximate: bool = False
    """Whether the result can be further from the true one than the tolerance, by design."""
    told_spectrum: tuple[str, ...] = ()
    """The names of the actors whose declared outputs include every eigenvalue."""

    def who_learns_what(self) -> Iterator[str]:
        for who, outputs in (("Each party", self.party_learns), ("Trent", self.trent_learns)):
            yield f"{who} will learn {'; '.join(outputs) or 'nothing'}."
        if len(self.told_spectrum) == 1 and (solver := self.told_spectrum[0]) != TRENT:
            yield f"The solver, {people([solver])}, will also see every eigenvalue."
