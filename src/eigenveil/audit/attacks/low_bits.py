"""Reading a small party's part of a secure sum out of the sum's last bits.

A part that is a float64 has 53 bits and then ends in zeros. Of N others, the largest part is at
least 1/N of their total. So whatever the total has below that part's last bit belongs to the rest.
"""

import numpy as np

from eigenveil.audit.attacks.exact_sums import others_sums, trailing_zeros
from eigenveil.audit.attacks.outputs.grid import own_rows
from eigenveil.audit.findings import LowBits
from eigenveil.audit.views.formats import SQUARES
from eigenveil.audit.views.view import (
    NotApplicableError,
    UncheckedError,
    View,
    WrongSeatError,
    per_view,
)
from eigenveil.matrix.types import Floats

_FLOAT_BITS = 53
_BARE = 12
"""A total with noise on it ends in this many zeros once in 4,096 times."""
_EXACT = ("count", "present", "fates", "sum", "fine_sum", "bound")
"""Where these end in zeros, that is their declared value."""
_MOST_CHOICES = 64


def _edge(view: View, total: int) -> int:
    """The largest of the others' parts has no bit below this one."""
    return abs(total).bit_length() - _FLOAT_BITS - (len(view.others) - 1).bit_length()


@per_view
def _bare_sums(view: View) -> dict[int, tuple[str, list[int]]]:
    """The others' totals that have no noise in their last bits."""
    if not view.parties:
        raise WrongSeatError("only the parties read the sums")
    if len(view.others) < 2:
        raise WrongSeatError("with one other party, the whole sum is that party's")
    bare = {}
    for number, (each, others) in enumerate(others_sums(view)):
        zeros = [trailing_zeros(total) for total in others if total]
        if each.event.kind not in _EXACT and zeros and np.median(zeros) >= _BARE:
            bare[number] = each.event.kind.replace("revealed", "add_up"), others
    return bare


def smaller_parts(view: View) -> LowBits | None:
    places, bits, bare = {}, 0, _bare_sums(view)
    for number, (_, others) in bare.items():
        spans = {i: (trailing_zeros(x), _edge(view, x)) for i, x in enumerate(others) if x}
        if read := {i: edge for i, (low, edge) in spans.items() if _BARE <= low < edge}:
            places[number] = read
            bits += sum(edge - spans[i][0] for i, edge in read.items())
    if places:
        return LowBits(places, bits, bare[min(places)][0])
    if bare and not view.format.exact_totals:
        raise UncheckedError(
            "this run's secure sums have no noise in their last bits, which can show how the "
            "others' rows are dealt among them"
        )
    return None


def single_record(view: View) -> Floats | None:
    """A party of one adds one squared deviation to each column. The right value leaves zeros.

    The observer tries the values that occur in her own data.
    """
    squares = [others for kind, others in _bare_sums(view).values() if kind == "squares"]
    if not squares or (adjustment := view.outputs.adjustment) is None:
        raise WrongSeatError("there is no sum of squares with bare last bits")
    record, own = [], own_rows(view)
    for total, column, mean, rest in zip(
        squares[0], own.T, adjustment.fill, adjustment.remainder, strict=True
    ):
        if len(choices := np.unique(column)) > _MOST_CHOICES:
            raise NotApplicableError("the values are not from a short list")
        terms = SQUARES.encode(((choices - mean - rest) ** 2).tolist())
        record.append(choices[np.argmax([trailing_zeros(total - term) for term in terms])])
    return np.array([record])
