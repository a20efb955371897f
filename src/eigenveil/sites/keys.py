"""A site's key file, which is for its owner, and at most for its group to read."""

import os
import ssl
import stat
from contextlib import ExitStack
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
    shared: bool = False
    """Whether the file's group can read it, as it can when a container mounts a secret."""

    def show(self, context: ssl.SSLContext) -> None:
        """`ssl` takes a key only by a path. Pipes give it one, and nothing touches a disk."""
        with ExitStack() as stack:
            paths = []
            for text in identity.as_pem(self.secret, self.certificate):
                reading, writing = os.pipe()
                stack.callback(os.close, reading)
                with os.fdopen(writing, "wb") as pipe:
                    pipe.write(text)
                paths.append(Path(f"/dev/fd/{reading}"))
            certificate, secret = paths if paths[0].exists() else (self.path, self.path)
            context.load_cert_chain(certificate, secret)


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
    if os.name != "posix" or stat.S_ISFIFO(mode):  # what was read from a pipe is no longer in it
        return Key(path, *found)
    if mode & (stat.S_IWGRP | stat.S_IRWXO):
        raise InputError(
            f"other users can read or change the secret key {path}. Run chmod 600 on it, or have "
            "a container mount it with mode 0400 or 0440"
        )
    return Key(path, *found, shared=bool(mode & stat.S_IRGRP))
