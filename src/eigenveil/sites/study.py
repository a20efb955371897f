"""A site's copy of the study: who takes part, where Trent is, and whether it is safe to run."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from eigenveil.crypto import identity
from eigenveil.errors import InputError
from eigenveil.protocols.choice import choose
from eigenveil.protocols.interface import Protocol
from eigenveil.running import disclosure, notices
from eigenveil.running.plan import Plan
from eigenveil.scenario import TRENT, Scenario
from eigenveil.scenario.file import read_scenario
from eigenveil.sites.keys import Key
from eigenveil.text import with_options


@dataclass(frozen=True)
class StudyFile:
    path: Path
    plan: Plan
    """It has no data yet."""
    certificates: dict[str, bytes]
    """Each party's, and Trent's."""

    @property
    def scenario(self) -> Scenario:
        return self.plan.scenario

    def owner(self, key: Key) -> str:
        for name, certificate in self.certificates.items():
            if certificate == key.certificate:
                return name
        raise InputError(
            f"the key {key.path} is not in the study {self.path}. Its identity is "
            f"{identity.as_text(key.certificate)}"
        )

    def require_secure(self) -> None:
        if faults := " ".join(self._insecurities()):
            raise InputError(
                f"this study is not secure. {faults} To run it all the same, every site must pass "
                "--allow-insecure"
            )

    def _insecurities(self) -> tuple[str, ...]:
        return (*notices.security_warnings(self.scenario), *self.plan.statement.leaks)

    def briefing(self, own: str) -> Iterator[str]:
        """Who takes part and what each will learn, for a party to read before it agrees."""
        scenario = self.scenario
        protocol = f"{self.plan.protocol.name} protocol{with_options(scenario.protocol.options)}"
        yield f"You are {own}. The study runs the {protocol} among:"
        for name, certificate in self.certificates.items():
            role = "you" if name == own else "the arbitrator" if name == TRENT else "a party"
            yield f"  {name} ({role}), with the fingerprint {identity.fingerprint(certificate)}"
        rows = ", and whether its row ids are the same as yours" * (
            scenario.data.split == "features"
        )
        yield f"The other parties will see your column names{rows}. Trent gets no name or id."
        yield from disclosure.before_joining(self.plan)
        yield from (f"This study is not secure. {fault}" for fault in self._insecurities())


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
            if identity.public_key(known) == public:
                raise InputError(
                    f"{path}: {other} and {name} have the same identity. Each needs its own"
                )
        certificates[name] = certificate
    return StudyFile(path, plan, certificates)


def host_and_port(address: str, key: str) -> tuple[str, int]:
    host, _, port = address.rpartition(":")
    if not (host and port.isascii() and port.isdigit() and len(port) < 6 and int(port) < 2**16):
        raise InputError(f"{key} must be HOST:PORT, as in 127.0.0.1:7447, not {address!r}")
    return host.removeprefix("[").removesuffix("]"), int(port)
