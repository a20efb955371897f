"""Scoring new rows with what a finished run found."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import msgspec
import numpy as np

from eigenveil.data.detection.column_roles import made_up_names
from eigenveil.data.load import load_new_rows
from eigenveil.data.options import DataOptions, ReadOptions
from eigenveil.errors import InputError
from eigenveil.folder.plink import score_lengths
from eigenveil.folder.run import SCENARIO, Run, find_actor, transcript_path
from eigenveil.folder.scores import Scores
from eigenveil.matrix.blocks import Adjustment, make_block
from eigenveil.matrix.selection import take_columns
from eigenveil.matrix.types import Floats
from eigenveil.matrix.variant_filters import filtering
from eigenveil.scenario import Scenario
from eigenveil.scenario.file import convert, override, read_toml


class _Reading(ReadOptions, frozen=True, kw_only=True):
    """What `transform --set` may say: a party's keys, and the `[data]` table."""

    data: DataOptions = DataOptions()


def score_file(
    run: Run,
    path: Path,
    party: str | None,
    settings: Mapping[str, Any],
    warn: Callable[[str], None],
    *,
    eigenvec: bool = False,
) -> Scores:
    """The file holds every feature, whichever way the run was split."""
    result = run.require_components()
    if eigenvec and result.eigenvalues is None:
        raise InputError("--eigenvec needs the eigenvalues, and this run withheld them")
    if result.all_features:
        warn("This site holds only its own columns. Add up every party's output to get the scores.")
    assert result.mean is not None
    assert result.scale is not None
    scenario = convert(read_toml(run.path / SCENARIO), Scenario, str(run.path / SCENARIO))
    keys = {**_read_keys(scenario, path, party, run), "data": msgspec.to_builtins(scenario.data)}
    reading = convert(override(keys, settings), _Reading, "--set")
    data = reading.data
    for key in ("split", "center", "standardize", "min_maf", "max_missing"):
        if getattr(data, key) != getattr(scenario.data, key):
            raise InputError(
                f"--set: data.{key} belongs to the run, and transform cannot change it"
            )
    fill = _fill(run, scenario.data) if data.missing == "mean" else result.mean
    if fill is None:
        warn("This run folder does not hold the columns' means, so no gap can be filled.")
        fill, data = result.mean, msgspec.structs.replace(data, missing="error")
    private = result.privacy is not None
    named, features = _named(run), result.features
    if filtering(data) and not named:  # by position, so those that were left out still have places
        features = run.manifest.features
    holding = load_new_rows(
        path, features, named, reading, data, warn, result.alleles, private=private
    )
    kept = set(result.features)
    values = take_columns(holding.values, [c for c, name in enumerate(features) if name in kept])
    adjustment = Adjustment(result.mean, np.zeros_like(fill), 1 / result.scale, fill=fill)
    scores = make_block(values, adjustment, "samples").project(result.components.T)
    if eigenvec and result.eigenvalues is not None:
        scores = scores / score_lengths(result.eigenvalues)
    return Scores.of(holding, list(scores.T), reading, data)


def _read_keys(scenario: Scenario, path: Path, party: str | None, run: Run) -> dict[str, Any]:
    """Those of the party named, or of the one whose file this is, or those that all agree on."""
    name = party and find_actor(scenario.parties, party)
    own = [
        table
        for table in scenario.party
        if (table.name == name if name else table.data and _same(run.path / table.data, path))
    ]
    tables = [scenario.pool] if scenario.pool else own or scenario.party
    choices = {key: {getattr(t, key) for t in tables} for key in ReadOptions.__struct_fields__}
    for key in ("id_column", "label_column"):  # where only some parties have one, it is that
        choices[key] -= {None}
    return {key: values.pop() for key, values in choices.items() if len(values) == 1}


def _same(one: Path, other: Path) -> bool:
    try:
        return one.samefile(other)
    except (OSError, ValueError):
        return False


def _named(run: Run) -> bool:
    if run.manifest.named is not None:
        return run.manifest.named
    features = run.manifest.features
    return list(features) != made_up_names(len(features))


def _fill(run: Run, data: DataOptions) -> Floats | None:
    """The columns' means. Without centring, an older folder has them only in its transcripts."""
    result = run.result
    if result.fill is not None or data.center:
        return result.mean if result.fill is None else result.fill
    holders = result.parties[: 1 if data.split == "samples" else None]
    kept = all(transcript_path(run.path, name).exists() for name in holders)
    if data.missing != "mean" or run.manifest.transcript != "full" or not kept:
        return None
    learned = [list(run.transcript(name).select("output", "statistics")) for name in holders]
    return np.concatenate([own[-1].values["fill"] for own in learned]) if all(learned) else None
