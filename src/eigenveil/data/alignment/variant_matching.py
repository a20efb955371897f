"""Finding the variants that several files have in common, by id or by position."""

from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, count

from eigenveil.data.alignment import alleles
from eigenveil.data.alignment import variant_account as why
from eigenveil.data.alignment.variant_selection import UNLISTED, extracts_later, is_listed
from eigenveil.data.dataset import Alleles
from eigenveil.data.options import DataOptions
from eigenveil.data.table import UNKNOWN, Genotypes, Table, counted, quoted_list
from eigenveil.errors import InputError
from eigenveil.text import listed

Pick = tuple[int, bool]
"""Where a variant is in a party's file, and whether the file counts the other allele."""


@dataclass
class Panel:
    """One file's variants."""

    table: Table
    variants: Genotypes
    ids: list[str]
    names: list[str]
    """The ids, with the alleles added to any that a file repeats."""
    keys: list[str]
    """What the variants are matched by."""


def panels(tables: Sequence[Table], options: DataOptions) -> list[Panel]:
    found = [Panel(t, t.genotypes, t.names, t.names, t.names) for t in tables if t.genotypes]
    if options.match_variants == "position":
        for panel in found:
            if not panel.variants.positions:
                raise panel.table.source.error(
                    'it has no positions for match_variants = "position" under [data]. Give a '
                    '.bed or a .pgen, or set match_variants = "id".'
                )
            panel.keys = [panel.variants.place(c) or own for c, own in enumerate(panel.ids)]
    ids, keys = ({*chain(*(repeated(getattr(p, k)) for p in found))} for k in ("ids", "keys"))
    for panel in found:
        pairs = panel.variants.alleles
        panel.names = _told_apart(panel.ids, pairs, ids)
        if keys and options.strand == "correct":  # The same key from either strand.
            pairs = [min(pair, alleles.complement(pair), key=sorted) for pair in pairs]
        panel.keys = _told_apart(panel.keys, pairs, keys)
    return found


def repeated(names: Iterable[str]) -> list[str]:
    return [name for name, times in Counter(names).items() if times > 1]


def _told_apart(names: list[str], pairs: Sequence[Alleles], among: Collection[str]) -> list[str]:
    both = zip(names, pairs, strict=True)
    return [alleles.with_alleles(*each) if each[0] in among else each[0] for each in both]


@dataclass(slots=True)
class Variant:
    """One that every file has, with alleles that match."""

    name: str
    alleles: Alleles
    picks: tuple[Pick, ...]
    other_strand: bool


class Common:
    """The variants that all have, once each, with alleles that match, in the first's order."""

    def __init__(self, group: Sequence[Panel], options: DataOptions) -> None:
        self._group, self._options = group, options
        self._corrects = options.strand == "correct"
        self._by_position = options.match_variants == "position"
        self._flipped = 0
        """How many variants show that some file is from the other strand."""
        label = listed(dict.fromkeys(panel.table.source.label for panel in group), most=3)
        self.account = account = why.Account(label)
        for reason in dict.fromkeys(r for panel in group for r in panel.variants.left_out):
            names = chain(*(panel.variants.left_out.get(reason, ()) for panel in group))
            account.left_out[reason] = list(dict.fromkeys(names))
        self._moved = self._moved_ids() if self._by_position else set()
        self._partial: list[list[int]] = []
        self.kept = list(self._matched())
        if self._corrects or self._flipped:  # Then the strand of these is anyone's guess.
            for variant in self.kept:
                if alleles.is_palindrome(variant.alleles):
                    account.left_out[why.PALINDROME].append(variant.name)
            self.kept = [each for each in self.kept if not alleles.is_palindrome(each.alleles)]
        account.kept = len(self.kept)
        account.turned = sum(any(turned for _, turned in each.picks) for each in self.kept)
        account.other_strand = sum(each.other_strand for each in self.kept)
        self._advise()

    def doubts(self) -> Iterator[str]:
        """What may be wrong with the variants that are kept."""
        if len(self._group) < 2:
            return
        yield from alleles.doubts([each.alleles for each in self.kept], self._options.strand)
        placed = [(n, p.variants.positions) for n, p in enumerate(self._group)]
        placed = [(n, positions) for n, positions in placed if positions]
        if moved := [
            each.name
            for each in self.kept
            if len({positions[each.picks[n][0]] for n, positions in placed} - {0}) > 1
        ]:
            yield (
                f"the files give different positions for {counted(len(moved), 'variant')}: "
                f"{quoted_list(moved)}. That is harmless if they use different genome builds, and "
                "wrong if an id means different variants."
            )

    def _matched(self) -> Iterator[Variant]:
        group, lead = self._group, self._group[0]
        columns = [dict(zip(panel.keys, count())) for panel in group]
        twice, namesakes = {*chain(*(repeated(p.keys) for p in group))}, {*repeated(lead.names)}
        extracts = (panel.table.source.extract for panel in group)
        wanted = extracts_later(self._options) and next(e.ids for e in extracts if e and e.ids)
        for key in dict.fromkeys(chain(*columns)):
            found = [own.get(key, -1) for own in columns]
            holders = [(panel, c) for panel, c in zip(group, found, strict=True) if c >= 0]
            first, column = holders[0]
            name = first.names[column]
            outcome: Variant | str
            if wanted and not any(
                is_listed(wanted, panel.ids[c], panel.variants.alleles[c]) for panel, c in holders
            ):
                outcome = UNLISTED
            elif self._corrects and alleles.is_palindrome(first.variants.alleles[column]):
                outcome = why.PALINDROME
            elif key in twice or name in namesakes:
                outcome = why.REPEATED
            elif len(holders) < len(group):
                outcome = why.PARTIAL
                self._partial.append(found)
            else:
                outcome = self._compared(name, holders)
            if isinstance(outcome, str):
                self.account.left_out[outcome].append(name)
            else:
                yield outcome

    def _compared(self, name: str, holders: Sequence[tuple[Panel, int]]) -> Variant | str:
        """The variant that these columns all are, or why they may not be one."""
        chromosomes = {p.variants.chromosomes[c] for p, c in holders if p.variants.chromosomes}
        if len(chromosomes - {UNKNOWN}) > 1:
            return why.ELSEWHERE
        if self._moved and any(panel.ids[c] in self._moved for panel, c in holders):
            return why.MOVED
        if len({panel.variants.is_nameless(c) for panel, c in holders}) > 1:
            return why.UNMATCHED
        lead, column = holders[0]
        agreed, picks, other_strand = lead.variants.alleles[column], [(column, False)], False
        for panel, c in holders[1:]:
            found = alleles.match(agreed, panel.variants.alleles[c])
            if found is None or (found.other_strand and not self._corrects):
                self._flipped += found is not None
                return why.UNMATCHED
            has_id = lead.ids[column] == panel.ids[c] != panel.variants.place(c)
            if alleles.is_doubtful_indel(found, has_id=has_id):
                return why.INDEL
            agreed, other_strand = found.alleles, other_strand or found.other_strand
            picks.append((c, found.turned))
        return Variant(name, agreed, tuple(picks), other_strand)

    def _moved_ids(self) -> set[str]:
        """Ids at different places. If most are, positions would match only by chance."""
        places: dict[str, str] = {}
        moved: set[str] = set()
        for panel in self._group:
            own = {
                name: place
                for c, name in enumerate(panel.ids)
                if (place := panel.variants.place(c))
            }
            for name in repeated(panel.ids):
                own.pop(name, None)
            both = [name for name in own if name in places]
            differing = [name for name in both if own[name] != places[name]]
            if 2 * len(differing) > len(both):
                raise InputError(
                    f"{self.account.label}: {len(differing):,} of the {len(both):,} ids that the "
                    f"files share are at different positions: {quoted_list(differing)}. They seem "
                    'to use different genome builds. Set match_variants = "id" under [data], or '
                    "lift them over to one build."
                )
            moved.update(differing)
            places = own | places
        return moved

    def _advise(self) -> None:
        account, partial = self.account, self._partial
        if self._flipped:
            account.notes[why.UNMATCHED] = f" ({self._flipped:,} would match on the other strand)"
            account.advice.append(
                'To turn round those on the other strand, set strand = "correct" under [data].'
            )
        if not partial:
            return
        lacks, places = [], []
        for panel, columns in zip(self._group, zip(*partial, strict=True), strict=True):
            if lacking := columns.count(-1):
                lacks.append(f"{panel.table.source.label} lacks {lacking:,}")
            places.append({panel.variants.place(c) for c in columns if c >= 0} - {None})
        account.notes[why.PARTIAL] = f" ({listed(lacks)})"
        if self._by_position and len(partial) > account.kept:
            account.advice.append(
                "Few positions match. Check that the files use one genome build, which "
                'match_variants = "position" needs.'
            )
        elif not self._by_position and (renamed := len(set.intersection(*places))):
            account.advice.append(
                f"At {counted(renamed, 'position')} the files have different ids. To match "
                'those, set match_variants = "position" under [data].'
            )
