"""The columns of a transposed table that describe its features, and so are no samples."""

import re
from collections.abc import Callable, Iterable, Mapping

from eigenveil.data.detection.column_roles import NameIndex, name_key, report_left_out
from eigenveil.data.table import Source, quoted_list

_ANNOTATION = re.compile(
    r"((gene|transcript|tx|exon|feature|eff|effective)[ _.]?)?length"
    r"|chr|chrom|chromosome([ _.]name)?|seqnames|strand|gc[ _.]?content"
    r"|entrez[ _.]?(gene)?[ _.]?(id)?|gene[ _.]?(id|name|symbol|type|biotype)"
)
# Alone, these could name samples, as in a series of times.
_BESIDE_OTHERS = re.compile(r"(start|end|stop)([ _.]?pos(ition)?)?|width")


def annotations(
    source: Source,
    headings: Mapping[int, str],
    features: Iterable[str],
    is_text: Callable[[int], bool],
) -> set[int]:
    """Which of the source's columns to leave out before it is turned. Warns of those it guesses.

    A name in `drop` means a column only if it is none of `features`.
    """
    declared: set[int] = set()
    if drop := (*source.options.drop, *source.read.drop):
        places, columns, rows = list(headings), NameIndex(headings.values()), NameIndex(features)
        declared = {places[c] for name in drop if not rows.find(name) for c in columns.find(name)}
    keys = {c: name_key(heading) for c, heading in headings.items()}
    known = {c for c, key in keys.items() if _ANNOTATION.fullmatch(key)}
    if known:
        known |= {c for c, key in keys.items() if _BESIDE_OTHERS.fullmatch(key)}

    def named(columns: set[int]) -> list[str]:
        return [headings[c] for c in sorted(columns)]

    if source.private and (unknown := named(declared - known)):
        source.warn(
            f"drop leaves out {quoted_list(unknown)} from its header, which the other parties can "
            "tell. If that is a sample, epsilon does not cover this: delete it from the file."
        )
    if not source.detects:
        return declared
    if guessed := named(known - declared):
        source.warn(
            f"{quoted_list(guessed)} will not be used, since such columns describe the features "
            "and are no samples. Naming a column in drop silences this. To use one as a sample, "
            "rename it."
        )
    texts = set(filter(is_text, headings.keys() - declared - known))
    report_left_out(source, (), named(texts))
    return declared | known | texts
