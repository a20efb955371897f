"""Metrics for the secrets of single people: their records, and whether they took part."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from eigenveil.audit import baseline
from eigenveil.audit.attacks.noisy_sums import held_at_a_bound
from eigenveil.audit.findings import Groups, SumsTest
from eigenveil.audit.metrics.scale import CLOSE, Scale
from eigenveil.audit.scoring.truth import Truth
from eigenveil.audit.views.view import NotApplicableError, View
from eigenveil.matrix.blocks import Block
from eigenveil.matrix.types import Floats

_MEMBERS = 1_000
_VALUES = 2**22


def records(view: View, truth: Truth) -> Scale:
    """The error is the share of the others' records that were missed.

    A value counts as recovered when it is within `CLOSE` of its column's deviation.
    """
    by_samples = view.setting.data.split == "samples"
    blocks = truth.blocks(view.others)
    total = sum(block.shape[1] for block in blocks) if by_samples else view.setting.shared_side

    def error(estimate: Floats | Groups) -> float:
        if by_samples:
            return 1 - rows_found(view, truth, np.asarray(estimate, np.float64)).recovered / total
        return 1 - int(_known(blocks, estimate).any(axis=1).sum()) / total

    return Scale(
        error,
        1.0,
        figures=lambda error: {"recovered": round(total * (1 - error))},
        amount=lambda estimate: 0 if by_samples else int(_known(blocks, estimate).sum()),
    )


def _known(blocks: Sequence[Block], estimate: Floats | Groups) -> NDArray[np.bool_]:
    """In a feature split, which values an estimate gives away: a row for each person."""
    true = np.hstack([piece for block in blocks for piece in block.columns()])
    if isinstance(estimate, Groups):
        return np.broadcast_to(_grouped(true, estimate.labels)[:, None], true.shape)
    return values_found(true, np.asarray(estimate, np.float64))[0]


class RowsFound(NamedTuple):
    pairs: list[tuple[str, int, int]]
    """Each record that a guess is close to: its party, its row there, and the nearest guess."""
    recovered: int
    """How many count as recovered. One guess does not recover two records that are alike."""


def rows_found(view: View, truth: Truth, rows: Floats) -> RowsFound:
    everyone = truth.blocks(view.setting.parties)
    count = sum(block.shape[1] for block in everyone)
    mean = sum(block.combine(np.ones(block.shape[1])) for block in everyone) / count
    squares = sum(
        np.sum((piece.T - mean) ** 2, axis=0) for block in everyone for piece in block.columns()
    )
    deviation = np.where(squares > 0, np.sqrt(squares / count), np.inf)
    adjustment = truth.of(view.others[0]).outputs.adjustment
    assert adjustment
    guesses = (adjustment.apply(rows.reshape(-1, len(deviation))) - mean) / deviation
    if not len(guesses):
        return RowsFound([], 0)
    used, pairs = np.zeros(len(guesses), bool), []
    for party, block in zip(view.others, truth.blocks(view.others), strict=True):
        start = 0
        for piece in block.columns():
            for part in np.array_split(piece.T, 1 + piece.shape[1] * len(guesses) // _VALUES):
                true = (part - mean) / deviation
                apart = (true**2).sum(axis=1)[:, None] - 2 * true @ guesses.T + (guesses**2).sum(1)
                near = apart <= CLOSE**2 * len(deviation)
                found = np.flatnonzero(near.any(axis=1)).tolist()
                pairs += [(party, start + row, int(np.nanargmin(apart[row]))) for row in found]
                used |= near.any(axis=0)
                start += len(part)
    return RowsFound(pairs, min(len(pairs), int(used.sum())))


def values_found(true: Floats, columns: Floats) -> tuple[NDArray[np.bool_], Floats]:
    """Which values were recovered, and the guess at each, in deviations from its column's mean.

    A column may be shifted, scaled or negated. A constant one does not count.
    """
    right, guesses = np.zeros(true.shape, bool), np.zeros(true.shape)
    varied = true.std(axis=0) > 0
    true, columns = (
        (table - table.mean(axis=0))[:, table.std(axis=0) > 0] for table in (true, columns)
    )
    if len(true) < 8 or not true.size or not columns.size:  # any few numbers fit a line
        return right, guesses
    true, columns = true / true.std(axis=0), columns / columns.std(axis=0)
    correlations = true.T @ columns / len(true)
    nearest = np.abs(correlations).argmax(axis=1)
    signs = np.sign(correlations[np.arange(len(nearest)), nearest])
    guesses[:, varied] = columns[:, nearest] * signs
    close = np.abs(guesses[:, varied] - true) <= CLOSE
    right[:, varied] = close & (close.mean(axis=0) >= 0.9)
    return right, guesses


def _grouped(true: Floats, labels: np.ndarray) -> NDArray[np.bool_]:
    """People put with others who all have the same values, if that is most people."""
    kinds = np.unique(true, axis=0, return_inverse=True)[1].ravel()
    labels = np.unique(labels, return_inverse=True)[1]
    pairs = np.unique(np.column_stack([labels, kinds]), axis=0)
    sizes, pure = np.bincount(labels), np.bincount(pairs[:, 0]) == 1
    grouped = (pure & (sizes > 1))[labels]
    return np.asarray(grouped & (2 * grouped.sum() >= len(true) and kinds.any()))


def participation(view: View, truth: Truth) -> Scale:
    """The error is 2(1 − AUC). An outsider is a member who is taken out of the outputs again."""
    pull, k = baseline.others_pull(view), view.setting.shared_side
    if view.others_columns == 1:
        raise NotApplicableError("the others have one record, so see the finding on records")
    members = truth.some_columns(view.others, max(2, min(_MEMBERS, _VALUES // k)))
    if not members.size:
        raise NotApplicableError("the others' records all lie at the mean, so none pulls it")
    weights = pull.weights(members)
    inside = np.broadcast_to((pull.total / pull.weight)[:, None], members.shape)
    # Her pull is away from the true centre. Whatever noise the outputs carry stays as it is.
    total, weight = pull.over(truth.blocks(view.others))
    away = members - np.outer(total / weight, weights)
    away[held_at_a_bound(view)] = 0
    without = inside - away * weights / (weight - weights**2)

    def error(test: Callable[[Floats, Floats], Floats] | SumsTest) -> float:
        if isinstance(test, SumsTest):
            present, absent = _with_and_without(view, truth, test, members)
        else:
            present, absent = test(members, inside), test(members, without)
        return float(2 - np.mean(present[:, None] > absent) - np.mean(present[:, None] >= absent))

    return Scale(error, 1.0, figures=lambda error: {"auc": 1 - error / 2})


def _with_and_without(
    view: View, truth: Truth, test: SumsTest, members: Floats
) -> tuple[Floats, Floats]:
    """The members' scores, and their scores once each has left both the mean and O·V."""
    average = baseline.others_mean_summand(view)[:, None]
    summands = baseline.summands(view, members[:, : _VALUES // len(average)])
    away = summands - baseline.mean_summand(view, truth.blocks(view.others))[:, None]
    if baseline.others_sum(view) is not None:
        away[held_at_a_bound(view)] = 0
    without = average - away / ((view.others_columns or 0) - 1)
    inside = np.broadcast_to(average, summands.shape)
    return test.score(summands, inside), test.score(summands, without)
