"""What a party who solves the rotated protocol can read of the first pass, if a cover fails.

The turner holds every one of those covers, so the two together read each other party's matrix.
"""

from collections.abc import Iterator
from functools import partial
from itertools import islice

import gmpy2
import numpy as np
from numpy.typing import NDArray

from eigenveil.audit.attacks.plaintexts import pair_keys, private_key
from eigenveil.audit.findings import GuessTests, Matrices
from eigenveil.audit.maths.algebra import Symmetric, pooled_gram
from eigenveil.audit.views import solver
from eigenveil.audit.views.formats import PRODUCT_FRACTION, SHARE_FRACTION, SHARE_MASK_BITS
from eigenveil.audit.views.view import UncheckedError, View, WrongSeatError, per_view
from eigenveil.crypto.generator import KEY_BYTES, Generator
from eigenveil.crypto.integers import Integers
from eigenveil.crypto.rotation import Rotation
from eigenveil.matrix.types import Floats


def _solver(view: View) -> str:
    if not (solver.is_a_party(view) and solver.is_observer(view)):
        raise WrongSeatError("it is for a party who solves")
    return solver.name(view)


@per_view
def without_a_mask(view: View) -> Matrices | None:
    """A bare product is QᵀC. Its singular values and right vectors are C's eigenpairs."""
    events = view.events(_solver(view), "decrypted", "masked_product")
    # In a feature split, the product of the two parties' columns comes first.
    *_, event = islice(events, 1 + solver.on_the_split_side(view))
    product = np.ldexp(np.array(event.values, np.float64), -PRODUCT_FRACTION)
    if np.abs(product).max() > 2:
        return None
    _, values, right = np.linalg.svd(product.reshape(solver.side(view), -1))
    return Matrices({view.setting.parties: solver.scale(view) * (right.T * values) @ right})


@per_view
def with_the_seed(view: View) -> Matrices | None:
    """The right Q gives a matrix with the known components, or with the solver's own block."""
    _solver(view)
    seen, side, outputs = solver.matrix(view), solver.side(view), view.outputs
    if solver.on_the_split_side(view):
        known = pooled_gram(view.blocks, split_side=True)
        left = right = np.eye(side)[:, side - len(known) :]  # the turner's columns come first
    elif outputs.eigenvalues is not None and len(outputs.eigenvalues):
        left, right = np.eye(side), outputs.vectors
        known = right * outputs.eigenvalues
    else:
        raise UncheckedError("the run gave no component to try a rotation against")
    # Any Q fits a multiple of I, which the eigenvalues give away by themselves.
    moved = np.linalg.norm(seen - np.trace(seen) / side * np.eye(side)) / side
    for key in _rotation_keys(view):
        q = Rotation(side, key).times(np.eye(side))
        matrix = q @ seen @ q.T
        if np.abs(left.T @ matrix @ right - known).max() + 1e-13 * np.trace(seen) < 1e-6 * moved:
            return Matrices({view.setting.parties: matrix})
    return None


def _rotation_keys(view: View) -> Iterator[bytes]:
    """The turner's own, and what she would draw from any seed that the observers share."""
    for party in view.parties:
        if drawn := view.first(party, "secret", "rotation"):
            yield bytes.fromhex(drawn)
    key = private_key(view)
    for seed in (*([key.group_seed] if key else []), *pair_keys(view).values()):
        for source in (Generator(seed), Generator(seed).child("pass 1")):
            for secret in (source, Generator(source.take(KEY_BYTES))):
                yield secret.child("rotation").take(KEY_BYTES)


def others_covariance(view: View) -> Symmetric | None:
    if solver.on_the_split_side(view):
        raise WrongSeatError("the solver's matrix is over the features, and not over the samples")
    if (found := without_a_mask(view) or with_the_seed(view)) is None:
        return None
    own = pooled_gram(view.blocks, split_side=False)
    return Symmetric.dense(found.of[view.setting.parties] - own)


def further_parties(view: View) -> Matrices | None:
    """Each sends its matrix under a mask from the key that it shares with the turner."""
    me, side = _solver(view), view.setting.shared_side
    found: dict[tuple[str, ...], Floats] = {}
    senders = set(view.others) - {solver.turner(view)}
    if not senders:
        raise WrongSeatError("no other party sends the solver a matrix")
    for event in islice(view.events(me, "decrypted", "masked_gram"), len(view.setting.parties) - 2):
        sender = event.details["sender"]
        whole = np.array([int(each, 16) for each in event.values], object)
        if key := pair_keys(view).get(frozenset((sender, solver.turner(view)))):
            width = -(-SHARE_MASK_BITS // 8)
            drawn = Integers(Generator(key).take(width * side**2), width, signed=False).values()
            whole -= np.array(drawn, object) % (1 << SHARE_MASK_BITS)
        matrix = np.ldexp((whole - (2 << SHARE_FRACTION)).astype(np.float64), -SHARE_FRACTION)
        if sender in senders and np.abs(matrix).max() <= 2:
            found[sender,] = solver.scale(view) * matrix.reshape(side, side)
    return Matrices(found) if found else None


def stale_randomness(view: View) -> GuessTests:
    """A test of a guess at the turner's factor L, for each product.

    Modulo n a ciphertext is its randomness alone. If she adds none, her reply to row i is the
    product of his own ciphertexts to the powers Lᵢⱼ, times a factor that is the same in each row.
    """
    me, tests = _solver(view), {}
    if solver.turner(view) in view.observers:
        raise WrongSeatError("the turner's factors are her own")

    def test(n: int, round: int, guess: NDArray[np.int64]) -> bool:
        replies = [event.values[:2] for event in view.events(me, "decrypted", "products", round)]
        strips = (event.values for event in view.events(me, "secret", "rows", round))
        sent = (each for strip in strips for each in strip[: len(strip) // len(replies)])
        first, second = (int(each, 16) for each in replies[0])
        for each, step in zip(sent, (guess[1] - guess[0]).tolist(), strict=True):
            first = first * gmpy2.powmod(int(each, 16), step, n) % n
        return bool(first == second % n)

    for event in view.events(me, kind=("key", "masked_product")):
        if event.kind == "key":
            n = int(event.values["n"], 16)
        elif event.details["shape"][0] > 1:
            tests[event.round] = partial(test, n, event.round)
    return GuessTests(tests)
