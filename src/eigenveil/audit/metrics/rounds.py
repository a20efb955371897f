"""Metrics for the secrets of single rounds: contributions, scale factors and decoys."""

import math
from collections.abc import Mapping

import numpy as np

from eigenveil.audit import baseline
from eigenveil.audit.attacks.exact_sums import own_sums
from eigenveil.audit.attacks.openings import as_seen
from eigenveil.audit.attacks.rounds import has_rounds
from eigenveil.audit.findings import Anomaly, GuessTests, LowBits, Matrices, Scores, Term
from eigenveil.audit.maths.algebra import outside, pooled_gram, span
from eigenveil.audit.metrics.scale import Scale, relative
from eigenveil.audit.scoring.truth import Truth
from eigenveil.audit.views import solver
from eigenveil.audit.views.formats import SCALE_BITS
from eigenveil.audit.views.view import NotApplicableError, View
from eigenveil.matrix.types import Floats

_SCORED_ROUNDS = 10


def contributions(view: View, truth: Truth) -> Scale:
    """Only early rounds count: the later ones approach O·v, which the outputs give."""
    rounds = truth.rounds if has_rounds(view) else {}
    first = [number for number in sorted(rounds) if not rounds.get(number - 1, (0, False))[1]]
    early = {0, *first[:_SCORED_ROUNDS]} if rounds else None

    def error(
        estimate: Mapping[Term, Floats] | Anomaly | LowBits | Scores | Matrices | GuessTests,
    ) -> float:
        if isinstance(estimate, Matrices):
            return _matrices_error(estimate, view, truth)
        if isinstance(estimate, GuessTests):
            return _guess_error(estimate, view, truth)
        if isinstance(estimate, Scores):
            return _scores_error(estimate, view, truth)
        if isinstance(estimate, LowBits):
            return _low_bits_error(estimate, view, truth)
        if isinstance(estimate, Anomaly):
            return _anomaly_error(estimate, view, truth)
        pairs = [
            (np.asarray(guess), true)
            for term, guess in estimate.items()
            if (early is None or term.round in early) and (true := truth.term(term)) is not None
        ]
        return relative(*map(np.concatenate, zip(*pairs, strict=True))) if pairs else 1.0

    terms = [truth.term(Term(number, view.others)) for number in first[:_SCORED_ROUNDS]]
    true_terms = np.array([term for term in terms if term is not None]).T
    if not true_terms.size or not view.outputs.vectors.size:
        return Scale(error, 1.0)
    line = span(baseline.others_times_components(view)[:, :1], 0)
    return Scale(error, relative(true_terms - outside(line, true_terms), true_terms))


def _matrices_error(found: Matrices, view: View, truth: Truth) -> float:
    def true(parties: tuple[str, ...]) -> Floats:
        in_order = sorted(parties, key=lambda party: party != solver.turner(view))
        return pooled_gram(truth.blocks(in_order), split_side=solver.on_the_split_side(view))

    return max(relative(matrix, true(parties)) for parties, matrix in found.of.items())


def _guess_error(tests: GuessTests, view: View, truth: Truth) -> float:
    """0 if a test takes the true factor, and refuses one whose last bit is changed in one entry."""
    turner = solver.turner(view)
    for event in truth.of(turner).events(turner, "secret", "product_factor"):
        true, test = np.array(event.values[:2], np.int64), tests.of.get(event.round)
        near = true.copy()
        near[0, 0] ^= 1
        if test and test(true) and not test(near):
            return 0.0
    return 1.0


def _scores_error(found: Scores, view: View, truth: Truth) -> float:
    vectors, values = view.outputs.vectors, view.outputs.eigenvalues
    if values is None or not len(values):
        return 1.0
    true = np.concatenate([block.project(vectors[:, 0]) for block in truth.blocks(view.others)])
    return min(relative(sign * math.sqrt(values[0]) * found.values, true) for sign in (1, -1))


def _low_bits_error(found: LowBits, view: View, truth: Truth) -> float:
    """The share of the entries in which the largest party did have a part in those bits."""
    theirs = (own_sums(truth.of(party), party, view.format) for party in view.others)
    wrong = [
        bool(max((each.part[entry] for each in sums), key=abs) % (1 << place))
        for number, sums in enumerate(zip(*theirs, strict=False))
        for entry, place in found.places.get(number, {}).items()
    ]
    return float(np.mean(wrong)) if wrong else 1.0


def _anomaly_error(anomaly: Anomaly, view: View, truth: Truth) -> float:
    if anomaly.kind != "opened":  # what is dealt holds no data, and what is revealed has no mask
        return float(anomaly.kind == "dealt")
    true = truth.unmasked(anomaly.round)
    if true is not None and anomaly.minus is not None:
        earlier = truth.unmasked(anomaly.minus)
        true = None if earlier is None else true - earlier
    if true is None:
        return 1.0
    read, meant = (ring.decode(0).ravel() for ring in (anomaly.value, as_seen(view, true)))
    entries = slice(None) if anomaly.entries is None else anomaly.entries
    return min(1.0, relative(read[entries], meant[entries]))


def _completed(view: View, truth: Truth) -> dict[int, tuple[int, bool]]:
    """Trent's rounds, less a last one that the end of the run kept from the observers."""
    norms = (view.events(party, "decrypted", "norm") for party in view.parties[:1])
    last = max((event.round for events in norms for event in events), default=math.inf)
    return {number: drawn for number, drawn in truth.rounds.items() if number <= last}


def scale_factors(view: View, truth: Truth) -> Scale:
    real = {
        number: scale for number, (scale, decoy) in _completed(view, truth).items() if not decoy
    }
    if not real:
        raise NotApplicableError("the run ended before any real round")

    def error(estimate: Mapping[int, float]) -> float:
        return float(np.median([abs(estimate.get(t, 0) - r) / r for t, r in real.items()]))

    return Scale(error, error(dict.fromkeys(real, 2.0 ** (SCALE_BITS - 1))))


def decoys(view: View, truth: Truth) -> Scale:
    flags = {number: decoy for number, (_, decoy) in _completed(view, truth).items()}
    if not any(flags.values()):
        raise NotApplicableError("no decoy was sent")

    def error(estimate: Mapping[int, bool]) -> float:
        return sum(estimate.get(number) != decoy for number, decoy in flags.items()) / len(flags)

    return Scale(error, min(error(dict.fromkeys(flags, guess)) for guess in (False, True)))
