"""Whether each of the blind protocol's openings really had a fresh cover on it.

One large number looks uniform whether it is masked or not, so no test of a view alone can judge an
opening of one entry. The scorer can: the mask is in Trent's transcript, and the pad is what a party
took off. Like the scan, this shows that a value was there to be read, and is no attack.
"""

from collections.abc import Iterator

from eigenveil.audit.attacks.openings import bare_entries, is_unmasked
from eigenveil.audit.findings import Place, Sighting
from eigenveil.audit.scoring.truth import Truth
from eigenveil.audit.views.view import View
from eigenveil.crypto.ring import Ring
from eigenveil.scenario import TRENT


def failures(view: View, truth: Truth) -> list[Sighting]:
    """At most one: the first opening whose cover is small, in whole or in part, or used again."""
    if view.has_trent:
        cover, covers, where = "pad", _pads(truth), (TRENT, "sent", "padded_sum")
    else:
        cover, covers, where = "mask", _masks(truth), (view.parties[0], "decrypted", "opened")
    seen: dict[bytes, int] = {}
    for round, ring in covers:
        twin = seen.setdefault(ring.words.ravel()[:2].tobytes(), round)
        if len(bare := bare_entries(ring)) or is_unmasked(ring):
            what = f"a shared value with no {cover} on it"
        elif twin != round:
            what = f"a shared value under the same {cover} as in round {twin}"
        else:
            continue
        for event in view.events(*where, round):
            place = Place.of(where[0], event, f"entry {bare[0] if len(bare) else 0}")
            return [Sighting("contributions", what, place, 0.0)]
    return []


def _masks(truth: Truth) -> Iterator[tuple[int, Ring]]:
    for event in truth.of(TRENT).events(TRENT, "secret", "mask"):
        yield event.round, Ring(event.values)


def _pads(truth: Truth) -> Iterator[tuple[int, Ring]]:
    party, padded = truth.setting.parties[0], None
    for event in truth.of(party).events(party, kind=("padded_sum", "opened", "revealed")):
        if event.kind == "padded_sum":
            padded = Ring(event.values)
        elif padded is not None:
            yield event.round, padded - Ring(event.values)
