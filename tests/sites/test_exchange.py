"""A Trent who tampers with the key exchange, and parsers that are fed damaged bytes."""

from collections import Counter

import msgspec
import numpy as np
import pytest
from msgspec.structs import replace

import eigenveil
from eigenveil import limits
from eigenveil.data.alignment.description import Description, decoded
from eigenveil.errors import MalformedError
from eigenveil.network import wire
from eigenveil.network.endpoint import Endpoint
from eigenveil.network.sockets.records import Abort, Hello, Kind, Parser, Record, Roster
from eigenveil.network.sockets.stream import WINDOW, Incoming, Outgoing
from eigenveil.protocols import agreement, meeting


def tamper(monkeypatch, wanted, change):
    """Change what Trent sends to Bob."""
    broadcast = Endpoint.broadcast

    async def changed(self, peers, kind, message):
        for peer in peers:
            hit = (peer, kind) == ("bob", wanted)
            await broadcast(self, [peer], kind, change(message) if hit else message)

    monkeypatch.setattr(Endpoint, "broadcast", changed)


@pytest.mark.parametrize(
    ("kept", "message"),
    [((0, 1), "did not sign"), ((1, 0), "just offered"), ((0, 0), "just offered")],
)
def test_a_key_swapped_for_one_of_an_earlier_run_is_caught(study, monkeypatch, kept, message):
    made, earlier = study(), []
    with monkeypatch.context() as patch:
        tamper(patch, "offers", lambda offers: earlier.append(offers.offers) or offers)
        made.rehearse()

    def swap(offers):
        choices = earlier[0], offers.offers
        return replace(offers, offers=tuple(choices[fresh][i] for i, fresh in enumerate(kept)))

    tamper(monkeypatch, "offers", swap)
    with pytest.raises(eigenveil.ProtocolError, match=message):
        made.rehearse()


@pytest.mark.parametrize(
    ("kind", "field", "change", "message"),
    [
        ("signatures", "signatures", lambda both: both[::-1], "alice did not sign"),
        ("signatures", "seeds", lambda one: (bytes(48),), "sealed seed was changed"),
        ("descriptions", "boxes", lambda both: both[::-1], "description was changed"),
    ],
)
def test_a_changed_signature_seed_or_description_is_caught(
    study, monkeypatch, kind, field, change, message
):
    tamper(monkeypatch, kind, lambda sent: replace(sent, **{field: change(getattr(sent, field))}))
    with pytest.raises(eigenveil.ProtocolError, match=message):
        study().rehearse()


def damaged(data, count=400):
    random = np.random.default_rng(0)
    yield data
    for _ in range(count):
        start, gone, added = random.integers([len(data), 4, 4])
        yield data[:start] + random.bytes(added) + data[start + gone :]
        yield data[:start]


OFFER = agreement.Offer(bytes(32), bytes(32))
SAMPLES = [
    *(
        (msgspec.msgpack.encode(m), lambda data, m=m: Record(Kind.HELLO, 0, data).message(type(m)))
        for m in (Hello(b"a" * 16, b"", 3, {"k": "v"}), Roster((1, 2)), Abort("why", mistake=True))
    ),
    *(
        (
            wire.frame(0, "kind", wire.encode(m)),
            lambda d, m=m: wire.decode(wire.unframe(d).body, type(m)),
        )
        for m in (agreement.Offers((OFFER,), bytes(32)), meeting.Ready(3, 4, b"n", b""))
    ),
    *(
        (msgspec.msgpack.encode(m), lambda d, m=m: wire.decode(replace_data(m, d), type(m)))
        for m in (
            OFFER,
            agreement.Signed((b"s",), (b"t",)),
            agreement.Sealed((b"b",)),
            meeting.Begin(9),
        )
    ),
    (
        Description(("a", "b"), True, (("A", "G"),) * 2, 3, b"id", b"@").encoded(),
        lambda data: decoded("bob", data),
    ),
    (Record(Kind.LAST, 1, b"abc").encoded() * 3, lambda data: Parser().feed(data)),
]


def replace_data(message, data):
    """Damage that the frame's hash does not show."""
    return wire.encode(message)._replace(data=data)


@pytest.mark.parametrize(("data", "parse"), SAMPLES, ids=range(len(SAMPLES)))
def test_a_parser_reads_damaged_bytes_or_refuses_them_by_name(data, parse):
    outcomes = Counter()
    for each in damaged(data):
        try:
            parse(each)
            outcomes["read"] += 1
        except MalformedError:
            outcomes["refused"] += 1
    assert outcomes.keys() == {"read", "refused"}


def test_a_peer_cannot_make_a_site_hold_more_than_the_limits():
    with pytest.raises(MalformedError):
        Parser().feed(Record(Kind.PIECE, 0, bytes(limits.RECORD_BYTES + 1)).encoded()[:20])
    incoming, full = Incoming(), Record(Kind.LAST, 0, bytes(limits.RECORD_BYTES))
    with pytest.raises(MalformedError, match="room"):
        [incoming.add(full) for _ in range(2 * WINDOW + 1)]
    with pytest.raises(MalformedError, match="never sent"):
        Outgoing().acknowledge(1)


def test_an_end_that_a_cut_swallowed_is_sent_again():
    outgoing, incoming = Outgoing(), Incoming()
    outgoing.finish()
    assert [kind for kind, _ in outgoing.due(8)] == [Kind.DONE]
    outgoing.resume(incoming.received)
    assert [kind for kind, _ in outgoing.due(8)] == [Kind.DONE]
    incoming.finish()
    outgoing.acknowledge(incoming.acknowledged)
    assert len(outgoing) == 0
