"""The way to Trent: a TCP connection, straight or through an HTTP proxy's CONNECT."""

import base64
import os
import re
import socket
import unicodedata
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Self
from urllib.parse import unquote_to_bytes, urlsplit

import trio

from eigenveil import limits
from eigenveil.errors import InputError
from eigenveil.network.sockets.link import describe

PASSWORD = "EIGENVEIL_PROXY_PASSWORD"


class RefusedError(OSError):
    """The proxy will not do it, and asking again is unlikely to help."""


@dataclass(frozen=True)
class Address:
    host: str
    port: int

    def __post_init__(self) -> None:
        for each in self.host:
            if each not in ".-_:%" and unicodedata.category(each)[0] not in "LMN":
                name = unicodedata.name(each, "control character").lower()
                raise InputError(f"the host name {self.host!r} cannot hold {each!r} ({name})")
        try:
            self.host.encode("idna")
        except UnicodeError:
            raise InputError(f"{self.host!r} is not a valid host name") from None

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"

    async def connect(self, refused: str) -> trio.SocketStream:
        try:
            return await trio.open_tcp_stream(self.host, self.port)
        except (socket.gaierror, UnicodeError):
            raise OSError(f"the host name {self.host} is not known") from None
        except OSError as error:
            cause = error.__cause__  # trio reports each address that it tried as the cause
            while isinstance(cause, BaseExceptionGroup):
                cause = cause.exceptions[0]
            if isinstance(cause, ConnectionRefusedError):
                raise OSError(refused) from None
            raise OSError(describe(cause if isinstance(cause, OSError) else error)) from None


@dataclass(frozen=True)
class Proxy:
    """No error repeats the URL or the proxy's own words, since either may hold a password."""

    address: Address
    credentials: bytes = field(repr=False)

    @classmethod
    def at(cls, url: str) -> Self:
        if ":" in url.split("://", 1)[-1].rpartition("@")[0]:
            raise InputError(
                "--proxy must not hold a password, because other users can see a command's "
                f"arguments. Write http://USER@HOST:PORT, and put the password in {PASSWORD}"
            )
        with suppress(ValueError):
            parts = urlsplit(url)
            plain = parts.path in ("", "/") and not (parts.query or parts.fragment)
            if parts.scheme == "http" and parts.hostname and parts.port and plain:
                user = unquote_to_bytes(parts.username or "")
                password = os.fsencode(os.environ.get(PASSWORD, ""))
                return cls(Address(parts.hostname, parts.port), user and user + b":" + password)
        raise InputError("--proxy must be http://HOST:PORT, or http://USER@HOST:PORT")

    async def tunnel(self, stream: trio.SocketStream, target: Address) -> None:
        """Afterwards the stream leads to the target. Trouble is an `OSError`."""
        where = str(Address(target.host.encode("idna").decode(), target.port)).encode()
        lines = [b"CONNECT %s HTTP/1.1" % where, b"Host: " + where]
        if self.credentials:
            lines.append(b"Proxy-Authorization: Basic " + base64.b64encode(self.credentials))
        answer = b""
        with suppress(trio.BrokenResourceError):
            await stream.send_all(b"\r\n".join([*lines, b"", b""]))
            while b"HTTP/".startswith(answer[:5]) and len(answer) < limits.HANDSHAKE_BYTES:
                answer += (more := await stream.receive_some(limits.HANDSHAKE_BYTES))
                if not more or re.search(rb"\n\r?\n", answer):
                    break
        if not answer:
            raise OSError("the proxy closed the connection without an answer")
        if not (found := re.match(rb"(?s)HTTP/1\.[01] (\d{3})\b.*?\n\r?\n", answer)):
            raise OSError("what answers at the proxy's address is not an HTTP proxy")
        self._judge(int(found[1]), target)

    def _judge(self, status: int, target: Address) -> None:
        if status in (401, 407):
            what = "refused this" if self.credentials else "asks for a"
            raise RefusedError(
                f"the proxy {what} user name and password (status {status}). Give the name as "
                f"--proxy http://USER@{self.address}, and the password in {PASSWORD}"
            )
        if status >= 500 or status in (408, 429):
            raise OSError(f"the proxy cannot reach him (status {status}). Is Trent serving?")
        if status // 100 != 2:
            raise RefusedError(
                f"the proxy does not allow it (status {status}). Ask whoever runs the proxy to "
                f"allow CONNECT to {target}"
            )


def proxy_advice() -> str:
    """For a straight dial that failed. It names the variable alone: its value may be secret."""
    for name, value in sorted(os.environ.items()):
        if value and name.lower() in ("https_proxy", "http_proxy", "all_proxy"):
            return (
                f" ({name} names a proxy, but only --proxy http://HOST:PORT makes a site use one)"
            )
    return ""
