"""The secure sum: each party sends E(xᵢ), and Trent returns their product, E(Σ xᵢ).

The layouts are fixed beforehand and wide enough for any data within the limits, so a message's
length says nothing about the size of the numbers in it. A sum is exact, so a part that was rounded
needs the noise of `blur`.
"""

import hashlib
import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, Literal, TypeVar

import numpy as np

from eigenveil.crypto import check_values
from eigenveil.crypto.check_values import CheckValues
from eigenveil.crypto.ciphers import Cipher, Numbers
from eigenveil.crypto.generator import Generator
from eigenveil.crypto.integers import Integers
from eigenveil.crypto.packing import Layout
from eigenveil.crypto.pads import PadCipher
from eigenveil.errors import MalformedError
from eigenveil.network.endpoint import Endpoint
from eigenveil.protocols.blur import blurred, is_count
from eigenveil.scenario import TRENT

T = TypeVar("T")

# Magnitudes stay below 2¹³³, counts of rows below 2⁴² and of columns below 2²⁰.
COUNTS = Layout(48)
TOTALS = Layout(400, fraction=220)
SQUARES = Layout(668, fraction=356)
SCALAR = Layout(960, fraction=600)
MARGIN = 1 + 2.0**-30


def power_above(squared_norm: float) -> float:
    """A norm that should be a power of two counts as one, whichever way it was rounded."""
    return math.ldexp(1.0, math.frexp(squared_norm * MARGIN)[1]) if squared_norm > 0 else 0.0


def exact(integers: Sequence[int], layout: Layout, unit: float = 1.0) -> dict[str, Any]:
    """A sum's `details` in a transcript. `unit`, a power of two, is what 1 stands for."""
    # Two more bytes hold the carries of a thousand parties.
    stored = Integers.of(integers, layout.width + 2, signed=True)
    return {"integers": stored, "fraction": layout.fraction - round(math.log2(unit))}


class _Sums:
    def __init__(self, endpoint: Endpoint, cipher: Cipher) -> None:
        self.endpoint = endpoint
        self.cipher = cipher

    async def work(self, job: Callable[[], T]) -> T:
        """Run a job on the cipher, in a worker thread if it is slow."""
        return await self.endpoint.compute(job) if self.cipher.slow else job()

    def validator(self, count: int, layout: Layout) -> Callable[[Numbers], None]:
        return partial(self.cipher.validate, count=count, layout=layout)

    def _record(
        self,
        event: Literal["secret", "decrypted"],
        kind: str,
        integers: Sequence[int],
        layout: Layout,
    ) -> None:
        self.endpoint.record(event, kind, layout.decode(integers), **exact(integers, layout))


class PartySums(_Sums):
    """A party's side. A sum called `kind` goes out as `kind_part` and comes back as `kind`."""

    def __init__(
        self,
        endpoint: Endpoint,
        cipher: Cipher,
        cancelling: PadCipher,
        random: Generator,
        checks: CheckValues | None = None,
    ) -> None:
        super().__init__(endpoint, cipher)
        self._cancelling, self._checks = cancelling, checks
        self.random = random
        """For the noise on this party's parts."""

    async def integers(self, kind: str, part: Sequence[int], layout: Layout) -> list[int]:
        """The exact sum. It hides who holds what only if each part is exact too, or has noise."""
        sent = self._checks.appended(part, layout) if self._checks else part
        await self._send(kind, part, sent, layout, self.cipher)
        reply = await self.endpoint.receive(TRENT, kind, Numbers, self.validator(len(sent), layout))
        total = await self.decrypt(kind, reply, layout)
        try:
            total = self._checks.verified(total, layout) if self._checks else total
        except MalformedError as error:
            raise self.endpoint.refusal(TRENT, kind, error) from None
        self._record("decrypted", kind, total, layout)
        return total

    def bind(self, told: bytes | memoryview) -> None:
        """Make the next checked sum fail unless every party was told the same."""
        assert self._checks
        self._checks.bind(hashlib.sha256(told).digest())

    async def total(self, kind: str, part: Sequence[float], layout: Layout = SCALAR) -> list[float]:
        """The sum of every party's `part`, entry by entry, to within about 1e-12 of each term.

        It is exact if every part is all whole numbers below 2⁴⁰, which have no rounding to hide.
        """
        return layout.decode(await self.integers(kind, self._whole(part, layout), layout))

    async def to_trent(self, kind: str, part: Sequence[float]) -> None:
        """The same sum, for Trent alone. It goes under pads that cancel, whatever the cipher."""
        whole = self._whole(part, SCALAR)
        await self._send(kind, whole, whole, SCALAR, self._cancelling)

    def _whole(self, part: Sequence[float], layout: Layout) -> list[int]:
        values = np.asarray(part, np.float64)
        if is_count(values).all():
            return layout.encode(values.tolist())
        return blurred(values, layout.fraction, self.random)

    async def _send(
        self, kind: str, part: Sequence[int], sent: Sequence[int], layout: Layout, cipher: Cipher
    ) -> None:
        cipher.expect(1, len(sent), layout)
        numbers = cipher.encrypt(sent, layout)
        self._record("secret", f"{kind}_part", part, layout)
        await self.endpoint.send(TRENT, f"{kind}_part", numbers)

    async def measure(self, kind: str, part: float) -> float:
        """The sum of a number that was rounded, even where it has come out whole."""
        whole = blurred([part], SCALAR.fraction, self.random)
        return SCALAR.decode(await self.integers(kind, whole, SCALAR))[0]

    async def bound(self, squared_norm: float) -> float:
        """The magnitude bound: the sum of squared norms, each rounded up to a power of two."""
        rounded = power_above(squared_norm)
        (bound,) = SCALAR.decode(await self.integers("bound", SCALAR.encode([rounded]), SCALAR))
        self.endpoint.record("output", "bound", bound)
        return bound

    async def decrypt(self, kind: str, numbers: Numbers, layout: Layout) -> list[int]:
        try:
            return await self.work(partial(self.cipher.decrypt, numbers, layout))
        except MalformedError as error:
            raise self.endpoint.refusal(TRENT, kind, error) from None


class TrentSums(_Sums):
    """Trent's side."""

    def __init__(
        self, endpoint: Endpoint, cipher: Cipher, parties: Sequence[str], checked: bool = False
    ) -> None:
        super().__init__(endpoint, cipher)
        self._parties, self._checked = parties, checked

    async def collect(self, kind: str, count: int, layout: Layout) -> Numbers:
        """The encrypted sum of every party's message of this kind."""
        check = self.validator(count, layout)
        return self.cipher.add(await self.endpoint.gather(self._parties, kind, Numbers, check))

    async def total(self, kind: str, count: int = 1, layout: Layout = SCALAR) -> None:
        """Serve one sum of `count` values."""
        count += check_values.slots(layout) * self._checked
        total = await self.collect(f"{kind}_part", count, layout)
        await self.endpoint.broadcast(self._parties, kind, total)

    async def from_parties(self, kind: str, count: int = 1) -> list[float]:
        """The sum of what the parties gave to `to_trent`. He cannot read any one part."""
        pads = PadCipher()
        check = partial(pads.validate, count=count, layout=SCALAR)
        parts = await self.endpoint.gather(self._parties, f"{kind}_part", Numbers, check)
        try:
            total = pads.read(pads.add(parts), SCALAR, 0, range(len(parts)))
        except MalformedError as error:
            raise self.endpoint.refusal(self._parties[0], f"{kind}_part", error) from None
        self._record("decrypted", kind, total, SCALAR)
        return SCALAR.decode(total)

    async def bound(self) -> None:
        await self.total("bound")
