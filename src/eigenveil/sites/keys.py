"""A site's key file, which is for its owner alone."""

import os
import stat
from dataclasses import dataclass, field
from pathlib import Path

from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

from eigenveil.crypto import identity
from eigenveil.errors import InputError, StorageError

_LONGEST = 2**14


@dataclass(frozen=True)
class Key:
    path: Path
    secret: Ed25519PrivateKey = field(repr=False)
    certificate: bytes


def create(path: Path) -> Key:
    """It never replaces a file, since a lost key cannot be made again."""
    try:
        with open(path, "xb", opener=lambda name, flags: os.open(name, flags, 0o600)) as file:
            file.write(identity.new_key_file())
    except FileExistsError:
        raise InputError(
            f"{path} exists, and a key is never replaced. Choose another --out"
        ) from None
    except OSError as error:
        raise StorageError(f"cannot write {path}: {error.strerror}") from None
    return read(path)


def read(path: Path) -> Key:
    try:
        with path.open("rb") as file:
            mode, found = (
                os.fstat(file.fileno()).st_mode,
                identity.read_key_file(file.read(_LONGEST)),
            )
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    if found is None:
        raise InputError(
            f"{path} is not a key file. `eigenveil identity NAME --out FILE` makes one"
        )
    if os.name == "posix" and stat.S_IMODE(mode) & 0o077:
        raise InputError(
            f"other users can read or change the secret key {path}. Run chmod 600 on it"
        )
    return Key(path, *found)
