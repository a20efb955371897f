"""A site's identity: an Ed25519 key, and a self-signed certificate that is pinned as it stands.

The certificate names no host and no person, and never expires. Its one line of text goes into the
study, and the key file stays with its owner.
"""

import base64
import datetime
import hashlib
from contextlib import suppress

from cryptography import x509
from cryptography.exceptions import InvalidSignature, UnsupportedAlgorithm
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey, Ed25519PublicKey

_PREFIX = "eigenveil1-"
_PEM, _DER = serialization.Encoding.PEM, serialization.Encoding.DER


def new_key_file() -> bytes:
    """The secret key and its certificate, in PEM."""
    key = Ed25519PrivateKey.generate()
    # Pinned certificates that shared a subject would be taken for one another.
    subject = hashlib.sha256(key.public_key().public_bytes_raw()).hexdigest()[:16]
    name = x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, subject)])
    certificate = (
        x509.CertificateBuilder(name, name, key.public_key(), serial_number=1)
        .not_valid_before(datetime.datetime(2000, 1, 1))
        .not_valid_after(datetime.datetime(9999, 12, 31, 23, 59, 59))
        .add_extension(x509.BasicConstraints(ca=False, path_length=None), critical=True)
        .sign(key, None)
    )
    public, secret = as_pem(key, certificate.public_bytes(_DER))
    return secret + public


def as_pem(key: Ed25519PrivateKey, certificate: bytes) -> tuple[bytes, bytes]:
    """The certificate, and then the secret key."""
    plain = serialization.NoEncryption()
    secret = key.private_bytes(_PEM, serialization.PrivateFormat.PKCS8, plain)
    return x509.load_der_x509_certificate(certificate).public_bytes(_PEM), secret


def read_key_file(data: bytes) -> tuple[Ed25519PrivateKey, bytes] | None:
    """The key and its certificate, or None if the data is no key file."""
    with suppress(ValueError, TypeError, UnsupportedAlgorithm, x509.InvalidVersion):
        key = serialization.load_pem_private_key(data, None)
        certificate = x509.load_pem_x509_certificate(data)
        if isinstance(key, Ed25519PrivateKey) and key.public_key() == certificate.public_key():
            return key, certificate.public_bytes(_DER)
    return None


def as_text(certificate: bytes) -> str:
    return _PREFIX + base64.urlsafe_b64encode(certificate).decode().rstrip("=")


def from_text(identity: str) -> bytes | None:
    """The certificate, or None. Its own signature shows whether it was copied whole."""
    body = "".join(identity.split()).removeprefix(_PREFIX)
    with suppress(
        ValueError, TypeError, InvalidSignature, UnsupportedAlgorithm, x509.InvalidVersion
    ):
        certificate = x509.load_der_x509_certificate(base64.urlsafe_b64decode(body + "==="))
        certificate.verify_directly_issued_by(certificate)
        if isinstance(certificate.public_key(), Ed25519PublicKey):
            return certificate.public_bytes(_DER)
    return None


def public_key(certificate: bytes) -> Ed25519PublicKey:
    key = x509.load_der_x509_certificate(certificate).public_key()
    assert isinstance(key, Ed25519PublicKey)
    return key


def fingerprint(certificate: bytes) -> str:
    """Short enough to read out over the telephone."""
    return hashlib.sha256(certificate).digest()[:12].hex("-", 2)
