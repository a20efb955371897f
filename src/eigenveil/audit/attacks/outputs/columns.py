"""The values of a party with few columns, in a feature split.

A party takes its own AAᵀu from λu and is left with BBᵀu: for each person, one fixed mixture of that
person's values at the other parties. Equal rows get equal mixtures, and whole numbers come apart.
Neither a column's mean nor its sign is in the result.

With no more columns than components no step is needed: the mixtures span the columns, and give BBᵀ.
That fixes B up to a rotation, which only something else that is known of the columns can settle.
"""

import itertools

import numpy as np

from eigenveil.audit import baseline
from eigenveil.audit.attacks.outputs.grid import decimal_steps, own_rows
from eigenveil.audit.findings import Groups
from eigenveil.audit.maths import lattices
from eigenveil.audit.maths.algebra import Symmetric, span
from eigenveil.audit.views.view import (
    NotApplicableError,
    UncheckedError,
    View,
    WrongSeatError,
    per_view,
)
from eigenveil.matrix.types import Floats

_MOST_COLUMNS = 6
_MOST_VALUES = 2**22
_CHOICES = {2: 16, 3: 40, 4: 30, 5: 30, 6: 22}
"""How many of the shortest combinations are tried as columns."""
_BITS = 48
_NOISES = (1e-14, 1e-11, 1e-8)
_FLOOR = 1e-14
"""Of the bound on C: some fifty times the rounding of λu − AAᵀu."""


def _mixtures(view: View) -> tuple[Floats, Floats]:
    if view.setting.data.split != "features" or not view.parties:
        raise WrongSeatError("it is for a party in a feature split")
    if not view.outputs.vectors.size:
        raise NotApplicableError("the run ended before it had a result")
    return view.outputs.vectors, baseline.others_times_components(view)


@per_view
def from_outputs(view: View) -> Floats | None:
    vectors, images = _mixtures(view)
    return _unmixed(view, vectors, images, (view.outputs.bound or 0) ** 0.5)


def covariance(view: View) -> Symmetric | None:
    columns = from_outputs(view)
    return None if columns is None else Symmetric.of_factor(columns)


@per_view
def _principal_axes(view: View) -> Floats:
    """Orthogonal columns F with FFᵀ the part of BBᵀ that the outputs give, the longest first."""
    _mixtures(view)
    # The baseline's own floor would drop a party whose units are small beside the observers'.
    left, lengths, _ = np.linalg.svd(baseline.factor_above(view, _FLOOR), full_matrices=False)
    return np.asarray(left * lengths)[:, : view.others_columns]


def spanned_covariance(view: View) -> Symmetric | None:
    axes = _principal_axes(view)
    return Symmetric.of_factor(axes) if axes.size else None


def spanned_columns(view: View) -> Floats | None:
    """The others' columns, where their lengths settle the rotation.

    A raw column that is far longer than the rest is itself the first axis. Two standardised
    columns are equally long, so the axes are their sum and their difference.
    """
    axes = _principal_axes(view)
    if view.setting.data.standardize is True and axes.shape[1] == 2:
        return np.asarray(axes @ [[1, 1], [1, -1]] / np.sqrt(2))
    return axes if axes.size else None


def from_covariance(view: View, others: Symmetric) -> Floats | None:
    """The same, with every product that an estimate of the others' matrix gives."""
    _mixtures(view)
    vectors = others.basis @ span(others.core, 1e-6, view.others_columns)
    return _unmixed(view, vectors, others @ vectors, 0) if vectors.size else None


def groups(view: View) -> Groups | None:
    """Cut the sorted mixtures where the gaps jump in size. It needs no step, and survives noise."""
    mixture = _mixtures(view)[1][:, 0]
    order = np.argsort(mixture)
    gaps = np.maximum(np.diff(mixture[order]), 1e-13 * np.abs(mixture).max())
    if dither := view.setting.privacy.dither:
        return _cut(order, gaps > 3 * dither * mixture.std())
    upper = np.sort(gaps)[(len(gaps) - 1) // 2 :]
    if len(upper) < 2 or not upper[0] > 0:
        return None
    jump = np.argmax(upper[1:] / upper[:-1])
    if upper[jump + 1] < 2 * upper[jump]:
        return None
    return _cut(order, gaps > upper[jump])


def _cut(order: np.ndarray, cuts: np.ndarray) -> Groups:
    labels = np.empty(len(order), np.int64)
    labels[order] = np.concatenate([[0], np.cumsum(cuts)])
    return Groups(labels)


def _unmixed(view: View, vectors: Floats, images: Floats, size: float) -> Floats | None:
    """The others' block, as far as its columns can be told apart."""
    count, data = view.others_columns or 0, view.setting.data
    first: Floats = images[:, :1] / np.sqrt(abs(vectors[:, 0] @ images[:, 0]) or 1)
    if count == 1:
        return first
    if count > _MOST_COLUMNS or len(images) * count > _MOST_VALUES:
        raise _out_of_reach(view, count, images.shape[1])
    shifted = images - images[0] if data.center else images
    blur = 3 * view.setting.privacy.dither * float(images.std(axis=0).max())
    scale = max(float(np.abs(images).max()), size**2 * float(np.abs(vectors).max()) / 16)
    # A constant column is in no mixture, so there may be fewer to find.
    for rank, noise in itertools.product(range(count, 0, -1), _NOISES):
        basis = lattices.hidden_columns(shifted, rank, noise * scale + blur)
        if basis is not None and rank == 1:
            return first
        if basis is not None:
            basis = basis - data.center * basis.mean(axis=0)
            return _true_columns(view, basis, vectors, images)
    return None


def _out_of_reach(view: View, count: int, released: int) -> NotApplicableError:
    """The observers take the others' values to be recorded about as finely as their own."""
    own = own_rows(view)
    steps = decimal_steps(own, 1e-15 * np.abs(own).max(axis=0))
    bits = np.nan_to_num(np.log2(1 + 4 * own.std(axis=0) / steps), nan=_BITS)
    given = round(released * min(_BITS, -np.log2(view.setting.privacy.dither or 2.0**-_BITS)))
    if count * np.median(bits) > given:
        return NotApplicableError(
            f"the result carries about {given} bits a person, too few for {count:,} "
            "values like the observers' own"
        )
    return UncheckedError(
        f"the result may hold all {count} of each person's values, and the search takes at most "
        f"{_MOST_COLUMNS} columns and {_MOST_VALUES:,} values"
    )


def _true_columns(view: View, basis: Floats, vectors: Floats, images: Floats) -> Floats | None:
    """Among small whole-number combinations of the basis, the set that gives the mixtures."""
    count = basis.shape[1]
    covariance = np.cov(basis.T)
    tried = np.array([t for t in itertools.product(range(-2, 3), repeat=count) if t > (0,) * count])
    tried = tried[np.gcd.reduce(tried, axis=1) == 1]
    variances = np.einsum("ti,ij,tj->t", tried, covariance, tried)
    shortest = np.argsort(variances, kind="stable")[: _CHOICES[count]]
    tried, variances = tried[shortest], variances[shortest]
    sets = np.array(list(itertools.combinations(range(len(tried)), count)))
    volumes = np.abs(np.linalg.det(tried[sets]))
    sets, volumes = sets[volumes > 0.5], volumes[volumes > 0.5]
    if not len(sets):
        return None

    # The mixture is Σ weight·(column·u)·column. A weight is 1/variance, or else a squared step,
    # in which case the total variance tells the sets apart.
    along = basis.T @ vectors[:, 0]
    mixture = np.linalg.lstsq(basis, images[:, 0])[0]
    terms = (tried * (tried @ along + 1e-300)[:, None])[sets].transpose(0, 2, 1)
    weights = np.maximum(np.linalg.solve(terms, mixture), 1e-300)
    if view.setting.data.standardize is True:
        off = np.abs(np.log(weights * variances[sets])).max(axis=1)
    else:
        squares = np.einsum("ti,ij,tj->t", tried, basis.T @ basis, tried)[sets]
        off = np.abs(np.log((weights * squares).sum(axis=1) / (baseline.others_trace(view) or 1)))
    best = np.argmin(off + 1e-6 * volumes)  # a + b and a − b fit as well as a and b do
    return np.asarray(basis @ tried[sets[best]].T * np.sqrt(weights[best]))
