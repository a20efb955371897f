"""Runs, results and games at a prompt and in a notebook."""

import io
import shutil
from xml.etree import ElementTree

import numpy as np
import pytest
from msgspec.structs import replace
from rich.console import Console
from support import ROOT, deal, load, quick

import eigenveil
from eigenveil.game.play import GameResult
from eigenveil.report.summary import print_summary
from eigenveil.scenario.statement import Statement

IRIS = deal(load("iris"), 2)
HOSTILE = "<script>alert(1)</script>"


def shown(thing):
    page = ElementTree.fromstring(thing._repr_html_())
    assert page.find(".//script") is None
    return list(page.itertext())


@pytest.fixture(scope="module")
def run():
    return quick(IRIS, {"protocol.components": 2})


def test_the_display_says_what_the_summary_says(run):
    summary = io.StringIO()
    print_summary(Console(file=summary, width=200), run)
    printed = [line.split() for line in summary.getvalue().splitlines() if line.startswith("pc")]
    assert (len(printed), bool(run.result.warnings)) == (2, True)
    for thing in (run, run.result):
        rows = ElementTree.fromstring(thing._repr_html_()).findall(".//tbody/tr")
        assert [" ".join(row.itertext()).split() for row in rows] == printed
        assert set(run.result.warnings) <= set(shown(thing))


def test_a_large_result_stays_short_and_its_names_stay_text(run):
    large = replace(
        run.result,
        features=(HOSTILE,) * 5000,
        parties=(HOSTILE,) * 1000,
        warnings=(HOSTILE,) * 1000,
        components=np.ones((40, 5000)),
        eigenvalues=None,
    )
    assert repr(large) == (
        f"<Result. Converged after {large.rounds} rounds: paper protocol; "
        "150 samples of 5,000 features; components: 40, warnings: 1,000>"
    )
    assert {HOSTILE, "withheld", "And 30 more components."} <= set(shown(large))
    assert len(large._repr_html_()) < 6000


def test_a_run_shows_its_statement_and_notes(run):
    opened = eigenveil.Run(run.path)
    statement = Statement(party_learns=("the sum",), trent_learns=(), leaks=("It leaks.",))
    opened.manifest, opened.notes = replace(opened.manifest, statement=statement), ["Clipped."]
    assert {"It leaks.", "Clipped.", *statement.who_learns_what()} <= set(shown(opened))
    old = eigenveil.Run(ROOT / "tests" / "fixtures" / "format-1" / "paper")
    assert "does not say who learns what" in " ".join(shown(old))


def test_runs_without_components_display(run, tmp_path):
    failed = quick(IRIS, {"fault": [{"kind": "crash", "actor": "p2", "round": 1}]}, check=False)
    assert "p2 crashed in round 1" in " ".join(shown(failed))
    assert repr(failed.result).startswith("<Result. Failed")

    shutil.copy(run.path / "run.json", tmp_path)
    assert "the run was interrupted" in " ".join(shown(eigenveil.Run(tmp_path)))

    trents = eigenveil.Run(run.path)
    trents.manifest = replace(run.manifest, site="trent")
    trents.result = replace(run.result, status="finished", features=(), components=np.zeros(0))
    assert "which is Trent's" in " ".join(shown(trents))
    assert "samples of" not in " ".join([*shown(trents), repr(trents.result)])


def test_a_game_shows_its_score_and_its_limits():
    game = GameResult(
        accuracy=0.55,
        interval=(0.48, 0.62),
        trials=200,
        fitting_trials=50,
        observer=("alice",),
        protocol="noisy",
        encryption="pads",
        sentence=HOSTILE,
        warnings=("Seeded.",),
        blind_spots=("Timing.",),
    )
    start = "<GameResult. Alice against the noisy protocol: right in 55.0% of 200 trials"
    assert repr(game) == f"{start} (48.0% to 62.0%)>"
    assert "epsilon at least 0.25" in repr(replace(game, epsilon_lower_bound=0.25))
    assert "outputs differ" in repr(replace(game, outputs_differ=True))
    assert {HOSTILE, "Seeded.", "Timing."} <= set(shown(game))
