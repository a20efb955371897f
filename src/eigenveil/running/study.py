"""The roles of a study's actors, at real sites and in a rehearsal alike."""

from collections.abc import Callable, Mapping
from functools import partial

from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PublicKey

from eigenveil.protocols import meeting
from eigenveil.protocols.actors import Role
from eigenveil.protocols.agreement import Study
from eigenveil.protocols.interface import Protocol
from eigenveil.protocols.meeting import Meeting, Member
from eigenveil.running import study_rules
from eigenveil.scenario import Scenario, Setting


def role(
    scenario: Scenario,
    protocol: Protocol,
    identities: Mapping[str, Ed25519PublicKey],
    admit: Callable[[bytes, int, int], Setting],
    member: Member | None,
) -> Role:
    """A party's role, or with no `member` Trent's."""
    study = Study(study_rules.digest(scenario), identities)
    shared = Meeting(study, protocol, admit, matches_ids=scenario.data.rows == "shared")
    if member is None:
        return partial(meeting.trent, meeting=shared)
    return partial(meeting.party, meeting=shared, member=member)
