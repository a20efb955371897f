"""A study in the simulator: the exchange that real sites make, under made-up identities."""

from collections.abc import Sequence
from functools import partial

from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

from eigenveil.crypto.generator import KEY_BYTES, Generator
from eigenveil.data.alignment.description import Description
from eigenveil.protocols.actors import Role
from eigenveil.protocols.meeting import LinedUp
from eigenveil.running import study, study_rules
from eigenveil.running.plan import Plan
from eigenveil.scenario import TRENT, Setting


def roles(plan: Plan, parties: Sequence[str], random: Generator) -> dict[str, Role]:
    """The tables were lined up when they were read, so the descriptions only travel."""
    keys = {name: Ed25519PrivateKey.from_private_bytes(random.take(KEY_BYTES)) for name in parties}
    identities = {name: key.public_key() for name, key in keys.items()}
    setting = plan.setting(parties)

    def member(name: str) -> study.Member:
        lined_up = LinedUp(plan.dataset.holdings[name].values, setting)
        description = Description(plan.features([name])).encoded()
        return study.Member(keys[name], description, lambda descriptions: lined_up)

    def admit(session: bytes, shared_side: int, split_side: int) -> Setting:
        return study_rules.without_names(setting)

    role = partial(study.role, plan.scenario, plan.protocol, identities, admit)
    return {TRENT: role(None), **{name: role(member(name)) for name in parties}}
