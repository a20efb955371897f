"""The account of lining variants up: how many were kept, turned round and left out, and why."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field

from eigenveil.data.table import counted, quoted_list
from eigenveil.errors import InputError
from eigenveil.text import listed

PARTIAL = "that only some parties have"
UNMATCHED = "whose alleles cannot be matched"
REPEATED = "repeated within one file, with the same id or position and the same alleles"
ELSEWHERE = "whose id is on different chromosomes in different files"
MOVED = "whose id is at different positions in different files"
INDEL = "whose alleles are ambiguous, as one file may have an insertion and another a deletion"
PALINDROME = "with the alleles A/T or C/G, whose strand cannot be told"
_FAULTS = (PARTIAL, UNMATCHED, REPEATED, ELSEWHERE, MOVED, INDEL)


@dataclass
class Account:
    label: str
    left_out: dict[str, list[str]] = field(default_factory=lambda: defaultdict(list))
    """The variants' names, by the reason."""
    notes: dict[str, str] = field(default_factory=dict)
    """More about a reason."""
    advice: list[str] = field(default_factory=list)
    """Sentences that name a key which would save some of them."""
    kept: int = 0
    turned: int = 0
    """Kept variants at which some party counts the other allele."""
    other_strand: int = 0
    """Kept variants that some party has on the other strand."""

    def check(self, *, shared: bool, settled: Sequence[str] = ()) -> None:
        """Refuse to go on with nothing, or to leave out what no key has asked to."""
        advice = "".join(f" {sentence}" for sentence in self.advice)
        if not self.kept:
            if not advice and set(self.left_out) & set(_FAULTS) == {PARTIAL}:
                advice = (
                    " If the parties hold different variants of the same people, set "
                    'split = "features" under [data].'
                )
            raise InputError(
                f"{self.label}: no variant can be used. The data has "
                f"{self._reasons(self.left_out)}.{advice}"
            )
        faults = self._reasons(set(_FAULTS).difference(settled))
        if faults and not shared:
            raise InputError(
                f"{self.label}: the data has {faults}.{advice} To leave those out and go on with "
                f'the other {self.kept:,}, set variants = "shared" under [data].'
            )

    def told(self) -> list[str]:
        """One warning, or none if the files agreed as they were."""
        turns = [
            f"{count:,} that some party {how}"
            for count, how in (
                (self.turned, "counts by the other allele"),
                (self.other_strand, "has on the other strand"),
            )
            if count
        ]
        if not (turns or self.left_out):
            return []
        told = f"{self.label}: kept {counted(self.kept, 'variant')}"
        told += f", and left out {self._reasons(self.left_out)}." if self.left_out else "."
        told += f" Of those kept, it turned round {listed(turns)}." * bool(turns)
        return [" ".join([told, *self.advice])]

    def _reasons(self, wanted: Iterable[str]) -> str:
        order = dict.fromkeys([*_FAULTS, *self.left_out])
        chosen = self.left_out.keys() & wanted
        return reasons({r + self.notes.get(r, ""): self.left_out[r] for r in order if r in chosen})


def reasons(variants: Mapping[str, Sequence[str]]) -> str:
    return "; and ".join(
        f"{counted(len(names), 'variant')} {reason}: {quoted_list(names)}"
        for reason, names in variants.items()
        if names
    )
