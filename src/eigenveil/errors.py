"""Every error that eigenveil raises on purpose, each with its exit status."""

from typing import Any


class EigenveilError(Exception):
    """The root of eigenveil's errors.

    `run` is the run that ended in this error, when there is a run folder to inspect.
    """

    exit_status = 2
    run: Any = None


class PrivacyWarning(UserWarning):
    """A run gives something away."""


class InputError(EigenveilError, ValueError):
    """The caller's mistake: a bad scenario, data file, argument or run folder."""


class NotConvergedError(EigenveilError):
    """The protocol ran to its limit without reaching the tolerance."""

    exit_status = 3


class ProtocolError(EigenveilError):
    """The run broke down. `actor` is the one at fault as far as the others can tell."""

    exit_status = 4

    def __init__(self, reason: str, actor: str = "", round: int = 0) -> None:
        super().__init__(reason)
        self.actor = actor
        self.round = round


class StorageError(EigenveilError):
    """The run folder could not be written, as on a full disk."""

    exit_status = 4


class MalformedError(EigenveilError):
    """Bytes from a peer are not what they claim to be. The receiver adds who and when."""

    exit_status = 4
