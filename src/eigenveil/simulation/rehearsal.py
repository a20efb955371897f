"""A study in the simulator: the exchange that real sites make, under made-up identities."""

from collections.abc import Sequence
from functools import partial

from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

from eigenveil.crypto.generator import KEY_BYTES, Generator
from eigenveil.data.alignment.description import Description
from eigenveil.data.alignment.row_matching import MISMATCHED, digest
from eigenveil.errors import MalformedError
from eigenveil.protocols.actors import Role
from eigenveil.protocols.intersection import Found
from eigenveil.protocols.meeting import Described, LinedUp, Member
from eigenveil.running import study, study_rules
from eigenveil.running.plan import Plan
from eigenveil.scenario import TRENT, Setting


def roles(plan: Plan, parties: Sequence[str], random: Generator) -> dict[str, Role]:
    """The tables were lined up when they were read, so the descriptions only travel.

    Each party matches its own ids by messages, and goes on only if that gives its planned rows.
    """
    keys = {name: Ed25519PrivateKey.from_private_bytes(random.take(KEY_BYTES)) for name in parties}
    identities = {name: key.public_key() for name, key in keys.items()}
    setting = plan.setting(parties)

    offered = plan.dataset.offered_ids
    planned = frozenset.intersection(*map(frozenset, offered.values())) if offered else None

    def member(name: str) -> Member:
        def describe(found: Found | None) -> Described:
            def line_up(descriptions: Sequence[bytes]) -> LinedUp:
                if found and found.ids != planned:
                    raise MalformedError(MISMATCHED)
                return LinedUp(plan.dataset.holdings[name].values, setting)

            ids = digest(sorted(found.ids)) if found else None
            return Described(Description(plan.features([name]), ids=ids).encoded(), line_up)

        return Member(keys[name], offered.get(name, ()), describe)

    def admit(session: bytes, shared_side: int, split_side: int) -> Setting:
        return study_rules.without_names(setting)

    role = partial(study.role, plan.scenario, plan.protocol, identities, admit)
    return {TRENT: role(None), **{name: role(member(name)) for name in parties}}
