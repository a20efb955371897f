import numpy as np
import pytest

from eigenveil.crypto.check_values import CheckValues
from eigenveil.crypto.generator import Generator
from eigenveil.errors import MalformedError
from eigenveil.protocols.sums import COUNTS, SCALAR

PARTS = [[5, -7, 2**40], [1, 0, -3], [0, 0, 0]]


def sent(layout, told=(b"", b"", b"")):
    parties = [CheckValues(Generator(bytes(32)), index, 3) for index in range(3)]
    for party, digest in zip(parties, told, strict=True):
        party.bind(digest)
    messages = [party.appended(part, layout) for party, part in zip(parties, PARTS, strict=True)]
    return parties[0], np.array(messages, object)


@pytest.mark.parametrize("layout", [COUNTS, SCALAR])
def test_only_the_true_sum_passes(layout):
    party, messages = sent(layout)
    total = messages.sum(axis=0)
    layout.require(list(1000 * messages[2]))
    assert party.verified(list(total), layout) == [6, -7, 2**40 - 3]
    nudged = [total + np.eye(len(total), dtype=int)[place] for place in range(len(total))]
    for forged in (*nudged, 2 * total, total + messages[0], total - messages[2]):
        with pytest.raises(MalformedError, match="check value"):
            party.verified(list(forged), layout)


def test_parties_that_were_told_different_things_fail():
    party, messages = sent(COUNTS, (b"a", b"a", b"b"))
    with pytest.raises(MalformedError, match="check value"):
        party.verified(list(messages.sum(axis=0)), COUNTS)
