"""The contents of `run.json` and `result.json`."""

from typing import Any, Literal

import msgspec

from eigenveil.display import notebook_html
from eigenveil.folder import overview
from eigenveil.matrix.types import Floats
from eigenveil.scenario.statement import Statement

FORMAT = 3


class Manifest(msgspec.Struct, frozen=True, kw_only=True):
    """What is known when a run starts. It is written first, so even a killed run has it."""

    format: int = FORMAT
    protocol: str
    encryption: str
    key_bits: int
    split: str
    seeded: bool
    transcript: str
    parties: tuple[str, ...]
    features: tuple[str, ...]
    declared_outputs: dict[str, list[str]]
    plugin: bool = False
    """Whether the protocol is the user's own, whatever its name."""
    named: bool | None = None
    """False if the features' names were made up. Earlier versions did not record it."""
    label_columns: dict[str, str] = {}
    """The heading of the labels in the scores file, for each party that has labels."""
    authority: bool = True
    """False for a study, whose parties agree on their keys themselves."""
    site: str | None = None
    """On real hosts, the one actor whose folder this is."""
    session: str | None = None
    """The public name of a run on real hosts, which is the same at all its sites."""
    statement: Statement | None = None
    """What the protocol said of itself. Formats 1 and 2 have only `declared_outputs`."""
    options: dict[str, Any] = {}
    """The `[protocol.options]` table, with the protocol's defaults."""


class Cost(msgspec.Struct, frozen=True, kw_only=True):
    seconds: float
    iteration_seconds: float
    network_seconds: float
    compute_seconds: float
    messages: int
    bytes: int
    actors: dict[str, dict[str, Any]]
    links: list[dict[str, Any]]
    phases: dict[str, dict[str, Any]]


class Failure(msgspec.Struct, frozen=True):
    actor: str
    round: int


class Privacy(msgspec.Struct, frozen=True, kw_only=True):
    """The guarantee of a noisy run, and what it cost. All of it follows from public values."""

    epsilon: float
    delta: float
    rho: float
    honest_parties: int
    epsilon_alone: float
    """The ε that a party's own noise gives, which holds whoever colludes."""
    noise: float
    """How far the noise alone could raise an eigenvalue."""
    clear: int
    """How many of the first components stand clear of that."""


class Dither(msgspec.Struct, frozen=True):
    size: float
    angle: float | None
    """About how far it turned the component that it moved most, in radians."""


class Result(msgspec.Struct, frozen=True, kw_only=True):
    """What the simulator gathers from all actors. Vectors and matrices are NumPy arrays."""

    format: int = FORMAT
    status: Literal["converged", "not_converged", "failed", "finished"]
    reason: str | None = None
    failure: Failure | None = None
    protocol: str
    encryption: str
    parties: tuple[str, ...]
    """Those whose data the result covers."""
    dropped: tuple[str, ...] = ()
    features: tuple[str, ...]
    samples: int
    components: Floats
    eigenvalues: Floats | None = None
    explained_variance: Floats | None = None
    explained_variance_ratio: Floats | None = None
    spectrum: Floats | None = None
    """Every eigenvalue, under `protocol.scree`."""
    mean: Floats | None = None
    scale: Floats | None = None
    fill: Floats | None = None
    """What stood in for a missing value in each column, under `missing = "mean"`."""
    all_features: int | None = None
    """At one site of a feature split, whose `features` are its own alone: how many there are."""
    alleles: dict[str, tuple[str, str]] | None = None
    """For each variant of a .bed file, the allele that its values count, and the other."""
    eigenvector: Floats | None = None
    privacy: Privacy | None = None
    dither: Dither | None = None
    rounds: int
    cost: Cost
    declared_outputs: dict[str, list[str]]
    warnings: tuple[str, ...]

    def __repr__(self) -> str:
        counts = f"components: {len(self.components):,}, warnings: {len(self.warnings):,}"
        data = [overview.shape(self)] * bool(self.features)
        return f"<Result. {'; '.join([overview.headline(self), *data, counts])}>"

    def _repr_html_(self) -> str:
        return notebook_html(overview.headline(self), *overview.result_blocks(self))
