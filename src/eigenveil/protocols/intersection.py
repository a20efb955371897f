"""Finding the ids that every party has, by Diffie-Hellman set intersection.

H hashes an id onto the prime-order group of Ed25519, under a key of this run that Trent lacks.

    out     Each party draws a secret scalar a, and sends a·H(id) for each of its ids. Trent passes
            each list to the next party in a ring, who multiplies it by its own scalar, and so on.
            Everyone sorts a list before sending it on, which shuffles it.
    Trent   Every list is now under all the scalars, so equal ids are equal points. He finds the
            places in each list of the points that all lists have.
    back    Those places go round the ring the other way, and each party undoes its own shuffle.

Testing a guess at an id takes every scalar that its point is under, and following a point takes
every shuffle. So any group of actors, with or without Trent, learns only the sizes of the overlaps
beyond the ids that all have. No scalar or shuffle is recorded.

The ids that are left then go out again in their loose form, under fresh scalars. Nothing comes back
but the number that now match.
"""

import hmac
from collections.abc import Callable, Collection, Sequence
from functools import partial
from typing import Any, NamedTuple, Self

import numpy as np
from nacl import bindings as sodium
from nacl.exceptions import CryptoError

from eigenveil.crypto.generator import KEY_BYTES, Generator
from eigenveil.crypto.integers import Integers
from eigenveil.data.alignment.description import Count
from eigenveil.data.alignment.shared_rows import Overlap, loose
from eigenveil.errors import MalformedError
from eigenveil.matrix.selection import Indices
from eigenveil.network.endpoint import Endpoint
from eigenveil.network.wire import Message
from eigenveil.scenario import TRENT

_POINT_BYTES = 32
_BATCH = 2_048
"""About a third of a second of work, between which an interrupt can end the run."""


class Points(Message, frozen=True):
    data: bytes

    def __post_init__(self) -> None:
        if len(self.data) % _POINT_BYTES:
            raise ValueError("it does not hold a whole number of points")

    def listed(self) -> list[bytes]:
        return Integers(self.data, _POINT_BYTES, signed=False).pieces()

    def recorded(self) -> dict[str, Any]:
        points = Integers(self.data, _POINT_BYTES, signed=False)
        return {"values": points, "count": len(self.data) // _POINT_BYTES}


class Places(Message, frozen=True):
    """A bit for each point of a list, which is set if every list has that point."""

    bits: bytes

    @classmethod
    def of(cls, marked: np.ndarray) -> Self:
        return cls(np.packbits(marked).tobytes())


class Near(Message, frozen=True):
    matches: Count


class Found(NamedTuple):
    ids: frozenset[str]
    overlap: Overlap


async def party(
    endpoint: Endpoint,
    random: Generator,
    group: Generator,
    parties: Sequence[str],
    ids: Collection[str],
) -> Found:
    """Which of its distinct `ids` every party has. Raises `InputError` if there is none."""
    key, index = group.take(KEY_BYTES), parties.index(endpoint.name)
    texts = [_encoded(each) for each in ids]
    shuffles = await _go_round(endpoint, random, key, len(parties), texts, "ids")
    for shuffle in reversed(shuffles):
        bits = (await endpoint.receive(TRENT, "places", Places, partial(_fits, len(shuffle)))).bits
        marked = np.empty(len(shuffle), bool)
        marked[shuffle] = np.unpackbits(np.frombuffer(bits, np.uint8), count=len(shuffle))
        if shuffle is not shuffles[0]:
            await endpoint.send(TRENT, "places", Places.of(marked))
    shared = frozenset(each for each, kept in zip(ids, marked, strict=True) if kept)
    held = {name: len(shuffles[(index - at) % len(parties)]) for at, name in enumerate(parties)}

    near = 0
    if len(shared) < min(held.values()):
        texts = [*{_encoded(loose(each)) for each in ids if each not in shared}]
        # Random fillers hide how many of this party's ids have one loose form.
        texts += [random.take(KEY_BYTES) for _ in range(len(ids) - len(shared) - len(texts))]
        await _go_round(endpoint, random, key, len(parties), texts, "loose_ids")
        near = (await endpoint.receive(TRENT, "near", Near)).matches
    return Found(shared, _concluded(endpoint, Overlap(held, len(shared), near)))


async def trent(endpoint: Endpoint, parties: Sequence[str]) -> None:
    lists = await _pass_round(endpoint, parties, "ids")
    common = _in_all(lists)
    # Each list comes from the party before its owner.
    held = {name: len(lists[at - 1]) for at, name in enumerate(parties)}
    places = [Places.of(np.array([point in common for point in each], bool)) for each in lists]
    for step in range(len(parties)):
        if step:
            undone = await endpoint.gather(parties, "places", Places)
            places = [*undone[1:], undone[0]]
        for name, each in zip(parties, places, strict=True):
            await endpoint.send(name, "places", each)

    near = 0
    if len(common) < min(held.values()):
        near = len(_in_all(await _pass_round(endpoint, parties, "loose_ids")))
        await endpoint.broadcast(parties, "near", Near(near))
    _concluded(endpoint, Overlap(held, len(common), near))


async def _go_round(
    endpoint: Endpoint, random: Generator, key: bytes, steps: int, texts: list[bytes], kind: str
) -> list[Indices]:
    """Multiply its own list, and then each other. Returns how it shuffled each."""
    scalar = sodium.crypto_core_ed25519_scalar_reduce(random.take(64))
    points, shuffles = await _each(endpoint, partial(_hashed, key), texts), []
    for step in range(steps):
        if step:
            points = (await endpoint.receive(TRENT, kind, Points)).listed()
        try:
            points = await _each(
                endpoint, partial(sodium.crypto_scalarmult_ed25519_noclamp, scalar), points
            )
        except CryptoError:
            error = MalformedError("one of its points is not in the group")
            raise endpoint.refusal(TRENT, kind, error) from None
        shuffles.append(np.array(sorted(range(len(points)), key=points.__getitem__), np.intp))
        await endpoint.send(TRENT, kind, Points(b"".join(points[at] for at in shuffles[-1])))
    return shuffles


async def _pass_round(endpoint: Endpoint, parties: Sequence[str], kind: str) -> list[list[bytes]]:
    """The lists under every scalar, in the order of the parties that multiplied them last."""
    lists = await endpoint.gather(parties, kind, Points)
    for _ in parties[1:]:
        for at, name in enumerate(parties):
            await endpoint.send(name, kind, lists[at - 1])
        lists = await endpoint.gather(parties, kind, Points)
    return [each.listed() for each in lists]


def _hashed(key: bytes, text: bytes) -> bytes:
    """Elligator reaches only part of the group, so two of its points are added, as in RFC 9380."""
    digest = hmac.digest(key, text, "sha512")
    halves = (sodium.crypto_core_ed25519_from_uniform(half) for half in (digest[:32], digest[32:]))
    return sodium.crypto_core_ed25519_add(*halves)


async def _each(
    endpoint: Endpoint, function: Callable[[bytes], bytes], items: Sequence[bytes]
) -> list[bytes]:
    done: list[bytes] = []
    for start in range(0, len(items), _BATCH):
        await endpoint.compute(partial(done.extend, map(function, items[start : start + _BATCH])))
    return done


def _encoded(text: str) -> bytes:
    return text.encode(errors="surrogatepass")


def _in_all(lists: Sequence[list[bytes]]) -> set[bytes]:
    return set(lists[0]).intersection(*lists[1:])


def _fits(count: int, places: Places) -> None:
    if len(places.bits) != (count + 7) // 8:
        raise MalformedError("it does not hold a bit for each point of the list")


def _concluded(endpoint: Endpoint, overlap: Overlap) -> Overlap:
    counts = {"held": [*overlap.held.values()], "shared": overlap.shared, "near": overlap.near}
    endpoint.record("output", "overlap", counts)
    overlap.require_some()
    return overlap
