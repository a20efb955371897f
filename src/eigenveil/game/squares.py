"""What the distinguisher makes of a solver's matrix, and of the vectors that come back."""

from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np

from eigenveil.audit.findings import Place
from eigenveil.audit.views.numbers import arrays
from eigenveil.audit.views.view import View
from eigenveil.crypto.rotation import Rotation
from eigenveil.game.features import Feature, flat
from eigenveil.matrix.types import Floats


def gram(matrix: Floats) -> Floats:
    """On the smaller side."""
    return matrix.T @ matrix if matrix.shape[1] < len(matrix) else matrix @ matrix.T


def describe(view: View, side: int) -> Iterator[tuple[Feature, Floats]]:
    """The low bits of what the observers read, and what it shows without its rotation."""
    keys = [key for actor in view.observers if (key := view.first(actor, "secret", "rotation"))]
    rotation = Rotation(side, bytes.fromhex(keys[0])) if keys else None
    for actor in view.observers:
        numbers: Counter[object] = Counter()
        for event in view.events(actor):
            stream, start = (actor, event.event, event.kind, event.peer), Place.of(actor, event, "")
            numbers[stream] += 1
            # A box is seen up to three times, so a fluke in its last bits would outvote a leak.
            read = event.event != "secret" and not event.kind.startswith("sealed_")
            for path, array in arrays(event) if read else ():
                for words, values in _derived(array, side, rotation):
                    name = f"{words} of {path}"
                    yield Feature("derived", stream, name, numbers[stream], start), values


def _derived(array: np.ndarray, side: int, q: Rotation | None) -> Iterator[tuple[str, Floats]]:
    if array.itemsize == 8 and array.size:
        words = array.ravel().view(np.uint64)
        zeros = np.log2((words & -words).astype(float) + 2.0**64 * (words == 0))
        yield "the last 16 bits", (words & 0xFFFF).astype(float)
        yield "the zeros at the end", zeros
        yield "the mean number of zeros at the end", zeros.mean(keepdims=True)
    if (square := _square(array, side)) is not None:
        yield "the running sums of the diagonal", np.cumsum(square.diagonal())
        if q:
            yield "the unrotated matrix", q.times(q.times(square).T).ravel()
    elif q and array.ndim == 2 and len(array) == side:
        # An eigenvector's sign is a coin's toss.
        yield "the unrotated sizes", np.abs(q.times(flat(array).reshape(array.shape))).ravel()


def likeness(view: View, axes: Sequence[Floats]) -> float:
    """Positive if the solver's eigenvectors are nearer to the second world's, 0 if none is seen.

    A rotation that is not quite uniform leaves a trace in each, too faint to fit on any one value.
    """
    side = len(axes[0])
    events = (event for actor in view.observers for event in view.events(actor, "decrypted"))
    whole = (event for event in events if not event.kind.endswith("_part"))  # a share is uniform
    for square in (_square(array, side) for event in whole for _, array in arrays(event)):
        if square is not None:
            seen = np.linalg.eigh(square)[1]
            first, second = (np.sum(np.sum(seen * each, axis=0) ** 2) for each in axes)
            return float(second - first)
    return 0.0


def _square(array: np.ndarray, side: int) -> Floats | None:
    """The symmetric matrix, if these words could be its upper triangle."""
    if array.dtype != np.uint64 or array.shape != (side * (side + 1) // 2,):
        return None
    square = np.zeros((side, side))
    square[np.triu_indices(side)] = flat(array)
    return square + np.triu(square, 1).T
