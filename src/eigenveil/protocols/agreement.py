"""The parties agree on a group seed through Trent, who learns nothing of it and cannot change it.

    party → Trent   a fresh X25519 key and a nonce
    Trent → party   everyone's, and his own nonce.  h = SHA-256(study ‖ all of those)
    party → Trent   its identity's signature on h. The first adds the seed, sealed to each other key
    Trent → party   all the signatures, and the seed that is sealed to this party

A party goes on only if its own fresh offer is in h, and every identity has signed that same h. So
a key that Trent swaps, or replays from another run, is caught before the seed is used.
"""

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Annotated, NamedTuple

import msgspec
from cryptography.exceptions import InvalidSignature, InvalidTag
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey, Ed25519PublicKey
from cryptography.hazmat.primitives.asymmetric.x25519 import X25519PrivateKey, X25519PublicKey
from cryptography.hazmat.primitives.ciphers.aead import ChaCha20Poly1305
from cryptography.hazmat.primitives.kdf.hkdf import HKDF

from eigenveil.crypto.generator import KEY_BYTES, Generator
from eigenveil.errors import MalformedError
from eigenveil.network.endpoint import Endpoint
from eigenveil.network.wire import Message
from eigenveil.scenario import TRENT

_CONTEXT = b"eigenveil key agreement 1"
_ONLY_NONCE = bytes(12)
"""Every sealing key is used once."""
_PADDING = 4096

Key = Annotated[bytes, msgspec.Meta(min_length=KEY_BYTES, max_length=KEY_BYTES)]


class Offer(Message, frozen=True):
    key: Key
    nonce: Key


class Offers(Message, frozen=True):
    offers: tuple[Offer, ...]
    nonce: Key


class Signed(Message, frozen=True):
    """From a party: its signature and any seeds. To a party: all signatures, and its seed."""

    signatures: tuple[bytes, ...]
    seeds: tuple[bytes, ...]


class Sealed(Message, frozen=True):
    boxes: tuple[bytes, ...]


@dataclass(frozen=True)
class Study:
    """What every site knows beforehand."""

    digest: bytes
    identities: Mapping[str, Ed25519PublicKey]
    """The parties', in order."""


class Agreed(NamedTuple):
    session: bytes
    """h, which is public and names this run."""
    seed: bytes
    pairs: Mapping[str, bytes]
    """For each other party, a key that only it and this party have."""


async def agree(
    endpoint: Endpoint, random: Generator, study: Study, identity: Ed25519PrivateKey
) -> Agreed:
    index, count = list(study.identities).index(endpoint.name), len(study.identities)
    secret = X25519PrivateKey.from_private_bytes(random.take(KEY_BYTES))
    offer = Offer(secret.public_key().public_bytes_raw(), random.take(KEY_BYTES))
    await endpoint.send(TRENT, "offer", offer)

    def has_own_offer(message: Offers) -> None:
        if len(message.offers) != count or message.offers[index] != offer:
            raise MalformedError("it does not hold the key that this party has just offered")

    offers = await endpoint.receive(TRENT, "offers", Offers, has_own_offer)
    session = _session(study, offers)

    def shared(other: int) -> bytes:
        return secret.exchange(X25519PublicKey.from_public_bytes(offers.offers[other].key))

    def between(other: int) -> ChaCha20Poly1305:
        return _sealer(shared(other), session, f"seed for {max(index, other)}")

    def all_signed(message: Signed) -> None:
        if (len(message.signatures), len(message.seeds)) != (count, index > 0):
            raise MalformedError("it does not hold a signature for each party, and one seed")
        for (name, key), signature in zip(
            study.identities.items(), message.signatures, strict=True
        ):
            try:
                key.verify(signature, _CONTEXT + session)
            except InvalidSignature:
                raise MalformedError(
                    f"{name} did not sign the keys and the study that this party was shown. A key "
                    "was swapped or replayed on the way, or the studies differ"
                ) from None

    seed, others = random.take(KEY_BYTES), range(1, count if index == 0 else 0)
    try:
        seeds = tuple(between(other).encrypt(_ONLY_NONCE, seed, None) for other in others)
        await endpoint.send(TRENT, "signature", Signed((identity.sign(_CONTEXT + session),), seeds))
        signed = await endpoint.receive(TRENT, "signatures", Signed, all_signed)
        if index:
            seed = between(0).decrypt(_ONLY_NONCE, signed.seeds[0], None)
        pairs = {
            name: _derived(shared(other), session, "pair")
            for other, name in enumerate(study.identities)
            if other != index
        }
    except (InvalidTag, ValueError):
        error = MalformedError("a key or the sealed seed was changed on the way")
        raise endpoint.refusal(TRENT, "signatures", error) from None
    return Agreed(session, seed, pairs)


async def relay_agreement(endpoint: Endpoint, random: Generator, study: Study) -> bytes:
    """Trent's side. Returns the session."""
    parties = list(study.identities)
    offers = Offers(tuple(await endpoint.gather(parties, "offer", Offer)), random.take(KEY_BYTES))
    await endpoint.broadcast(parties, "offers", offers)
    counts = iter([len(parties) - 1, *[0] * (len(parties) - 1)])

    def complete(message: Signed) -> None:
        if (len(message.signatures), len(message.seeds)) != (1, next(counts)):
            raise MalformedError("it does not hold one signature, and the seeds that are due")

    signed = await endpoint.gather(parties, "signature", Signed, complete)
    signatures = tuple(each.signatures[0] for each in signed)
    for index, party in enumerate(parties):
        await endpoint.send(
            party, "signatures", Signed(signatures, signed[0].seeds[index - 1 : index])
        )
    return _session(study, offers)


async def share_sealed(endpoint: Endpoint, study: Study, agreed: Agreed, own: bytes) -> list[bytes]:
    """Every party's text, which Trent cannot read. He sees its length to within a factor of two."""
    sealers = {
        name: _sealer(agreed.seed, agreed.session, f"text of {name}") for name in study.identities
    }
    padded = (own + b"\x01").ljust(max(_PADDING, 1 << len(own).bit_length()), b"\0")
    box = sealers[endpoint.name].encrypt(_ONLY_NONCE, padded, None)
    await endpoint.send(TRENT, "description", Sealed((box,)))
    sealed = await endpoint.receive(TRENT, "descriptions", Sealed)
    try:
        pairs = zip(sealers.values(), sealed.boxes, strict=True)
        return [sealer.decrypt(_ONLY_NONCE, box, None).rstrip(b"\0")[:-1] for sealer, box in pairs]
    except (InvalidTag, ValueError):
        error = MalformedError("a sealed description was changed on the way")
        raise endpoint.refusal(TRENT, "descriptions", error) from None


async def relay_sealed(endpoint: Endpoint, parties: Sequence[str]) -> None:
    sealed = await endpoint.gather(parties, "description", Sealed)
    boxes = tuple(box for each in sealed for box in each.boxes)
    await endpoint.broadcast(parties, "descriptions", Sealed(boxes))


def _session(study: Study, offers: Offers) -> bytes:
    return hashlib.sha256(study.digest + msgspec.msgpack.encode(offers)).digest()


def _derived(secret: bytes, session: bytes, use: str) -> bytes:
    return HKDF(hashes.SHA256(), KEY_BYTES, session, _CONTEXT + b" " + use.encode()).derive(secret)


def _sealer(secret: bytes, session: bytes, use: str) -> ChaCha20Poly1305:
    return ChaCha20Poly1305(_derived(secret, session, use))
