"""Saying in Python what the command says on standard error and in its summary."""

import inspect
import traceback
import warnings
from collections.abc import Iterable

from eigenveil.errors import PrivacyWarning
from eigenveil.folder.run import Run
from eigenveil.running import disclosure, notices
from eigenveil.running.plan import Plan
from eigenveil.text import printable


def warn(sentence: str, category: type[Warning] = UserWarning) -> None:
    """Point at the user's own line, past scikit-learn's wrappers and pipelines."""
    level = 1
    for frame, _ in traceback.walk_stack(inspect.currentframe()):
        if not frame.f_globals.get("__name__", "").startswith(("eigenveil.", "sklearn.")):
            break
        level += 1
    warnings.warn(printable(sentence), category, stacklevel=level)


def give(plan: Plan, run: Run | None = None, said: Iterable[str] = ()) -> set[str]:
    """Warn before a run, and again after it of all that is not yet `said`. Returns all of that."""
    gifts = list(run.disclosures) if run else []
    if plan.scenario.data.split == "samples":  # otherwise Trent's vector belongs to no person
        gifts += disclosure.about_trent(plan, run.result if run else None)
    said = set(said)
    for caution in (*notices.cautions(plan), *map(PrivacyWarning, gifts)):
        if str(caution) not in said:
            said.add(str(caution))
            warn(str(caution), type(caution))
    return said
