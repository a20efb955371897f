"""Reading the secure sums: as a party decrypted them, or out of Trent's messages where one can."""

from collections import Counter
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from eigenveil.audit.findings import Term
from eigenveil.audit.views.formats import NORM, SCALAR, VECTOR, Format, slots, unit_of
from eigenveil.audit.views.view import NotApplicableError, View, WrongSeatError, per_view
from eigenveil.crypto.ciphers import Numbers
from eigenveil.crypto.generator import Generator
from eigenveil.crypto.keys import PrivateHalf, Scheme
from eigenveil.crypto.packing import Layout, Packing
from eigenveil.errors import MalformedError
from eigenveil.matrix.types import Floats
from eigenveil.scenario import TRENT
from eigenveil.transcript.events import Event

_LAYOUTS = {"bound": SCALAR, "eigenvalue": SCALAR, "vector": VECTOR, "norm": NORM}
_ROUNDS_READ = 24

Reader = Callable[[Event, Layout], list[int]]


class Sum(NamedTuple):
    kind: str
    round: int
    values: Floats
    """In the data's units."""
    integers: list[int] | None


@per_view
def private_key(view: View) -> PrivateHalf | None:
    for actor in view.observers:
        for event in view.events(actor, kind="private_key"):
            return PrivateHalf(**{name: bytes.fromhex(part) for name, part in event.values.items()})
    return None


@per_view
def pair_keys(view: View) -> dict[frozenset[str], bytes]:
    """The key of each pair of parties that has one, and has an observer in it."""
    return {
        frozenset((party, peer)): bytes.fromhex(key)
        for party in view.parties
        for peer, key in zip(
            view.setting.parties, view.first(party, "secret", "pair_keys") or (), strict=False
        )
        if key
    }


@per_view
def reader(view: View) -> Reader:
    """Opens one of Trent's messages, or raises `MalformedError`."""
    return actor_reader(view, TRENT, view.format)


def actor_reader(view: View, actor: str, format: Format) -> Reader:
    options, key = view.setting.protocol, private_key(view)
    if options.encryption_of_sums == "none":
        return lambda event, layout: list(event.values)
    if options.encryption_of_sums == "pads":
        return _pad_reader(view, key, actor, format)
    if key:
        cipher = Scheme(options.encryption_of_sums, options.key_bits).private(
            key, Generator(bytes(32))
        )

        def decrypt(event: Event, layout: Layout) -> list[int]:
            data = bytes.fromhex("".join(event.values))
            return cipher.decrypt(
                Numbers(b"", event.count or 0, options.key_bits // 4, data), layout
            )

        return decrypt

    public = view.first(TRENT, "received", "public_key")
    n = int(public["n"], 16) if public else 1

    def without_key(event: Event, layout: Layout) -> list[int]:
        """Works if the sender left out the randomness, so that c = 1 + m·n."""
        pairs = [divmod(int(ciphertext, 16), n) for ciphertext in event.values]
        if any(remainder != 1 for _, remainder in pairs):
            raise MalformedError("it is randomised")
        plaintexts = [m - n if 2 * m > n else m for m, _ in pairs]
        return Packing(layout, options.key_bits).unpack(plaintexts, event.count or 0)

    return without_key


def _pad_reader(view: View, key: PrivateHalf | None, actor: str, format: Format) -> Reader:
    """Without the group seed, it works only if a party left its pad out.

    Where pairs of parties have pads too, it works only if the observers hold all that were used.
    """
    parties, numbers = view.setting.parties, {}
    counts: Counter[tuple[str, str | None]] = Counter()
    for event in view.messages(actor):
        if event.count is None or event.kind in ("ids", "loose_ids"):  # these are no sums
            continue
        counts[event.event, event.peer] += 1
        numbers[event.seq] = counts[event.event, event.peer]

    def read(event: Event, layout: Layout) -> list[int]:
        data = bytes.fromhex("".join(event.values))
        sender = actor if event.event == "sent" else event.peer or ""
        first = 0 if sender == TRENT else parties.index(sender)
        senders = range(first, len(parties) if sender == TRENT else first + 1)
        plain = int.from_bytes(data)
        if key:
            plain -= format.sum_pad(key.group_seed, numbers[event.seq], senders, len(data))
        paired = sum(
            (1 if first < index else -1)
            * int.from_bytes(format.expand(pair, f"sum {numbers[event.seq]}", len(data)))
            for index, peer in enumerate(parties)
            if (pair := pair_keys(view).get(frozenset((sender, peer))))
        )
        offset = len(senders) << (layout.bits - 1)
        shape = len(data), len(event.values[0]) // 2, event.count or 0
        try:
            found = slots(plain - paired, *shape)
        except MalformedError:
            found = slots(plain, *shape)
        return [value - offset for value in found]

    return read


def sums(view: View) -> Iterator[Sum]:
    """The bounds, eigenvalues, vectors and norms, in order, for as long as they can be read."""
    if view.parties:
        for event in view.events(view.parties[0], "decrypted", tuple(_LAYOUTS)):
            integers = event.details["integers"] if event.kind == "vector" else None
            yield Sum(event.kind, event.round, np.asarray(event.values, np.float64), integers)
        return
    if not view.has_trent:
        raise NotApplicableError("the authority sees nothing that depends on the data")
    unit = 1.0
    for event in view.events(TRENT, "sent", tuple(_LAYOUTS)):
        if event.peer == view.setting.parties[0]:
            try:
                integers = reader(view)(event, _LAYOUTS[event.kind])
            except MalformedError:
                return
            factor = {"vector": unit, "norm": unit**4}.get(event.kind, 1.0)
            values = np.array(_LAYOUTS[event.kind].decode(integers)) * factor
            if event.kind == "bound" and values[0] > 0:
                unit = unit_of(values[0])
            yield Sum(event.kind, event.round, values, integers)


@per_view
def first_bound(view: View) -> float | None:
    return next((float(found.values[0]) for found in sums(view) if found.kind == "bound"), None)


def read_parts(view: View) -> dict[Term, Floats] | None:
    """What each party sent to Trent: its first contributions or, failing those, its bound."""
    if not view.has_trent:
        raise NotApplicableError("only Trent receives the parties' messages")
    if pair_keys(view) and len(view.others) == 1:
        raise WrongSeatError("with one other party, the whole sum is that party's")
    bound, terms = first_bound(view), {}
    paper = view.setting.protocol.name == "paper"
    kinds = ("contribution",) if paper else ("bound_part", "variance_part")
    for event in view.events(TRENT, "received", kinds):
        if event.round > (_ROUNDS_READ if paper else 0):
            break
        if event.peer in view.others:
            layout, factor = (VECTOR, unit_of(bound or 1.0)) if paper else (SCALAR, 1.0)
            try:
                values = np.array(layout.decode(reader(view)(event, layout))) * factor
            except MalformedError:
                continue
            # A check value may follow the one number.
            terms[Term(event.round, (event.peer,), event.kind)] = values if paper else values[:1]
    return terms or None
