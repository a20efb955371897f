"""A site's copy of the study: who takes part, where Trent is, and whether it is safe to run."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from eigenveil import limits
from eigenveil.crypto import identity
from eigenveil.errors import InputError
from eigenveil.protocols.interface import Protocol
from eigenveil.protocols.paper import PaperProtocol
from eigenveil.running import notices, privacy
from eigenveil.running.plan import find_protocol
from eigenveil.scenario import TRENT, Scenario
from eigenveil.scenario.file import read_scenario
from eigenveil.sites.keys import Key
from eigenveil.text import listed


@dataclass(frozen=True)
class StudyFile:
    path: Path
    scenario: Scenario
    protocol: Protocol
    certificates: dict[str, bytes]
    """Each party's, and Trent's."""

    def owner(self, key: Key) -> str:
        for name, certificate in self.certificates.items():
            if certificate == key.certificate:
                return name
        raise InputError(
            f"the key {key.path} is not in the study {self.path}. Its identity is "
            f"{identity.as_text(key.certificate)}"
        )

    def require_secure(self) -> None:
        if faults := list(self._insecurities()):
            raise InputError(
                f"this study is not secure: {listed(faults)}. To run it all the same, every site "
                "must pass --allow-insecure"
            )

    def _insecurities(self) -> Iterator[str]:
        options = self.scenario.protocol
        if self.scenario.seed is not None:
            yield "it has a seed, from which anyone can work out every key"
        if options.encryption in ("simulated", "none"):
            yield f'its encryption is "{options.encryption}"'
        if options.encryption == "paillier" and options.key_bits < limits.SECURE_KEY_BITS:
            yield f"its key has only {options.key_bits} bits"
        if isinstance(self.protocol, PaperProtocol):
            yield "the paper's protocol leaks the parties' data to each other"

    def briefing(self, own: str) -> Iterator[str]:
        """Who takes part and what each will learn, for a party to read before it agrees."""
        scenario, outputs = self.scenario, notices.declared_outputs(self.scenario)
        yield f"You are {own}. The study runs the {self.protocol.name} protocol among:"
        for name, certificate in self.certificates.items():
            role = "you" if name == own else "the arbitrator" if name == TRENT else "a party"
            yield f"  {name} ({role}), with the fingerprint {identity.fingerprint(certificate)}"
        rows = ", and whether its row ids are the same as yours" * (
            scenario.data.split == "features"
        )
        yield f"Each party will learn your column names{rows}; {'; '.join(outputs['party'])}."
        yield f"Trent will learn {'; '.join(outputs['trent'])}. He gets no column name or id."
        yield from notices.beforehand(scenario, self.protocol)
        yield from (f"This study is not secure: {fault}." for fault in self._insecurities())


def load(path: Path, settings: Mapping[str, Any], protocols: Sequence[Protocol]) -> StudyFile:
    scenario = read_scenario(path, settings)
    if scenario.trent is None:
        raise InputError(
            f"{path} is no study: it has no [trent] table with an address and an identity"
        )
    protocol = find_protocol(scenario, protocols)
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
    return StudyFile(path, privacy.settled(scenario, protocol), protocol, certificates)


def host_and_port(address: str, key: str) -> tuple[str, int]:
    host, _, port = address.rpartition(":")
    if not (host and port.isascii() and port.isdigit() and len(port) < 6 and int(port) < 2**16):
        raise InputError(f"{key} must be HOST:PORT, as in 127.0.0.1:7447, not {address!r}")
    return host.removeprefix("[").removesuffix("]"), int(port)
