"""The guide works as typed in an empty folder, and the audit finds nothing in its recipes."""

import re
import shlex
import warnings
from pathlib import Path

import matplotlib
import numpy as np
import pytest
from support import ROOT

import eigenveil

GUIDE = ROOT / "docs" / "guide"
SLOW = pytest.mark.exhaustive
DEMONSTRATIONS = {"runs/few"}
"""The runs on a page of recipes that are there to show an exposure."""


def text(page):
    return (GUIDE / f"{page}.md").read_text(encoding="utf-8")


def blocks(page, languages):
    return re.findall(rf"^```({languages})\n(.*?)^```", text(page), re.MULTILINE | re.DOTALL)


def follow(cli, page, only=""):
    """Runs the page's commands and Python in order. Returns how each command ended, and Python's
    names. `only` picks the blocks that mention it."""
    matplotlib.use("agg")
    ended, names = [], {}
    for language, block in blocks(page, "sh|python"):
        if only not in block:
            continue
        if language == "python":
            exec(block, names)
            continue
        for line in block.splitlines():
            program, *words = shlex.split(line)
            done = cli(*words)
            assert (program, done.status) == ("eigenveil", 0), (line, done.err)
            ended.append((words, done))
    return ended, names


def conclusions(ended):
    return [
        re.match(r"[A-Z ]+?(?=  )", done.out)[0] for words, done in ended if words[0] == "audit"
    ]


def test_every_page_is_followed_and_needs_no_checkout():
    """tests/sites/test_studies.py runs the page on real hosts, which needs a shell."""
    pages = {path.stem for path in GUIDE.glob("*.md")}
    assert pages == {"pca", "privacy", "paper", "experiments", "python", "real-hosts", "genotypes"}
    for page in pages:
        for _, block in blocks(page, "sh|console|python"):
            assert not re.search("scenarios/|examples/", block), page


@pytest.mark.parametrize(
    "page", ["pca", *(pytest.param(page, marks=SLOW) for page in ["pca", "privacy"] * 5)]
)
def test_a_recipe_is_unseeded_warns_of_nothing_and_passes_its_audit(cli, page):
    ended, _ = follow(cli, page)
    runs = {words[-1]: done for words, done in ended if words[0] == "run"}
    audits = {words[1]: done for words, done in ended if words[0] == "audit"}
    assert runs.keys() == audits.keys()
    for folder, run in runs.items():
        if folder in DEMONSTRATIONS:
            assert audits[folder].out.startswith("EXPOSED")
        else:
            assert "warning" not in run.err
            assert audits[folder].out.startswith("NOT FOUND")


@pytest.mark.parametrize("repeat", [0, *(pytest.param(n, marks=SLOW) for n in range(1, 5))])
def test_the_notebook_warns_only_where_it_says_so(cli, capsys, repeat):
    with warnings.catch_warnings():
        warnings.simplefilter("error", eigenveil.PrivacyWarning)
        _, names = follow(cli, "python")
    assert "Trent gets every row's score" in capsys.readouterr().out
    assert set(names["attacked"]["mark"]) == {"not_found"}


def test_the_worked_attack_has_the_numbers_of_its_run(cli):
    ended, names = follow(cli, "paper", only="scaled")
    transcript, audit = (done.out for words, done in ended if words[0] in ("transcript", "audit"))
    ((_, excerpt),) = blocks("paper", "text")
    rest = iter(transcript.splitlines())
    for line in excerpt.splitlines():
        pattern = ".*".join(map(re.escape, re.split(r"\s{2,}", line)))
        assert any(re.search(pattern, each) for each in rest), line
    w1, w2, n1, r = (np.array(names[name]) for name in ("w1", "w2", "n1", "r"))
    for figure in (f"{w1 @ w2:.5e}", f"{n1:.5g}", f"{n1**0.5:.5e}", f"{r:.5e}", f"{w2[0] / r:.4f}"):
        assert figure in text("paper")
    assert "Alice recovered Bob's covariance" in audit


@SLOW
def test_the_ladder(cli):
    ended, _ = follow(cli, "paper")
    assert conclusions(ended) == ["LEAKED"] * 5 + ["NOT FOUND", "LEAKED"]


@SLOW
def test_the_experiments(cli):
    ended, _ = follow(cli, "experiments")
    assert conclusions(ended) == ["LEAKED"]
    (game,) = (done.out for words, done in ended if words[0] == "game")
    assert "cannot judge" not in " ".join(game.split())
    assert Path("runs/epsilon/plots.html").exists()
