"""Putting the actors' outputs side by side as one result. No actor sees this."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import compress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from eigenveil.data.options import DataOptions
from eigenveil.folder.records import Dither
from eigenveil.folder.scores import Scores
from eigenveil.matrix import vectors
from eigenveil.matrix.blocks import Adjustment
from eigenveil.matrix.types import Floats
from eigenveil.matrix.variant_filters import KEPT
from eigenveil.protocols.actors import PartyResult
from eigenveil.protocols.interface import Component
from eigenveil.running.dither_angle import dither_angle
from eigenveil.running.ending import Ending
from eigenveil.running.plan import Plan
from eigenveil.scenario import TRENT
from eigenveil.text import listed

_TIED = 1e-8


def gather(plan: Plan, ending: Ending) -> tuple[dict[str, Any], dict[str, Scores], list[str]]:
    """The fields of the result, each party's scores, and warnings about the data."""
    held = plan.held(ending.parties)
    results: list[PartyResult] = [ending.results[name] for name in held]
    data = plan.scenario.data
    by_samples = data.split == "samples"
    features, feature_count = plan.features(ending.parties), plan.feature_count(ending.parties)
    if filtered := results[0].filtered:
        kept = [_kept(result) for result in results]
        features = tuple(compress(features, kept[0] if by_samples else np.concatenate(kept)))
        feature_count = filtered.totals[KEPT]
        results = [_without_the_filtered(result, by_samples=by_samples) for result in results]
    first = results[0]
    found = first.outcome.components
    shortfall = next(filter(None, (result.outcome.shortfall for result in results)), None)
    holders = [first] if by_samples else results
    whole = by_samples or len(held) == len(ending.parties)  # or else a site has only its columns

    wanted = len(found) if shortfall or first.outcome.enough else plan.scenario.protocol.components
    if plan.explain and not shortfall:  # Data with no variance still gets one component.
        wanted = max(len(found), 1)
    missing = wanted - len(found)
    loadings, signs = _loadings(plan, results, missing, len(features), whole=whole)
    fields: dict[str, Any] = {
        "status": "not_converged" if shortfall else "converged",
        "reason": shortfall,
        "features": features,
        "components": np.array(loadings) + 0.0,  # no negative zeros
        "mean": np.concatenate([r.statistics.adjustment.mean for r in holders]),
        "scale": np.concatenate([r.statistics.scale for r in holders]),
        "eigenvector": ending.results.get(TRENT),
    }
    if not whole:
        fields["all_features"] = feature_count
    if data.missing == "mean":
        fields["fill"] = np.concatenate([r.statistics.adjustment.fill for r in holders])
    if alleles := plan.dataset.alleles:
        fields["alleles"] = {name: alleles[name] for name in features if name in alleles}
    total = first.total_variance
    if total is not None and all(component.eigenvalue is not None for component in found):
        eigenvalues = np.array([c.eigenvalue for c in found] + [0.0] * missing)
        fields["eigenvalues"] = eigenvalues
        fields["explained_variance"] = eigenvalues / max(first.statistics.count - 1, 1)
        fields["explained_variance_ratio"] = eigenvalues / (total or 1.0)
    if first.outcome.spectrum is not None:
        fields["spectrum"] = first.outcome.spectrum[:feature_count]
    fields["privacy"] = first.outcome.privacy
    if size := plan.scenario.privacy.dither:
        known = whole and not plan.statement.approximate
        angle = (
            dither_angle(plan.scenario, fields, first.statistics.count, total) if known else None
        )
        fields["dither"] = Dither(size, angle)

    scores = {}
    for name, result in zip(held, results, strict=True):
        holding = plan.dataset.holdings[name]
        columns = [s * column for s, column in zip(signs, result.scores, strict=True)]
        columns += [np.zeros(holding.values.shape[0])] * missing
        scores[name] = Scores.of(holding, columns, plan.read_options(name), data)

    weights = np.concatenate([r.statistics.adjustment.weight for r in holders])
    warnings = list(filtered.sentences(data)) if filtered else []
    warnings += _about_columns(features, weights, data.standardize == "binomial")
    if alleles and "eigenvalues" not in fields:
        warnings.append("PLINK's files were not written: they need the withheld eigenvalues.")
    elif alleles:
        warnings += _about_plinks_scale(data)
    warnings += first.outcome.caveats
    if not (shortfall or plan.statement.approximate):  # which says nothing of the rank or of ties
        sides = min(feature_count, first.statistics.count)
        warnings += [*_about_rank(len(found), missing), *_about_ties(found, total, sides)]
    return fields, scores, warnings


def _kept(result: PartyResult) -> NDArray[np.bool_]:
    assert result.filtered
    return np.asarray(result.filtered.fates == KEPT)


def _without_the_filtered(result: PartyResult, *, by_samples: bool) -> PartyResult:
    """As if the party had never held the variants that went through the run as zeros."""
    kept, pooled = _kept(result), result.statistics
    adjustment = Adjustment(*(each[kept] for each in vars(pooled.adjustment).values()))
    components = tuple(
        replace(c, vector=c.vector[kept]) if by_samples else replace(c, share=c.share[kept])
        for c in result.outcome.components
    )
    return replace(
        result,
        statistics=replace(pooled, scale=pooled.scale[kept], adjustment=adjustment),
        outcome=replace(result.outcome, components=components),
    )


def _loadings(
    plan: Plan, results: Sequence[PartyResult], missing: int, width: int, *, whole: bool
) -> tuple[list[Floats], list[float]]:
    """And the sign that each was given.

    In a study's feature split nobody sees a whole component, so the scores' own sign stands.
    """
    found, by_samples = results[0].outcome.components, plan.scenario.data.split == "samples"
    if not whole:
        return [c.share for c in found] + [np.zeros(width)] * missing, [1.0] * len(found)
    loadings = [component.vector for component in found] if by_samples else _joined(results)
    turn = by_samples or not plan.scenario.trent
    signs = [vectors.sign(loading) if turn else 1.0 for loading in loadings]
    return _completed([s * v for s, v in zip(signs, loadings, strict=True)], missing, width), signs


def _joined(results: Sequence[PartyResult]) -> list[Floats]:
    """The parties' shares side by side.

    Deflation leaves a little of each earlier component in them, magnified by the ratio of the
    singular values, so that is taken out.
    """
    joined: list[Floats] = []
    for components in zip(*(result.outcome.components for result in results), strict=True):
        joined.append(vectors.orthonormal(np.concatenate([c.share for c in components]), joined))
    return joined


def _completed(loadings: list[Floats], missing: int, side: int) -> list[Floats]:
    """Add unit vectors orthogonal to the rest, from the axes that they cover least."""
    for _ in range(missing):
        axis = np.zeros(side)
        axis[np.argmin(sum((loading**2 for loading in loadings), np.zeros(side)))] = 1
        vector = vectors.orthonormal(axis, loadings)
        loadings.append(vectors.sign(vector) * vector)
    return loadings


def _about_columns(features: Sequence[str], weights: Floats, binomial: bool) -> Iterator[str]:
    constant = [repr(name) for name, weight in zip(features, weights, strict=True) if not weight]
    if constant and binomial:
        yield (
            f"Only one allele, or no call, at {len(constant):,} of the variants, so left at zero: "
            f"{listed(constant)}."
        )
    elif constant:
        yield f"Constant or nearly constant, so left at zero by standardize: {listed(constant)}."


def _about_plinks_scale(data: DataOptions) -> Iterator[str]:
    keys = ['standardize = "binomial"'] * (data.standardize != "binomial")
    keys += ["center = true"] * (not data.center)
    if keys:
        yield (
            "The files in plink/ have PLINK's layout but not its scaling, so they will not match "
            f"plink2 --pca. For that, set {listed(keys)} under [data]."
        )


def _about_rank(rank: int, missing: int) -> Iterator[str]:
    if missing and not rank:
        yield "The data has no variance at all (rank 0): the components are arbitrary, not unique."
    elif missing:
        yield (
            f"{rank + missing} components were asked for, but the data's rank is {rank} at this "
            "tolerance. The rest have eigenvalue 0 and only complete an orthonormal set."
        )


def _about_ties(found: Sequence[Component], total: float | None, sides: int) -> Iterator[str]:
    tied = {number for number, component in enumerate(found, 1) if not component.unique}
    eigenvalues = [c.eigenvalue for c in found if c.eigenvalue is not None]
    if total is not None and 0 < len(eigenvalues) < sides:
        # The next eigenvalue is at least the mean of those not found, where that is not rounding.
        rest = total - sum(eigenvalues)
        eigenvalues.append(rest / (sides - len(eigenvalues)) if rest > _TIED * total else 0.0)
    for number in range(1, len(eigenvalues)):
        if eigenvalues[number] >= (1 - _TIED) * eigenvalues[number - 1]:
            tied |= {number, min(number + 1, len(found))}
    if tied:
        subject = "Components {} are" if len(tied) > 1 else "Component {} is"
        yield (
            f"{subject.format(listed(map(str, sorted(tied))))} not unique: the eigenvalue is "
            "repeated, so any orthonormal vectors in its eigenspace would do."
        )
