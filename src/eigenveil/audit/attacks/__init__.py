"""The built-in attacks. All are passive, and each sees one `View` and nothing else.

Against the paper's protocol they chain: `rounds` reads the vectors, `decoys` strips the false
ones, `scales` recovers r, and `products` removes the observers' own terms and the pads. That
leaves exact products with the others' matrix for `covariance`, `eigenpairs` and `subspaces`.
Against the blind protocol, `openings` and `unmasking` look for a cover that fails, and `reveals`
for anything in the clear that is not declared. `unrotating` reads the rotated protocol's messages,
or `solvers_seat` where a party solves, and `low_bits` any protocol's secure sums. The attacks in
`outputs` need no message, and so suit any protocol too.
"""

from collections.abc import Callable
from typing import Any

from eigenveil.audit.attacks import (
    covariance,
    decoys,
    departure,
    eigenpairs,
    low_bits,
    noisy_sums,
    openings,
    plaintexts,
    products,
    reveals,
    rounds,
    scales,
    solvers_seat,
    subspaces,
    unmasking,
    unrotating,
)
from eigenveil.audit.attacks.outputs import (
    columns,
    moments,
    participation,
    records,
    scores,
    spectrum,
)
from eigenveil.audit.findings import DEPARTED, Attack
from eigenveil.audit.maths.algebra import Symmetric
from eigenveil.audit.scoring.sentences import FROM_SCORES, FROM_SPECTRUM
from eigenveil.audit.views.view import View

_PAPER, _BLIND, _NOISY, _ROTATED = ("paper",), ("blind",), ("noisy",), ("rotated",)
_MASKED = _BLIND + _ROTATED
_EXACT = _PAPER + _MASKED

Source = Callable[[View], Symmetric | None]


def _from_messages(view: View) -> Symmetric | None:
    if rounds.has_rounds(view):
        return covariance.from_all_rounds(view)
    return unmasking.others_covariance(view)


def _few_from_messages(view: View) -> Symmetric | None:
    return (rounds.has_rounds(view) and covariance.low_rank(view)) or _from_messages(view)


def _from_result(view: View) -> Symmetric | None:
    by_samples = view.setting.data.split == "samples"
    return moments.exact_covariance(view) if by_samples else columns.covariance(view)


def _records_given(view: View, others: Symmetric) -> Any:
    by_samples = view.setting.data.split == "samples"
    return (records if by_samples else columns).from_covariance(view, others)


def _records_from_result(view: View) -> Any:
    return (records if view.setting.data.split == "samples" else columns).from_outputs(view)


def _then(source: Source, step: Callable[[View, Symmetric], Any]) -> Callable[[View], Any]:
    """An attack that goes on from an estimate of the others' matrix."""
    return lambda view: step(view, others) if (others := source(view)) else None


_ON_THE_RESULT = (
    ("lattice", "covariance", _from_result),
    ("lattice", "spectrum", _then(_from_result, eigenpairs.values_given)),
    ("lattice", "further_eigenvectors", _then(_from_result, eigenpairs.vectors_given)),
    ("lattice", "column_space", _then(_from_result, subspaces.span_given)),
    ("lattice", "null_space", _then(_from_result, subspaces.span_given)),
    ("lattice", "membership", _then(_from_result, subspaces.membership_given)),
    ("lattice", "records", _records_from_result),
    ("span of the mixtures", "covariance", columns.spanned_covariance),
    ("span of the mixtures", "records", columns.spanned_columns),
    ("equal mixtures", "records", columns.groups),
    (FROM_SPECTRUM, "covariance", spectrum.covariance),
    (FROM_SCORES, "records", scores.from_scores),
    ("Homer's test", "participation", participation.homer),
    ("whitened sums", "participation", participation.whitened_sums),
    ("among the records", "participation", participation.among_the_records),
)

ATTACKS = (
    Attack("subtract own term", "contributions", products.subtract_own_term, _PAPER),
    Attack("read the messages", "contributions", plaintexts.read_parts),
    Attack("low bits", "contributions", low_bits.smaller_parts),
    Attack("low bits", "records", low_bits.single_record),
    Attack("uniformity", "contributions", openings.uniformity, _BLIND),
    Attack("reuse", "contributions", openings.reuse, _BLIND),
    Attack("correlation with own block", "contributions", openings.correlation, _BLIND),
    Attack("uniformity of the deals", "contributions", openings.deals, _BLIND),
    Attack("the declared list", "contributions", reveals.undeclared, _BLIND),
    Attack("take off the pads", "contributions", unrotating.parts, _ROTATED),
    Attack("rotate the solver's vectors", "contributions", unrotating.scores, _ROTATED),
    Attack("size of the hints", "contributions", unrotating.hints, _ROTATED),
    Attack("a further party's matrix", "contributions", solvers_seat.further_parties, _ROTATED),
    Attack("a product with no mask", "contributions", solvers_seat.without_a_mask, _ROTATED),
    Attack("the rotation's seed", "contributions", solvers_seat.with_the_seed, _ROTATED),
    Attack("stale randomness", "contributions", solvers_seat.stale_randomness, _ROTATED),
    Attack("norm", "scale_factors", scales.from_norms, _PAPER),
    Attack("gcd", "scale_factors", scales.from_divisors, _PAPER),
    Attack("whole-number chain", "decoys", decoys.by_whole_numbers, _PAPER),
    Attack("gcd", "decoys", decoys.by_divisors, _PAPER),
    Attack("symmetry chain", "decoys", decoys.by_symmetry, _PAPER),
    Attack("outliers", "decoys", decoys.by_outliers, _PAPER),
    Attack("least squares", "covariance", covariance.from_all_rounds, _PAPER),
    Attack("low rank", "covariance", covariance.low_rank, _PAPER),
    Attack("unmasking", "covariance", unmasking.others_covariance, _MASKED),
    Attack("Rayleigh-Ritz", "spectrum", eigenpairs.ritz_values, _PAPER),
    Attack(
        "from the covariance",
        "spectrum",
        _then(_from_messages, eigenpairs.values_given),
        _EXACT,
    ),
    Attack("Rayleigh-Ritz", "further_eigenvectors", eigenpairs.ritz_vectors, _PAPER),
    Attack("deflate the sequence", "further_eigenvectors", eigenpairs.deflated_sequence, _PAPER),
    Attack(
        "from the covariance",
        "further_eigenvectors",
        _then(_from_messages, eigenpairs.vectors_given),
        _EXACT,
    ),
    Attack("span of the products", "column_space", subspaces.column_space, _EXACT),
    Attack("span of the products", "null_space", subspaces.column_space, _EXACT),
    Attack("project on own null space", "null_space", subspaces.own_null_projection, _PAPER),
    Attack("subspace test", "membership", subspaces.membership, _EXACT),
    Attack("from the covariance", "records", _then(_few_from_messages, _records_given), _EXACT),
    Attack("unmasking", "records", unmasking.others_records, _MASKED),
    Attack("read the noisy sums", "contributions", noisy_sums.read_parts, _NOISY),
    Attack("noisy matrix", "covariance", noisy_sums.subtract_own, _NOISY, outputs_only=True),
    Attack("difference of the statistics", DEPARTED, departure.difference),
    *(Attack(name, secret, run, outputs_only=True) for name, secret, run in _ON_THE_RESULT),
)
