"""What the readers hand to the simulator: each party's numbers, checked and lined up."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TypeAlias

from eigenveil.matrix.types import Matrix

Alleles: TypeAlias = tuple[str, str]
"""The allele that a variant's values count, and the other."""
Person: TypeAlias = tuple[str, str]
"""PLINK's family id and individual id."""


@dataclass(frozen=True)
class Holding:
    """One party's data: a row for each sample, a column for each feature that it holds.

    The values are float64 within the limits. NaN marks a missing value, and occurs only under
    `missing = "mean"`. They may be the caller's own memory, so nothing writes to them.
    """

    values: Matrix
    ids: tuple[str, ...] | None = None
    labels: tuple[str, ...] | None = None
    """Each row's `label_column`. It goes into this party's scores, and to no other actor."""
    people: Mapping[str, Person] | None = None
    """Who each of `ids` is, if the data came from a .bed file."""


@dataclass(frozen=True)
class Dataset:
    """Every party's holding, in party order.

    In a sample split each holding has all of `features`, in that order. In a feature split
    `features` is the holdings' columns side by side, and their rows correspond.
    """

    features: tuple[str, ...]
    holdings: dict[str, Holding]
    warnings: tuple[str, ...] = ()
    named: bool = True
    """False when the feature names were made up because the data had none."""
    alleles: Mapping[str, Alleles] | None = None
    """For each feature that came from a .bed file."""
    offered_ids: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    """In the simulator, under `rows = "shared"`: all the ids that each party brings."""
