"""Messages from one party to another, which Trent carries and can neither read nor change.

Each direction has its own ChaCha20-Poly1305 key, and numbers its boxes. So a box cannot be
replayed, reordered or sent back. A message of a kind travels as `sealed_KIND`.
"""

from collections import Counter
from collections.abc import Callable
from typing import Any

import msgspec
from cryptography.exceptions import InvalidTag
from cryptography.hazmat.primitives.ciphers.aead import ChaCha20Poly1305

from eigenveil.crypto.generator import KEY_BYTES
from eigenveil.errors import MalformedError
from eigenveil.network import wire
from eigenveil.network.endpoint import Endpoint
from eigenveil.network.wire import M, Message
from eigenveil.protocols.interface import Party
from eigenveil.scenario import TRENT


class Box(Message, frozen=True):
    data: bytes
    last: bool
    """Tells Trent that the sender's turn is over."""

    def recorded(self) -> dict[str, Any]:
        details = {"length": len(self.data), "last": self.last}
        return {"values": wire.in_words(self.data), "details": details}


class Post:
    """One party's, for a whole run. The transcript has each message's content beside its box."""

    def __init__(self, me: Party) -> None:
        self._endpoint, self._pairs = me.endpoint, me.pairs
        self._boxes: Counter[tuple[str, str]] = Counter()

    async def send(
        self, peer: str, kind: str, message: msgspec.Struct, *, last: bool = True
    ) -> None:
        self._endpoint.record("secret", kind, wire.recorded(message)["values"], to=peer)
        sealer, nonce = self._next(peer, self._endpoint.name)
        box = sealer.encrypt(nonce, wire.encode(message).data, kind.encode())
        await self._endpoint.send(TRENT, f"sealed_{kind}", Box(box, last))

    async def receive(
        self, peer: str, kind: str, schema: type[M], check: Callable[[M], None] | None = None
    ) -> M:
        box = await self._endpoint.receive(TRENT, f"sealed_{kind}", Box)
        sealer, nonce = self._next(peer, peer)
        try:
            opened = sealer.decrypt(nonce, box.data, kind.encode())
            message = wire.decode(wire.Body(opened, b""), schema)
            self._endpoint.record("decrypted", kind, wire.recorded(message)["values"], sender=peer)
            if check:
                check(message)
        except InvalidTag:
            changed = MalformedError(f"it is not what {peer} sealed")
            raise self._endpoint.refusal(TRENT, f"sealed_{kind}", changed) from None
        except MalformedError as error:
            raise self._endpoint.refusal(peer, kind, error) from None
        return message

    def _next(self, peer: str, sender: str) -> tuple[ChaCha20Poly1305, bytes]:
        self._boxes[peer, sender] += 1
        key = self._pairs[peer].child(f"boxes from {sender}").take(KEY_BYTES)
        return ChaCha20Poly1305(key), self._boxes[peer, sender].to_bytes(12)


async def relay(endpoint: Endpoint, sender: str, receiver: str, kind: str) -> None:
    """Trent's side of one turn."""
    while True:
        box = await endpoint.receive(sender, f"sealed_{kind}", Box)
        await endpoint.send(receiver, f"sealed_{kind}", box)
        if box.last:
            return
