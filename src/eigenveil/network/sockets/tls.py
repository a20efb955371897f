"""Mutual TLS 1.3 in which a peer is its pinned certificate, whatever its address or name."""

import ssl
from collections.abc import Callable, Collection
from contextlib import suppress

import trio

from eigenveil import limits

_READ_BYTES = 2**18


def context(
    show_key: Callable[[ssl.SSLContext], None], pinned: Collection[bytes], *, server: bool
) -> ssl.SSLContext:
    made = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER if server else ssl.PROTOCOL_TLS_CLIENT)
    made.minimum_version = ssl.TLSVersion.TLSv1_3
    made.check_hostname = False
    made.verify_mode = ssl.CERT_REQUIRED
    show_key(made)
    made.load_verify_locations(cadata=b"".join(pinned))
    if server:
        made.num_tickets = 0  # every connection proves its key afresh
    return made


class Connection:
    """One task may send while another receives. Trouble is an `OSError`, `ssl.SSLError` included.

    Unlike trio's own TLS stream, it delivers the alert that ends a handshake. That is how a party
    tells a refused key from a cut connection.
    """

    def __init__(self, stream: trio.SocketStream, made: ssl.SSLContext, *, server: bool) -> None:
        self._stream = stream
        self._incoming, self._outgoing = ssl.MemoryBIO(), ssl.MemoryBIO()
        self._tls = made.wrap_bio(self._incoming, self._outgoing, server_side=server)
        self.on_bytes: Callable[[], None] = lambda: None

    async def handshake(self, pinned: Collection[bytes]) -> bytes:
        """The peer's certificate. One that a pinned key merely signed is refused."""
        allowance = limits.HANDSHAKE_BYTES
        while True:
            try:
                self._tls.do_handshake()
                break
            except ssl.SSLWantReadError:
                await self._flush()
                if not allowance:
                    raise ssl.SSLError("the handshake is too long") from None
                allowance -= await self._fill(allowance)
            except ssl.SSLError:
                with suppress(OSError):
                    await self._flush()
                raise
        await self._flush()
        certificate = self._tls.getpeercert(binary_form=True)
        if certificate is None or certificate not in pinned:
            raise ssl.SSLCertVerificationError("the certificate is not pinned")
        return certificate

    async def send(self, data: bytes) -> None:
        self._tls.write(data)
        await self._flush()

    async def receive(self) -> bytes:
        """Some bytes, and never none."""
        pieces: list[bytes] = []
        while True:
            try:
                if not (piece := self._tls.read(_READ_BYTES)):
                    raise ConnectionError("the connection was closed")
                pieces.append(piece)
            except ssl.SSLWantReadError:
                if pieces:
                    return b"".join(pieces)
                await self._fill(_READ_BYTES)

    async def drain(self, seconds: float) -> None:
        """Let the peer read what was sent: closing with unread bytes would discard it."""
        with trio.move_on_after(seconds), suppress(OSError, trio.BrokenResourceError):
            await self._stream.send_eof()
            while await self._stream.receive_some(_READ_BYTES):
                pass

    async def _flush(self) -> None:
        if data := self._outgoing.read():
            try:
                await self._stream.send_all(data)
            except trio.BrokenResourceError as error:
                raise ConnectionError("the connection was cut") from error

    async def _fill(self, most: int) -> int:
        try:
            data = await self._stream.receive_some(most)
        except trio.BrokenResourceError as error:
            raise ConnectionError("the connection was cut") from error
        if not data:
            raise ConnectionError("the connection was closed")
        self.on_bytes()
        return self._incoming.write(data)
