"""The runs behind one fit, and the folder that they go into."""

import math
import os
from functools import partial
from pathlib import Path

import msgspec
import numpy as np

from eigenveil.data import pooled
from eigenveil.errors import InputError
from eigenveil.folder import run as layout
from eigenveil.folder.records import Result
from eigenveil.folder.run import Run
from eigenveil.running.blocking import block_on
from eigenveil.running.ending import raise_for_status
from eigenveil.running.plan import Plan
from eigenveil.simulation.simulate import simulate

_WRITTEN = (
    layout.MANIFEST,
    layout.RESULT,
    layout.SCENARIO,
    layout.COMPONENTS,
    f"{layout.SCORES}/**/*",
    f"{layout.TRANSCRIPTS}/**/*",
)
_SLACK = 1e-6
"""Rounding in the eigenvalues must not make a step one component too long."""

_Stamps = dict[Path, tuple[int, int]]


class Runner:
    """Runs plans for one estimator. It replaces a run only if it wrote every file of it."""

    def __init__(self) -> None:
        self.written: dict[Path, _Stamps] = {}

    def run(self, plan: Plan, out: str | os.PathLike[str] | None) -> Run:
        run = block_on(partial(simulate, plan)) if out is None else self._into(Path(out), plan)
        raise_for_status(run)
        return run

    def run_all(self, plan: Plan, out: str | os.PathLike[str] | None) -> Run:
        return self.run(plan.asking(max(_most(plan, plan.scenario.parties), 1)), out)

    def run_until(self, plan: Plan, out: str | os.PathLike[str] | None, fraction: float) -> Run:
        """The fewest components that explain more than `fraction`, with none computed beyond.

        Unless the protocol can stop there itself, this takes several runs. No later component
        explains more than the last one found, which says how many more are needed at the least.
        """
        if plan.explain not in (None, fraction):
            raise InputError(
                f"n_components={fraction!r} conflicts with protocol.explain = {plan.explain!r}. "
                "Give only one of the two"
            )
        if plan.reads("explain"):
            return self.run_all(plan.asking(1, explain=fraction), out)
        count = 1
        while True:
            run = self.run(plan.asking(count), out)
            ratios, most = run.result.explained_variance_ratio, _most(plan, run.result.parties)
            assert ratios is not None
            lacking = fraction - float(ratios.sum())
            if lacking < 0 or count >= most or ratios[-1] <= 0:
                return run
            count = min(most, count + 1 + math.floor(lacking / ratios[-1] * (1 - _SLACK)))

    def _into(self, out: Path, plan: Plan) -> Run:
        place = out.resolve()
        found = _stamps(place)
        own = bool(found) and found == self.written.get(place)
        if not own and any(place.glob("*")):
            raise InputError(
                f"{out} is not empty, and a PrivatePCA replaces only an unchanged run that it "
                "wrote itself. Choose another out, or delete the folder. Under cross-validation "
                "or a search leave out unset, since each fold fits a separate copy"
            )
        try:
            run = block_on(partial(simulate, plan, out, force=own))
        except InputError:  # Refused, so whatever is there now is not from this run.
            raise
        except BaseException:
            self.written[place] = _stamps(place)
            raise
        self.written[place] = _stamps(place)
        return run


def cut(result: Result, fraction: float) -> Result:
    """A noisy result's fewest components that explain more than `fraction`.

    Its warnings go too: they speak of the last components, whose eigenvalues noise ties at 0.
    """
    ratios = result.explained_variance_ratio
    assert ratios is not None
    assert result.privacy
    enough = int(np.searchsorted(np.cumsum(ratios), fraction, "right")) + 1
    count = max(min(enough, int(np.count_nonzero(ratios))), 1)
    names = ("components", "eigenvalues", "explained_variance", "explained_variance_ratio")
    privacy = msgspec.structs.replace(result.privacy, clear=min(result.privacy.clear, count))
    kept = {name: getattr(result, name)[:count] for name in names}
    return msgspec.structs.replace(result, **kept, privacy=privacy, warnings=())


def noise_warning(result: Result, fraction: float | None) -> str | None:
    """A fit prints no summary, so it must say when its model rests on noise."""
    if result.privacy is None:
        return None
    clear, kept = result.privacy.clear, len(result.components)
    if not clear:
        return (
            "No component stands clear of the noise, so this model may be noise alone. More "
            "records, fewer columns or a larger epsilon would help."
        )
    if fraction and clear < kept:
        return (
            f"n_components={fraction:g} kept {kept} components, and the noise may have made the "
            f"last {kept - clear}. So they may explain less than {fraction:.0%} of the variance."
        )
    return None


def _stamps(folder: Path) -> _Stamps:
    stats = {path: path.lstat() for pattern in _WRITTEN for path in folder.glob(pattern)}
    return {path: (stat.st_mtime_ns, stat.st_size) for path, stat in stats.items()}


def _most(plan: Plan, parties: tuple[str, ...]) -> int:
    kept = pooled.kept(plan.dataset, plan.scenario.data, parties)
    return min(plan.samples(parties), int(kept.sum()))
