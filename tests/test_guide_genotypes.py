"""What the guide says of genotypes holds when its commands are run as typed."""

import csv
from pathlib import Path

import numpy as np
import pytest
from support import deal, quick
from synthetic_calls import BINOMIAL, needs_plink2, panel, plink2
from test_guide import conclusions, follow, text

import eigenveil

pytestmark = pytest.mark.exhaustive


def test_the_page_leads_to_three_groups_and_passes_its_audit(cli):
    ended, _ = follow(cli, "genotypes")
    assert conclusions(ended) == ["NOT FOUND"]
    plain, filtered = (done.err for words, done in ended if words[0] == "run")
    assert (plain.count("warning"), "kept 84 variants" in plain) == (1, True)
    assert "Of 84 variants, max_missing" in filtered
    assert len(ended[-1][1].out.splitlines()) == 1 + 6
    assert cli("audit", "runs/filtered").out.startswith("INCONCLUSIVE")

    files = Path("runs/ancestry/scores").iterdir()
    rows = np.array([r for f in files for r in list(csv.reader(f.read_text().splitlines()))[1:]])
    scores, (_, labels) = rows[:, 2:].astype(float), np.unique(rows[:, 1], return_inverse=True)
    centres = np.array([scores[labels == label].mean(axis=0) for label in range(3)])
    nearest = np.linalg.norm(scores[:, None] - centres, axis=2).argmin(axis=1)
    assert np.mean(nearest == labels) > 0.98


def test_without_pruning_the_first_component_is_the_linked_stretch(cli):
    cli("example", "ancestry")
    settings = {"data.extract": None, "protocol.components": 1, "transcript": "digest"}
    (loadings,) = quick("ancestry.toml", settings | {"protocol.name": "paper"}).result.components
    assert np.sum(loadings[60:85] ** 2) > 0.95


@needs_plink2
def test_the_shipped_list_is_what_the_page_says(cli):
    cli("example", "ancestry")
    assert "--indep-pairwise 200kb 0.2" in text("genotypes")
    stem = plink2(Path("data/ancestry_alice.bed"), "--indep-pairwise", "200kb", 0.2)
    assert stem.with_suffix(".prune.in").read_text() == Path("data/ancestry.prune.in").read_text()


def test_more_variants_than_people_show_who_took_part():
    private = {"privacy.dither": 0.001, "protocol.arbitrator_learns": "nothing"}
    run = quick(deal(panel(60, 600), 2), BINOMIAL | private | {"protocol.squarings": 14})
    assert "participation" in {each.secret for each in eigenveil.audit_run(run, ["p1"]).exposures}
