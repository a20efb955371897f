"""Whether a party is too small for its dither, judged from public values and its own.

Values spread over about four deviations, so under dither d each component tells about log₂(4/d)
bits of each of a party's columns (in a feature split, of each person's values there). A party is
too small if that comes to one bit for each value, which is all that a yes or a no takes. That is at
least 1.7 times every size that `python -m benchmarks.dither` recovered for docs/design/privacy.md.

The attack is on all the other parties together. But they may pool their data, which leaves any one
of them standing alone, so each party is judged by its own size.
"""

import math
from collections.abc import Iterator

import numpy as np

from eigenveil.matrix.types import Matrix
from eigenveil.matrix.variant_filters import passing
from eigenveil.protocols.dither import deviations
from eigenveil.scenario import Scenario
from eigenveil.text import people

_USE_NOISY = "use protocol.name=noisy"


def most_at_risk(dither: float, components: int, features: int, split: str) -> int:
    """The most rows (in a feature split, columns) with which a party is too small."""
    values = math.floor(min(components, features) * (2 - math.log2(dither)))
    return values + (split == "samples")  # the mean gives one more row


def about_own_size(scenario: Scenario, party: str, values: Matrix) -> Iterator[str]:
    """For the party alone."""
    privacy, split = scenario.privacy, scenario.data.split
    if not privacy.dither:
        return
    components, by_samples = scenario.protocol.components, split == "samples"
    if warning := dither_warning(
        party,
        values.shape[0] if by_samples else passing(values, scenario.data),
        dither=privacy.dither,
        components=components,
        features=values.shape[1] if by_samples else components,
        split=split,
        constant_columns=int(np.sum(deviations(values) == 0)) if by_samples else 0,
    ):
        yield warning


def dither_warning(
    party: str,
    size: int,
    *,
    dither: float,
    components: int,
    features: int,
    split: str,
    constant_columns: int = 0,
) -> str | None:
    """What the result may give away of this party in spite of the dither, and what to do.

    `size` is its number of rows, or of columns in a feature split. `constant_columns` is how many
    columns have one value in all its rows: that is a fact about its data, so tell nobody else.
    """
    if not dither:
        return None
    name, limit = people([party]), most_at_risk(dither, components, features, split)
    setting = f"dither of {dither:g} with {_counted(components, 'component')}"
    if split != "samples":
        return _few_columns(name, size, components, setting) if 0 < size <= limit else None
    if size == 1:
        return (
            f"{name} has one row, and dither adds no noise to a single row. The other parties "
            f"together can read it from the result. Pool it with other rows, or {_USE_NOISY}."
        )
    sentences = []
    if size <= limit:
        sentences.append(
            f"{name} has {size:,} rows, too few for {setting}: the other parties together may "
            f"recover every record from the result. Bring more than {limit:,} rows, ask for fewer "
            f"components, raise privacy.dither, or {_USE_NOISY}."
        )
    if constant_columns:
        sentences.append(
            f"{name} has {_counted(constant_columns, 'constant column')}. Dither adds no noise to "
            "such a column, so the result may show the value that all those rows have in it. If "
            f"that is a secret, leave the column out or {_USE_NOISY}."
        )
    return " ".join(sentences) or None


def _few_columns(name: str, columns: int, components: int, setting: str) -> str:
    held = f"{name} has {_counted(columns, 'column')}"
    if columns <= components:
        return (
            f"{held}, no more than the components. The other parties together may recover every "
            "person's values there from the result, to within the dither or exactly. More dither "
            "only blurs them: bring many more columns than components, or do not take part."
        )
    return (
        f"{held}, too few for {setting}: the other parties together may recover every person's "
        "values there from the result, or tell who has equal values. Bring more columns, ask for "
        "fewer components, or raise privacy.dither."
    )


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"
