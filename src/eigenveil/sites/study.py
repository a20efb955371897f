"""A site's copy of the study: who takes part, where Trent is, and whether it is safe to run."""

import hashlib
import json
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from eigenveil.crypto import identity
from eigenveil.data.table import quoted
from eigenveil.errors import InputError
from eigenveil.protocols.choice import choose, is_plugin
from eigenveil.protocols.interface import Protocol
from eigenveil.running import notices, study_rules
from eigenveil.running.plan import Plan
from eigenveil.scenario import TRENT, Scenario
from eigenveil.scenario.file import read_scenario, read_toml
from eigenveil.sites.keys import Key

_FINGERPRINT_BYTES = 24
"""Even a study's author would need 2⁹⁶ tries to write two with one fingerprint."""
_HEADER_KEYS = ("header", "sheet", "skip_rows", "transpose")
"""A party's keys that choose which cells are its columns' names, which the other parties see."""


@dataclass(frozen=True)
class StudyFile:
    path: Path
    plan: Plan
    """It has no data yet."""
    certificates: dict[str, bytes]
    """Each party's, and Trent's."""
    transcript: str
    """As the file has it. The scenario has what this site keeps, which `--set` may change."""
    unbound: dict[str, list[str]]
    """Each party's header keys that come from the file. The fingerprint leaves a party's own keys
    out, so a new copy could use these to pass off a record as the columns' names."""
    hosted: bool = False
    """Whether this is the copy for the Trent that `host` runs, whose key is hers too."""

    @property
    def scenario(self) -> Scenario:
        return self.plan.scenario

    @property
    def host(self) -> str | None:
        """The party that has Trent's identity, and so runs him."""
        trents = self.certificates[TRENT]
        return next((n for n in self.scenario.parties if self.certificates[n] == trents), None)

    def owner(self, key: Key) -> str:
        for name, certificate in self.certificates.items():
            if certificate == key.certificate:
                return TRENT if self.hosted else name
        raise InputError(
            f"the key {key.path} is not in the study {self.path}. Its identity is "
            f"{identity.as_text(key.certificate)}"
        )

    @property
    def identities(self) -> dict[str, str]:
        """Each site's own fingerprint."""
        return {name: identity.fingerprint(each) for name, each in self.certificates.items()}

    @cached_property
    def fingerprint(self) -> str:
        """People store these, so no version may change what goes in, or how it is written."""
        facts = study_rules.changed(self.scenario) | {
            "seed": self.scenario.seed,
            "transcript": self.transcript,
            "sites": [(name, each.hex()) for name, each in self.certificates.items()],
        }
        text = "eigenveil study 1 " + json.dumps(facts, sort_keys=True, default=repr)
        return hashlib.sha256(text.encode()).digest()[:_FINGERPRINT_BYTES].hex("-", 2)

    def require_approved(self, typed: str, party: str) -> None:
        digits, ours = (re.sub(r"[\W_]", "", each).lower() for each in (typed, self.fingerprint))
        if len(digits) != len(ours):
            raise InputError(
                f"--approve takes the study's whole fingerprint, of {len(ours)} letters and "
                f"digits, and not {quoted(typed)}. `eigenveil check` shows it"
            )
        if digits != ours:
            raise InputError(
                f"{self.path} is not the study that was approved, so nothing was sent. Its "
                f"fingerprint is {self.fingerprint}. Read it again with `eigenveil check`"
            )
        for key in self.unbound[party]:
            raise InputError(
                f"{self.path} sets {key} for {party}, which the fingerprint does not cover, and "
                "which chooses the cells that the others see as column names. If it is right, "
                f"repeat it beside --approve, as --set party.{party}.{key}=..."
            )

    @property
    def keeps_more(self) -> bool:
        return self.scenario.transcript == "full" != self.transcript

    def require_secure(self) -> None:
        if faults := " ".join(self.insecurities()):
            raise InputError(
                f"this study is not secure. {faults} To run it all the same, every site must pass "
                "--allow-insecure"
            )

    def insecurities(self) -> tuple[str, ...]:
        return (*notices.security_warnings(self.scenario), *self.plan.statement.leaks)


def load(path: Path, settings: Mapping[str, Any], protocols: Sequence[Protocol]) -> StudyFile:
    scenario = read_scenario(path, settings)
    if scenario.trent is None:
        raise InputError(
            f"{path} is no study: it has no [trent] table with an address and an identity"
        )
    plan = Plan(*choose(scenario, protocols))
    certificates: dict[str, bytes] = {}
    for name, text in (
        *((p.name, p.identity) for p in scenario.party),
        (TRENT, scenario.trent.identity),
    ):
        if (certificate := identity.from_text(text or "")) is None:
            raise InputError(
                f"{path}: the identity of {name} is damaged or incomplete. It is the whole line "
                "that `eigenveil identity` printed"
            )
        public = identity.public_key(certificate)
        for other, known in certificates.items():
            if name == TRENT and known == certificate:
                _require_any_host(plan, f"{path}: {other} and {name} have the same identity")
            elif identity.public_key(known) == public:
                raise InputError(
                    f"{path}: {other} and {name} have the same identity. Each needs its own"
                )
        certificates[name] = certificate
    unbound = {
        party.name: [
            key
            for key in _HEADER_KEYS
            if getattr(party, key) is not None
            and not {f"party.{party.name}.{key}", f"party.{index}.{key}"} & settings.keys()
        ]
        for index, party in enumerate(scenario.party)
    }
    written = "full" if read_toml(path).get("transcript") == "full" else "digest"
    return StudyFile(path, plan, certificates, written, unbound)


def _require_any_host(plan: Plan, fault: str) -> None:
    """Trent need not be neutral if a party solves, or if each party's own noise protects it."""
    scenario, protocol = plan.scenario, plan.protocol
    own_noise = protocol.differentially_private and scenario.privacy.honest_parties == 1
    if scenario.protocol.solver == TRENT and (is_plugin(protocol) or not own_noise):
        raise InputError(
            f"{fault}, but this study needs a neutral Trent: a party that ran him could learn more "
            "of the others' data than the study allows. Give him a host and an identity of his "
            'own, or set protocol.name = "rotated" and protocol.solver to the name of a party'
        )


def host_and_port(address: str, key: str) -> tuple[str, int]:
    host, _, port = address.rpartition(":")
    if not (host and port.isascii() and port.isdigit() and len(port) < 6 and int(port) < 2**16):
        raise InputError(f"{key} must be HOST:PORT, as in 127.0.0.1:7447, not {address!r}")
    return host.removeprefix("[").removesuffix("]"), int(port)
