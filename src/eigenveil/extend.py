"""The public names for writing your own protocol or attack. See docs/reference/extending.md."""

from eigenveil.audit.findings import Attack, Term
from eigenveil.audit.views.view import NotApplicableError, View
from eigenveil.network.wire import Array, Message
from eigenveil.protocols.interface import Arbitrator, Component, Outcome, Party, Protocol
from eigenveil.scenario.statement import Statement

__all__ = [
    "Arbitrator",
    "Array",
    "Attack",
    "Component",
    "Message",
    "NotApplicableError",
    "Outcome",
    "Party",
    "Protocol",
    "Statement",
    "Term",
    "View",
]
