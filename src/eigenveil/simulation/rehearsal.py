"""A study in the simulator: the exchange that real sites make, under made-up identities."""

from collections.abc import Sequence
from functools import partial

from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

from eigenveil.crypto.generator import KEY_BYTES, Generator
from eigenveil.data.alignment.description import Description
from eigenveil.protocols import meeting
from eigenveil.protocols.actors import Role
from eigenveil.protocols.agreement import Study
from eigenveil.protocols.meeting import LinedUp, Meeting
from eigenveil.running import study_rules
from eigenveil.running.plan import Plan
from eigenveil.scenario import TRENT


def roles(plan: Plan, parties: Sequence[str], random: Generator) -> dict[str, Role]:
    """The tables were lined up when they were read, so the descriptions only travel."""
    keys = {name: Ed25519PrivateKey.from_private_bytes(random.take(KEY_BYTES)) for name in parties}
    study = Study(
        study_rules.digest(plan.scenario), {name: key.public_key() for name, key in keys.items()}
    )
    setting = plan.setting(parties)
    shared = Meeting(study, plan.protocol, lambda *_: study_rules.without_names(setting))

    def party(name: str) -> Role:
        lined_up = LinedUp(plan.dataset.holdings[name].values, setting)
        return partial(
            meeting.party,
            meeting=shared,
            identity=keys[name],
            description=Description(plan.features([name])).encoded(),
            line_up=lambda descriptions: lined_up,
        )

    return {
        TRENT: partial(meeting.trent, meeting=shared),
        **{name: party(name) for name in parties},
    }
