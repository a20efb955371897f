"""How the actors of a study start, with no authority: the keys, the tables, then the shapes."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from typing import Annotated, NamedTuple

import msgspec
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

from eigenveil import limits
from eigenveil.crypto.generator import KEY_BYTES, Generator
from eigenveil.crypto.keys import PublicHalf, Scheme
from eigenveil.errors import MalformedError
from eigenveil.matrix.types import Floats, Matrix
from eigenveil.network.endpoint import Endpoint
from eigenveil.network.wire import Message
from eigenveil.protocols import actors, agreement, intersection
from eigenveil.protocols.actors import Briefing, PartyResult
from eigenveil.protocols.agreement import Study
from eigenveil.protocols.interface import Protocol
from eigenveil.scenario import TRENT, ProtocolOptions, Setting

Side = Annotated[int, msgspec.Meta(ge=1, le=limits.ROWS)]


class Ready(Message, frozen=True):
    """A party's shape, and what Trent needs of the key that every party derives from the seed."""

    shared_side: Side
    columns: Side
    n: bytes
    ideal_key: bytes


class Begin(Message, frozen=True):
    split_side: Side


class LinedUp(NamedTuple):
    values: Matrix
    setting: Setting


class Described(NamedTuple):
    description: bytes
    line_up: Callable[[Sequence[bytes]], LinedUp]
    """Gets every party's description of its table, and puts this one's in order."""


class Member(NamedTuple):
    """What a party brings to a study."""

    identity: Ed25519PrivateKey
    ids: Collection[str]
    describe: Callable[[intersection.Found | None], Described]
    """Hears which of `ids` all have, if the meeting finds that out."""


@dataclass(frozen=True)
class Meeting:
    study: Study
    protocol: Protocol
    admit: Callable[[bytes, int, int], Setting]
    """Hears the session and both sides' lengths. Raises `InputError`, or gives Trent's setting."""
    matches_ids: bool


async def party(
    endpoint: Endpoint, random: Generator, meeting: Meeting, member: Member
) -> PartyResult:
    study, found = meeting.study, None
    agreed = await agreement.agree(endpoint, random.child("agreement"), study, member.identity)
    common = Generator(agreed.seed)
    if meeting.matches_ids:
        own, group = random.child("matching"), common.child("matching")
        found = await intersection.party(endpoint, own, group, list(study.identities), member.ids)
    description, line_up = member.describe(found)
    descriptions = await agreement.share_sealed(endpoint, study, agreed, description)
    try:
        values, setting = line_up(descriptions)
    except MalformedError as error:
        raise endpoint.refusal(TRENT, "descriptions", error) from None
    scheme = _scheme(setting.protocol, common.child("ideal").take(KEY_BYTES))
    key = await endpoint.compute(lambda: scheme.issue(common.child("key")))
    endpoint.record("secret", "private_key", key)

    columns = values.shape[setting.data.split == "features"]
    await endpoint.send(
        TRENT, "ready", Ready(setting.shared_side, columns, key.n, scheme.ideal_key)
    )
    begin = await endpoint.receive(TRENT, "begin", Begin)
    meeting.admit(agreed.session, setting.shared_side, begin.split_side)
    actors.record_holdings(endpoint, setting, values)
    briefing = Briefing(setting, scheme, meeting.protocol)
    return await actors.take_part(endpoint, random, briefing, key, values, agreed.pairs)


async def trent(endpoint: Endpoint, random: Generator, meeting: Meeting) -> Floats | None:
    parties = list(meeting.study.identities)
    session = await agreement.relay_agreement(endpoint, random.child("agreement"), meeting.study)
    if meeting.matches_ids:
        await intersection.trent(endpoint, parties)
    await agreement.relay_sealed(endpoint, parties)
    first, *rest = await endpoint.gather(parties, "ready", Ready)
    for name, ready in zip(parties[1:], rest, strict=True):
        if (ready.shared_side, ready.n) != (first.shared_side, first.n):
            error = MalformedError(f"its shape or key is not that of {parties[0]}")
            raise endpoint.refusal(name, "ready", error)
    split_side = sum(ready.columns for ready in (first, *rest))
    setting = meeting.admit(session, first.shared_side, split_side)
    await endpoint.broadcast(parties, "begin", Begin(split_side))
    endpoint.record("secret", "setting", setting)
    briefing = Briefing(setting, _scheme(setting.protocol, first.ideal_key), meeting.protocol)
    return await actors.arbitrate(endpoint, random, briefing, PublicHalf(first.n))


def _scheme(options: ProtocolOptions, ideal_key: bytes) -> Scheme:
    simulated = options.encryption == "simulated"
    return Scheme(options.encryption_of_sums, options.key_bits, ideal_key if simulated else b"")
