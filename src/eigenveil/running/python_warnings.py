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


def before(plan: Plan, said: Iterable[str] = ()) -> set[str]:
    """Returns all that has been said. Trent's loadings in a feature split belong to no person."""
    scores = disclosure.about_trent(plan) if plan.scenario.data.split == "samples" else ()
    said = set(said)
    for caution in (*notices.cautions(plan), *map(PrivacyWarning, scores)):
        if str(caution) not in said:
            said.add(str(caution))
            warn(str(caution), type(caution))
    return said


def after(run: Run) -> None:
    for sentence in run.disclosures:
        warn(sentence, PrivacyWarning)
