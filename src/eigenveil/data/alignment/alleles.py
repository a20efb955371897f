"""What two files' alleles of one variant can show, and what they cannot."""

from collections.abc import Collection, Iterator
from functools import lru_cache
from typing import NamedTuple

from eigenveil.data.dataset import Alleles
from eigenveil.data.table import UNKNOWN, counted, quoted_list

_COMPLEMENTS = {"A": "T", "T": "A", "C": "G", "G": "C", UNKNOWN: UNKNOWN}
_CODES = frozenset("1234B")


class Match(NamedTuple):
    alleles: Alleles
    """The agreed ones, with any unknown one filled in."""
    turned: bool
    """Whether the file counts the other allele."""
    other_strand: bool = False


@lru_cache(maxsize=1024)  # A large panel repeats a few pairs.
def match(agreed: Alleles, own: Alleles) -> Match | None:
    """How a file's `own` alleles are the `agreed` ones, on the same strand if that is possible."""
    if own == agreed:
        return Match(agreed, False)
    for other_strand, strand in ((False, own), (True, complement(own))):
        for turned, (one, other) in ((False, strand), (True, strand[::-1])):
            first = one if agreed[0] == UNKNOWN else agreed[0]
            second = other if agreed[1] == UNKNOWN else agreed[1]
            if first != second and one in (first, UNKNOWN) and other in (second, UNKNOWN):
                return Match((first, second), turned, other_strand)
    return None


def complement(pair: Alleles) -> Alleles:
    """Single bases as the other strand has them. Anything else stays as it is."""
    first, second = map(_COMPLEMENTS.get, pair)
    return (first, second) if first and second else pair


def is_palindrome(pair: Alleles) -> bool:
    """A/T or C/G, which read the same on both strands."""
    return pair[0] != UNKNOWN and _COMPLEMENTS.get(pair[0]) == pair[1]


def is_doubtful_indel(found: Match, *, has_id: bool) -> bool:
    """Only an id that both files give, and that is more than a place, tells TG>T from T>TG."""
    first, second = found.alleles
    return found.turned and len(first) != len(second) and not has_id


def with_alleles(name: str, pair: Alleles) -> str:
    """A name for one of several variants with the same id, whichever allele is counted."""
    return ":".join([name, *sorted(pair)])


def doubts(pairs: Collection[Alleles], strand: str) -> Iterator[str]:
    """What could be wrong with variants that matched, without their alleles showing it."""
    if count := sum(map(is_palindrome, pairs)):
        yield (
            f"the alleles of {counted(count, 'variant')} are A/T or C/G, so a file from the other "
            "strand cannot be told from one that counts the other allele. All files are taken to "
            'use the same strand. If that is in doubt, run with strand = "correct" under [data].'
        )
    if strand == "correct" and (count := sum(UNKNOWN in pair for pair in pairs)):
        yield (
            f"only one allele of {counted(count, 'variant')} is known, so any that are A/T or C/G "
            "have stayed in. plink2 --export A include-alt names both alleles."
        )
    if coded := [pair for pair in pairs if not _CODES.isdisjoint(pair)]:
        codes = sorted({allele for pair in coded for allele in pair} - {UNKNOWN})
        yield (
            f"the alleles of {counted(len(coded), 'variant')} are the codes {quoted_list(codes)}, "
            "which cannot be checked. If a code stands for each file's own minor allele, the files "
            "count different alleles and the result is wrong. Write the alleles as A, C, G and T."
        )
