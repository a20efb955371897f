"""The roles of a study's actors, at real sites and in a rehearsal alike."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import NamedTuple

from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey, Ed25519PublicKey

from eigenveil.protocols import meeting
from eigenveil.protocols.actors import Role
from eigenveil.protocols.agreement import Study
from eigenveil.protocols.interface import Protocol
from eigenveil.protocols.meeting import LinedUp, Meeting
from eigenveil.running import study_rules
from eigenveil.scenario import Scenario, Setting


class Member(NamedTuple):
    """What a party brings to a study."""

    identity: Ed25519PrivateKey
    description: bytes
    line_up: Callable[[Sequence[bytes]], LinedUp]


def role(
    scenario: Scenario,
    protocol: Protocol,
    identities: Mapping[str, Ed25519PublicKey],
    admit: Callable[[bytes, int, int], Setting],
    member: Member | None,
) -> Role:
    """A party's role, or with no `member` Trent's."""
    shared = Meeting(Study(study_rules.digest(scenario), identities), protocol, admit)
    if member is None:
        return partial(meeting.trent, meeting=shared)
    return partial(meeting.party, meeting=shared, **member._asdict())
