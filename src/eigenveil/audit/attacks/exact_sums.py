"""Each secure sum in a party's view as exact integers: its own part, and the total."""

from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from typing import NamedTuple

from eigenveil.audit.attacks.plaintexts import actor_reader, private_key
from eigenveil.audit.views import formats
from eigenveil.audit.views.formats import Format
from eigenveil.audit.views.view import View
from eigenveil.crypto.ring import Ring
from eigenveil.errors import MalformedError
from eigenveil.transcript.events import Event

_REVEALS = 12
"""How many of an older run's values in the clear are looked at. Each takes a pass over the file."""


class Sum(NamedTuple):
    event: Event
    """The one in which the party read the total."""
    part: list[int]
    total: list[int]
    fraction: int


def others_sums(view: View) -> Iterator[tuple[Sum, list[int]]]:
    """Each sum, with what is left of its total once the observers' own parts are taken off."""
    for sums in zip(*(own_sums(view, party, view.format) for party in view.parties), strict=False):
        own = map(sum, zip(*(each.part for each in sums), strict=True))
        yield sums[0], [total - part for total, part in zip(sums[0].total, own, strict=True)]


def own_sums(view: View, party: str, format: Format) -> Iterator[Sum]:
    if not format.exact_totals:
        yield from _decrypted_again(view, party, format)
        yield from _unpadded_again(view, party, format)
        return
    parts = {}
    kinds = {event.kind for event in view.heads(party) if event.kind.endswith("_part")}
    for event in view.events(party, kind=kinds | {kind.removesuffix("_part") for kind in kinds}):
        details = event.details if isinstance(event.details, dict) else {}
        if "fraction" not in details or "integers" not in details:
            continue
        if event.event == "secret":
            parts[event.kind] = details["integers"]
        elif event.event == "decrypted" and (part := parts.pop(f"{event.kind}_part", None)):
            yield Sum(event, part, details["integers"], details["fraction"])


def _decrypted_again(view: View, party: str, format: Format) -> Iterator[Sum]:
    """Older transcripts round each total, but hold the message and the key. Parts were floats."""
    heads = {(event.event, event.kind) for event in view.heads(party)}
    kinds = {
        kind
        for event, kind in heads
        if event == "decrypted"
        and heads >= {("received", kind), ("sent", f"{kind}_part"), ("secret", f"{kind}_part")}
    }
    # These parts were whole numbers, or were in other units.
    kinds = {k for k in kinds - {"count", "present", "sum", "norm"} if not k.startswith("noisy_")}
    read, part = actor_reader(view, party, format), []
    for event in view.events(party, kind=kinds | {f"{kind}_part" for kind in kinds}):
        layout = formats.SQUARES if event.kind.startswith("squares") else formats.SCALAR
        if event.event == "secret" and event.kind not in kinds:
            part = layout.encode(event.values)
        elif event.event == "received" and event.count == len(part):
            with suppress(MalformedError):  # a plug-in's own message
                yield Sum(event, part, read(event, layout), layout.fraction)


def _unpadded_again(view: View, party: str, format: Format) -> Iterator[Sum]:
    """Blind's sums were not told apart from its other openings, whose shares are uniform."""
    key, index = private_key(view), view.setting.parties.index(party)
    for event in islice(view.events(party, "decrypted", "revealed"), _REVEALS):
        assert key
        share = Ring(view.first(party, "sent", "padded", event.round))
        first, second = (
            format.pad_term(key.group_seed, event.round, i, share.shape) for i in (index, index + 1)
        )
        part = (share - first + second).integers().values()
        if all(abs(value) >> (formats.SUM_FRACTION + 12) == 0 for value in part):
            yield Sum(event, part, Ring(event.values).integers().values(), formats.SUM_FRACTION)


def trailing_zeros(integer: int) -> int:
    """Zero has none to count, and gets −1."""
    return (integer & -integer).bit_length() - 1
