"""The sites' folders of one real run, laid out as the one folder that the simulator would write."""

import shutil
import tempfile
import weakref
from collections import Counter, defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from msgspec.structs import replace

from eigenveil.errors import InputError
from eigenveil.folder import run as layout
from eigenveil.folder.files import write_record
from eigenveil.folder.records import Result
from eigenveil.folder.run import Run
from eigenveil.scenario import TRENT


def joined(folders: Sequence[Path]) -> Run:
    """In a temporary folder, which lasts as long as the `Run`. The sites' own stay as they are."""
    sites = _by_site([Run(folder) for folder in folders])
    order = next(iter(sites.values())).manifest.parties
    parties = [sites[name] for name in order if name in sites]
    first = parties[0] if parties else sites[TRENT]
    holders = parties if first.manifest.split == "features" else parties[:1]
    temporary = Path(tempfile.mkdtemp(prefix="eigenveil-"))
    folder = temporary / first.path.resolve().name
    for name in (layout.TRANSCRIPTS, layout.SCORES):
        (folder / name).mkdir(parents=True)
        for file in (file for site in sites.values() for file in (site.path / name).glob("*")):
            _link(file.resolve(), folder / name / file.name)
    manifests = [site.manifest for site in sites.values()]
    manifest = replace(
        first.manifest,
        site=None,
        features=tuple(name for site in holders for name in site.manifest.features),
        transcript="full" if all(each.transcript == "full" for each in manifests) else "digest",
        label_columns={k: v for each in manifests for k, v in each.label_columns.items()},
    )
    write_record(folder / layout.MANIFEST, manifest)
    if all(site.finished for site in sites.values()):
        results = {name: site.result for name, site in sites.items()}
        write_record(folder / layout.RESULT, _result(first.result, results, holders))
    run = Run(folder)
    weakref.finalize(run, shutil.rmtree, temporary, ignore_errors=True)
    return run


def _by_site(runs: Sequence[Run]) -> dict[str, Run]:
    sites: dict[str, Run] = {}
    for run in runs:
        site, session = run.manifest.site, run.manifest.session
        if site is None:
            raise InputError(f"{run.path} is a simulated run, which is audited by itself")
        if session is None or session != runs[0].manifest.session:
            raise InputError(
                f"{run.path} and {runs[0].path} are not from one run that got under way"
            )
        if site in sites:
            raise InputError(f"{run.path} and {sites[site].path} are both the folder of {site}")
        sites[site] = run
    return sites


def _link(source: Path, target: Path) -> None:
    if target.exists():
        raise InputError(f"{source} is in more than one of the folders")
    try:
        target.symlink_to(source)
    except OSError:  # as on Windows without the right to
        shutil.copyfile(source, target)


def _result(first: Result, results: dict[str, Result], holders: Sequence[Run]) -> Result:
    if failed := next((each for each in results.values() if each.status == "failed"), None):
        return failed
    actors = {name: each.cost.actors[name] for name, each in results.items()}
    totals = {key: sum(each[key] for each in actors.values()) for key in ("messages", "bytes")}
    links = [link for each in results.values() for link in each.cost.links]
    phases: defaultdict[str, Any] = defaultdict(Counter)
    for phase, tally in (item for each in results.values() for item in each.cost.phases.items()):
        phases[phase].update(tally)
    cost = replace(first.cost, actors=actors, links=links, phases=dict(phases), **totals)
    fields: dict[str, Any] = {"eigenvector": results.get(TRENT, first).eigenvector, "cost": cost}
    if len(holders) > 1:
        fields["features"] = tuple(name for site in holders for name in site.result.features)
        for name in ("components", "mean", "scale"):
            fields[name] = np.hstack([getattr(site.result, name) for site in holders])
    return replace(first, **fields, all_features=None)
