"""Searching every number of a view for the truth. It needs no knowledge of the protocol.

This is the scorer's work and no attack: it shows that a secret is there to be read, not how an
observer would know where to look. docs/design/scan.md gives the thresholds and the limits.
"""

import numpy as np

from eigenveil.audit.findings import Scan
from eigenveil.audit.scan import entries, products, records
from eigenveil.audit.scan.matching import EXACT
from eigenveil.audit.scan.strands import Strands
from eigenveil.audit.scan.tables import all_scores, tables_of
from eigenveil.audit.scoring.truth import Truth
from eigenveil.audit.views.view import NotApplicableError, View


def scan(view: View, truth: Truth) -> Scan:
    """At most one sighting of each secret."""
    if not view.others:
        raise NotApplicableError("the observers hold all of the data")
    with np.errstate(all="ignore"):
        tables, strands = tables_of(truth), Strands(view, all_scores(view, truth))
        covariance = entries.find(view, truth, strands)
        if not covariance or covariance.error > EXACT:
            both = filter(None, [covariance, products.find(view, truth, strands)])
            covariance = min(both, key=lambda found: found.error, default=None)
        sightings = [records.find(view, truth, strands), covariance]
    skipped = [*tables.skipped, *strands.skipped]
    return Scan(list(filter(None, sightings)), list(dict.fromkeys(skipped)))
