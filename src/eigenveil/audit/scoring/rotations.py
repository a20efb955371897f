"""Whether the rotation that hid the solver's matrix could have been uniformly random.

Any one matrix with the right eigenvalues could have come from a fair rotation, so the solver's view
alone cannot tell. The scorer can, from the true matrix and the parties' Q. Like `covers`, this
shows that the cover failed, and is no attack.
"""

from collections.abc import Iterator
from itertools import islice

import numpy as np
from scipy import special

from eigenveil.audit.attacks import unrotating
from eigenveil.audit.findings import Place, Sighting
from eigenveil.audit.maths.algebra import pooled_gram
from eigenveil.audit.scoring.truth import Truth
from eigenveil.audit.views import solver
from eigenveil.audit.views.view import UncheckedError, View
from eigenveil.matrix.types import Floats

_UNLIKELY = 1e-6
_ROUNDING = 1e-12
"""Of the trace. It is well above the noise that the parties add."""


def applies(view: View) -> bool:
    """Beside someone who draws Q the solver knows it, however it was drawn."""
    if solver.is_a_party(view):
        return solver.is_observer(view) and solver.turner(view) not in view.observers
    return solver.is_observer(view) and view.observers == (solver.name(view),)


def failures(view: View, truth: Truth, secret: str) -> list[Sighting]:
    """At most one. Only a matrix that was not rotated at all gives the covariance itself."""
    seen, blocks = solver.matrix(view), truth.blocks_as_run()
    split_side = solver.on_the_split_side(view)
    if solver.name(view) == view.setting.parties[0]:  # the turner's columns come first
        blocks = blocks[::-1]
    true = pooled_gram(blocks, split_side=split_side)
    side, close = len(true), _ROUNDING * np.trace(true)
    # About how far a fair rotation moves one entry. It leaves a multiple of I as it is.
    moved = np.linalg.norm(true - np.trace(true) / side * np.eye(side)) / side
    telling = close < moved * _UNLIKELY
    event = next(view.events(solver.name(view), "decrypted", "rotated"))
    place = Place.of(solver.name(view), event, "values")
    bare = telling and np.abs(seen - true).max() <= close
    if secret == "covariance":
        error = float(np.linalg.norm(seen - true) / np.linalg.norm(true))
        what = "the pooled covariance with no rotation on it"
        return [Sighting("covariance", what, place, error)] if bare and not split_side else []
    kept = np.flatnonzero(np.abs(np.cumsum(np.diag(seen - true))[:-1]) <= close / side)
    if bare:
        fault = "no rotation"
    elif telling and len(kept):
        fault = f"a rotation that does not mix its first {kept[0] + 1} rows with the rest"
    elif not (fault := _unfair(_used(view, truth, true, seen))):
        return []
    return [Sighting("contributions", f"the pooled matrix under {fault}", place, 0.0)]


def _unfair(rotations: Iterator[Floats]) -> str:
    """QR of a uniformly random Q leaves a fair coin's toss in each of R's signs.

    If Q itself came from QR and its signs were not mended, they are all the same.
    """
    earlier: list[Floats] = []
    for q in rotations:
        plus = int(np.sum(np.linalg.qr(q)[1].diagonal() > 0))
        if 2 * special.bdtr(min(plus, len(q) - plus), len(q), 0.5) < _UNLIKELY:
            return (
                f"a rotation that is not uniformly random (the scorer finds that "
                f"{max(plus, len(q) - plus)} of its {len(q)} signs agree)"
            )
        if np.sum(np.abs(q) < 1e-9) >= len(q):
            return "a rotation that is not uniformly random (the scorer finds zeros in it)"
        if len(q) > 1 and any(np.array_equal(q[0], row) for row in earlier):
            return "a rotation that a later pass uses again"
        earlier.append(q[0].copy())
    return ""


def _used(view: View, truth: Truth, true: Floats, seen: Floats) -> Iterator[Floats]:
    """Each pass's Q, or the first one's if it is not what this version draws from the seed."""
    if solver.is_a_party(view):
        turner, turns = (
            solver.turner(view),
            (1, None, 4) if solver.on_the_split_side(view) else (0, None, 2),
        )
        for event in islice(truth.of(turner).events(turner, "secret", "product_factor"), *turns):
            yield np.ldexp(np.array(event.values, np.float64).T, -event.details["fraction"])
        return
    party, side = view.setting.parties[0], len(true)
    own = truth.of(party)
    if solver.on_the_split_side(view):
        yield from unrotating.agreed_rotations(own, party)
        return

    def fits(q: Floats | None) -> bool:
        return q is not None and np.abs(q.T @ true @ q - seen).max() <= _ROUNDING * np.trace(true)

    passes = sum((head.event, head.kind) == ("secret", "rotation") for head in own.heads(party))
    drawn = [unrotating.drawn_rotation(own, number + 1, side) for number in range(passes)]
    if drawn and fits(drawn[0]):
        yield from (q for q in drawn if q is not None)
        return
    # Q takes one matrix's eigenvectors to the other's, and one party's part settles their signs.
    (values, v), w = np.linalg.eigh(true), np.linalg.eigh(seen)[1]
    part = solver.square(own.first(party, "secret", "rotated_part"), side)
    agreement = (v.T @ truth.blocks_as_run()[0].gram() @ v) * (w.T @ part @ w)
    q = (v * np.sign(agreement[-1])) @ w.T
    if np.diff(values).min() <= 100 * _ROUNDING * np.trace(true) / side or not fits(q):
        raise UncheckedError("the rotation is not the one that the seed gives, and cannot be found")
    yield q
