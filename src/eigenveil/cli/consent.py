"""The steps that `check`, `join` and `serve` take before any connection."""

import os
import sys
from contextlib import suppress
from pathlib import Path
from typing import IO, TYPE_CHECKING

from eigenveil.cli.common import provided, settings_from
from eigenveil.errors import InputError
from eigenveil.text import from_system

if TYPE_CHECKING:
    from eigenveil.sites.consent import Consent
    from eigenveil.sites.keys import Key
    from eigenveil.sites.screen import Screen
    from eigenveil.sites.study import StudyFile

_WIDTH = 80
_UNATTENDED = (
    "To run unattended, pass --approve with the fingerprint that `eigenveil check` shows, or --yes"
)


def open_study(
    path: Path,
    key: Path,
    assignments: list[str] | None,
    plugins: list[Path] | None,
    allow_insecure: bool,
    **own: str | Path | None,
) -> tuple["StudyFile", "Key"]:
    """`own` has keys for the `[[party]]` table of the key's owner."""
    from eigenveil.sites import keys
    from eigenveil.sites.study import load

    settings, protocols = settings_from(assignments), provided(plugins, "PROTOCOLS")
    study, secret = load(path, settings, protocols), keys.read(key)
    name = study.owner(secret)
    if not allow_insecure:
        study.require_secure()
    if name in study.scenario.parties:
        index = study.scenario.parties.index(name)
        settings |= {f"party.{index}.{k}": from_system(str(v)) for k, v in own.items() if v}
        study = load(path, settings, protocols)
    return study, secret


def consider(study: "StudyFile", key: "Key", data: Path | None, policy: Path | None) -> "Consent":
    from eigenveil.sites.consent import Consent
    from eigenveil.sites.policy import read_policy
    from eigenveil.sites.run import own_table

    rules = read_policy(policy, study.plan.protocol.name) if policy else None
    table = own_table(study.plan, study.owner(key), data) if data else None
    return Consent(study, key, data, table, rules)


def show(screen: "Screen", stream: IO[str]) -> None:
    width = _WIDTH
    with suppress(OSError, ValueError):
        width = os.get_terminal_size(stream.fileno()).columns or _WIDTH
    print(screen.text(width), file=stream, flush=True)


def ask() -> None:
    """Returns only on a yes."""
    print("Take part? [y/N] ", end="", file=sys.stderr, flush=True)
    answer = ""
    with suppress(OSError, ValueError):  # nohup leaves one that cannot be read
        answer = sys.stdin.readline() if sys.stdin else ""
    if not (answer.endswith("\n") and sys.stdin.isatty()):
        print(file=sys.stderr)
    if not answer:
        raise InputError(f"no answer could be read, so nothing was sent. {_UNATTENDED}")
    if answer.strip().lower() not in ("y", "yes"):
        raise InputError("you did not agree, so nothing was sent. --yes skips the question")
