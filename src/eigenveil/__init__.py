"""A simulator of private eigenvector computation and PCA that measures what leaks.

The names in `__all__`, and those in `eigenveil.extend`, are the public interface. Every other
module is internal. They load on first use, which keeps the command line quick to start.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from eigenveil.errors import (
    EigenveilError,
    InputError,
    NotConvergedError,
    PrivacyWarning,
    ProtocolError,
    StorageError,
)

if TYPE_CHECKING:
    from eigenveil.api import audit_run, play_game, run, run_blocking
    from eigenveil.estimator import PrivatePCA
    from eigenveil.folder.run import Run

__version__ = "0.3.0"
__all__ = [
    "EigenveilError",
    "InputError",
    "NotConvergedError",
    "PrivacyWarning",
    "PrivatePCA",
    "ProtocolError",
    "Run",
    "StorageError",
    "audit_run",
    "play_game",
    "run",
    "run_blocking",
]

_HOMES = {"PrivatePCA": "estimator", "Run": "folder.run"}


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module 'eigenveil' has no attribute {name!r}")
    return getattr(import_module(f"eigenveil.{_HOMES.get(name, 'api')}"), name)


def __dir__() -> list[str]:
    return __all__
