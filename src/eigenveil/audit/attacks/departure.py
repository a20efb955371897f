"""After a dropout: the pooled statistics with a party, less those without it, are that party's."""

import numpy as np

from eigenveil.audit.views.view import NotApplicableError, View
from eigenveil.matrix.types import Floats

_KINDS = ("count", "present", "sum", "squares", "variance")


def difference(view: View) -> dict[str, Floats]:
    earlier = view.earlier
    if not view.parties or earlier is None:
        raise NotApplicableError("only a party that stayed is told both sets of statistics")
    before, after = (_pooled(each, view.parties[0]) for each in (earlier, view))
    if not before.keys() & after.keys():
        raise NotApplicableError("one of the attempts ended before any statistic was pooled")
    gone = {kind: before[kind] - after[kind] for kind in before if kind in after}
    data = view.setting.data
    found = {"count": gone["count"]} if "count" in gone else {}
    if "sum" in gone:
        found["mean"] = gone["sum"] / np.maximum(gone.get("present", gone["count"]), 1)
    if data.split == "features" or not (data.center or data.standardize or data.missing == "mean"):
        return found | ({"sum of squares": gone["variance"]} if "variance" in gone else {})
    if "sum" in gone and data.missing != "mean":
        # Scatter about the pooled mean is each group's own, plus that between the two groups.
        apart = found["mean"] - after["sum"] / after["count"]
        between = gone["count"] * after["count"] / before["count"] * apart**2
        if "squares" in gone:
            found["variances"] = (gone["squares"] - between) / gone["count"]
        elif "variance" in gone and not data.standardize:
            found["total variance"] = (gone["variance"] - between.sum()) / gone["count"]
    return found


def _pooled(view: View, party: str) -> dict[str, Floats]:
    return {
        event.kind: np.asarray(event.values) for event in view.events(party, "decrypted", _KINDS)
    }
