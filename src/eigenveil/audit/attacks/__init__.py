"""The built-in attacks. All are passive, and each sees one `View` and nothing else.

Against the paper's protocol they chain: `rounds` reads the vectors, `decoys` strips the false
ones, `scales` recovers r, and `products` removes the observers' own terms and the pads. That
leaves exact products with the others' matrix for `covariance`, `eigenpairs` and `subspaces`.
"""

from eigenveil.audit.attacks import (
    covariance,
    decoys,
    departure,
    eigenpairs,
    openings,
    plaintexts,
    products,
    scales,
    subspaces,
    unmasking,
)
from eigenveil.audit.findings import DEPARTED, Attack

_PAPER, _BLIND = ("paper",), ("blind",)

ATTACKS = (
    Attack("subtract own term", "contributions", products.subtract_own_term, _PAPER),
    Attack("read the messages", "contributions", plaintexts.read_parts),
    Attack("uniformity", "contributions", openings.uniformity, _BLIND),
    Attack("reuse", "contributions", openings.reuse, _BLIND),
    Attack("correlation with own block", "contributions", openings.correlation, _BLIND),
    Attack("norm", "scale_factors", scales.from_norms, _PAPER),
    Attack("gcd", "scale_factors", scales.from_divisors, _PAPER),
    Attack("whole-number chain", "decoys", decoys.by_whole_numbers, _PAPER),
    Attack("gcd", "decoys", decoys.by_divisors, _PAPER),
    Attack("symmetry chain", "decoys", decoys.by_symmetry, _PAPER),
    Attack("outliers", "decoys", decoys.by_outliers, _PAPER),
    Attack("least squares", "covariance", covariance.from_all_rounds, _PAPER),
    Attack("low rank", "covariance", covariance.low_rank, _PAPER),
    Attack("unmasking", "covariance", unmasking.others_covariance, _BLIND),
    Attack("Rayleigh-Ritz", "spectrum", eigenpairs.ritz_values, _PAPER),
    Attack("from the covariance", "spectrum", eigenpairs.completed_values, _PAPER + _BLIND),
    Attack("Rayleigh-Ritz", "further_eigenvectors", eigenpairs.ritz_vectors, _PAPER),
    Attack("deflate the sequence", "further_eigenvectors", eigenpairs.deflated_sequence, _PAPER),
    Attack(
        "from the covariance", "further_eigenvectors", eigenpairs.completed_vectors, _PAPER + _BLIND
    ),
    Attack("span of the products", "column_space", subspaces.column_space, _PAPER + _BLIND),
    Attack("span of the products", "null_space", subspaces.column_space, _PAPER + _BLIND),
    Attack("project on own null space", "null_space", subspaces.own_null_projection, _PAPER),
    Attack("subspace test", "membership", subspaces.membership, _PAPER + _BLIND),
    Attack("difference of the statistics", DEPARTED, departure.difference),
)
